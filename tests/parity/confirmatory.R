# Rscript confirmatory.R PACKAGE FOLDER
# Fits model.txt to data.csv, and writes the standardised loadings and the factors' correlations.
args <- commandArgs(trailingOnly = TRUE)
setwd(args[2])
data <- utils::read.csv("data.csv", check.names = FALSE, encoding = "UTF-8")
model <- paste(readLines("model.txt", encoding = "UTF-8"), collapse = "\n")
valid <- make.names(names(data), unique = TRUE)

if (args[1] == "lavaan") {
  names(data) <- valid
  solution <- lavaan::lavInspect(lavaan::cfa(model, data, ordered = TRUE), "std")
  loadings <- unclass(solution$lambda)[valid, ]
  correlations <- unclass(solution$psi)
} else {
  fit <- mirt::mirt(data, model, quadpts = 21, TOL = 1e-3, verbose = FALSE)
  solution <- mirt::coef(fit, simplify = TRUE)
  slopes <- solution$items[, 1:2] / 1.702
  correlations <- solution$cov
  loadings <- slopes / sqrt(1 + rowSums((slopes %*% correlations) * slopes))
}
utils::write.csv(`rownames<-`(loadings, valid), "loadings.csv", fileEncoding = "UTF-8")
utils::write.csv(correlations, "cor.csv", row.names = FALSE)
