# What calling from R adds to a warm fit of 100,000 persons and 50 items.
#
# Prints a line for each kind of input: its name, Python's seconds and those that R adds.
#
# Python's own `sparse_mirt` is timed inside each call from R, so that the noise between two fits
# does not count as overhead. The rest is sending the data, and building the R object.

pkgload::load_all(quiet = TRUE, export_all = FALSE, helpers = FALSE)

slopes <- diag(5)[rep(1:5, each = 10), ]
whole <- simulate_responses(slopes, n = 1e5, seed = 1)
inputs <- list("integer data frame" = whole, "double matrix" = as.matrix(whole) + 0)

python <- reticulate::py_run_string("
import time, sparsemirt
inner = sparsemirt.sparse_mirt
def timed(*arguments, **options):
    global seconds
    start = time.perf_counter()
    fit = inner(*arguments, **options)
    seconds = time.perf_counter() - start
    return fit
sparsemirt.sparse_mirt = timed
")

measure <- function(responses) {
  total <- system.time(sparse_mirt(responses, seed = 1))[["elapsed"]]
  c(python = python$seconds, added = total - python$seconds)
}

invisible(measure(whole))
for (name in names(inputs)) {
  times <- apply(replicate(5, measure(inputs[[name]])), 1, median)
  cat(name, times[["python"]], times[["added"]], sep = ",")
  cat("\n")
}
