# Rscript confirmatory.R FOLDER: prints lavaan's CPU seconds for model.txt on data.csv,
# at its defaults and then without the standard errors and the test.
setwd(commandArgs(trailingOnly = TRUE)[1])
data <- utils::read.csv("data.csv")
model <- readLines("model.txt")

seconds <- function(...) {
  arguments <- list(model, data, ordered = TRUE, ...)
  once <- function() {
    used <- system.time(suppressWarnings(do.call(lavaan::cfa, arguments)))
    used[["user.self"]] + used[["sys.self"]]
  }
  first <- once()
  if (first < 5) stats::median(c(first, once(), once())) else first
}

# A small model loads the packages.
invisible(suppressWarnings(lavaan::cfa("F =~ i0 + i1 + i2 + i3", data, ordered = TRUE)))
cat(seconds(), seconds(se = "none", test = "none"))
