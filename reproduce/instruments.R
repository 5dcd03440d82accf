# Rscript instruments.R METHOD responses.csv traits.csv
# Writes each item's trait by "parallel" analysis with oblimin, or by "ega".
args <- commandArgs(trailingOnly = TRUE)
y <- utils::read.csv(args[2], check.names = FALSE)
set.seed(1)

if (args[1] == "ega") {
  fit <- EGAnet::EGA(y, plot.EGA = FALSE, verbose = FALSE)
  found <- data.frame(trait = fit$wc, ntraits = fit$n.dim)
} else {
  ntraits <- max(psych::fa.parallel(y, fa = "pc", plot = FALSE)$ncomp, 1)
  loadings <- unclass(psych::fa(y, ntraits, rotate = "oblimin")$loadings)
  found <- data.frame(trait = max.col(abs(loadings), "first"), ntraits = ntraits)
}
utils::write.csv(found, args[3], row.names = FALSE)
