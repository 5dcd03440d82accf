# The package is loaded so that lintr knows its internal functions.
pkgload::load_all(quiet = TRUE)
lints <- lintr::lint_package()
for (folder in c("benchmarks", "reproduce", "tools")) {
  lints <- c(lints, lintr::lint_dir(folder))
}
invisible(lapply(lints, print))
quit(status = as.integer(length(lints) > 0))
