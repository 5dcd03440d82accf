#' The ladder of measurement invariance
#'
#' Fits the structure of `fit` three more times. In the configural model every group or wave has its
#' own item parameters, in the metric model they share the slopes, and in the scalar model the
#' intercepts too. The partial model is `fit` itself, in which only the items of `fit$dif` differ.
#'
#' @param fit A result of [sparse_mirt()] that was made with `group` or `wave`.
#' @return A data frame with a row for each model: its `loglik`, `nparameters`, `AIC` and `BIC`; its
#'   fit indices; and a likelihood-ratio test `against` a larger model, as `X2`, `df` and `p`. The
#'   tests allow for survey weights.
#' @seealso [anova.sparse_mirt()], [diagnostics]
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' half <- seq_len(nrow(responses)) > nrow(responses) / 2
#' invariance(sparse_mirt(responses, group = half, correlated = TRUE))
#' @export
invariance <- function(fit) {
  call_method(fit, "invariance")
}
