library(testthat)
library(sparsemirt)

test_check("sparsemirt")
