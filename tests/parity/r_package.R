# Rscript r_package.R LIBRARY jobs.json results.json
# Fits each job with the R package. With `as_mirt`, the results are mirt's own at our estimates.
args <- commandArgs(trailingOnly = TRUE)
library(sparsemirt, lib.loc = args[1])

run <- function(job) {
  data <- utils::read.csv(job$file, check.names = FALSE)[job$items]
  fit <- suppressWarnings(do.call(sparse_mirt, c(list(data), job$arguments)))
  if (job$as_mirt) {
    theirs <- as_mirt(fit, quadpts = 61)
    return(list(
      loglik = mirt::extract.mirt(theirs, "logLik"),
      scores = mirt::fscores(theirs, full.scores.SE = TRUE, quadpts = 61)
    ))
  }
  c(
    unclass(fit)[c("slopes", "intercepts", "loadings", "inclusion", "factor_cor")],
    list(
      loglik = as.numeric(logLik(fit)), bic = BIC(fit),
      scores = fscores(fit, full.scores.SE = TRUE), fitted = as.matrix(fitted(fit)),
      draws = predict(fit, data[1:5, ], type = "draws", draws = 3, seed = 9)
    )
  )
}

jobs <- jsonlite::read_json(args[2], simplifyVector = TRUE, simplifyDataFrame = FALSE)
jsonlite::write_json(lapply(jobs, run), args[3], digits = NA, na = "null")
