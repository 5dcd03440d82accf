#' Sparse Bayesian multidimensional item response theory
#'
#' [sparse_mirt()] learns how many factors lie behind item responses, and which item measures
#' which. Start with `vignette("from-mirt", package = "sparsemirt")`.
#'
#' @section The example file:
#' `system.file("extdata", "wellbeing.csv", package = "sparsemirt")` holds simulated answers of 400
#' persons to twelve five-point items, four each on mood, sleep and social life. One item of each
#' scale is reversed, and a few answers are missing.
#'
#' @section Conditions:
#' Input that cannot be used gives an error of class `sparsemirt_data_error`, which names the
#' argument, item or row. Whatever is left out or interpreted gives a `sparsemirt_warning`.
#' Progress is a `sparsemirt_progress` message, and a difference from mirt a `sparsemirt_message`.
#' Trouble with Python is a `sparsemirt_python_error`: see [install_sparsemirt()].
#'
#' @references Li, J., Gibbons, R. and Rockova, V. Sparse Bayesian multidimensional item response
#'   theory. arXiv:2310.17820.
#' @importFrom rlang .data %||%
#' @importFrom stats coef confint logLik nobs predict
#' @keywords internal
"_PACKAGE"

.onLoad <- function(libname, pkgname) {
  require_python()
  open_to_mirt()
}
