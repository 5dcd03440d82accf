# Rscript peers.R METHOD K responses.csv items.csv scores.csv
# Fits "mhrm" or "jml" to binary items at the package's defaults. Only "jml" writes scores.
args <- commandArgs(trailingOnly = TRUE)
k <- as.integer(args[2])
y <- as.matrix(utils::read.csv(args[3], check.names = FALSE))
set.seed(1)

if (args[1] == "jml") {
  fit <- mirtjml::mirtjml_expr(y, k, print_proc = FALSE)
  items <- cbind(fit$A_hat, fit$d_hat)
  utils::write.csv(fit$theta_hat, args[5], row.names = FALSE)
} else {
  fit <- mirt::mirt(y, k, method = "MHRM", calcNull = FALSE, draws = 1, verbose = FALSE)
  items <- mirt::coef(fit, simplify = TRUE)$items[, seq_len(k + 1)]
}
dimnames(items) <- list(NULL, c(paste0("a", seq_len(k)), "d"))
utils::write.csv(data.frame(item = colnames(y), items), args[4], row.names = FALSE)
