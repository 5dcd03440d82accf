#' What freeing each fixed parameter would gain
#'
#' A modification index is the score test of one parameter that the model holds fixed: about the
#' chi-square, on one degree of freedom, by which freeing it would improve the fit. A parameter that
#' is freed because of its index is a finding to confirm on other data.
#'
#' @param fit A result of [sparse_mirt()].
#' @return A data frame with the largest index first. `lhs`, `op`, `rhs` and `group` name the
#'   parameter as lavaan does, `mi` is its index, and `epc` the change that it is expected to make.
#' @seealso [anova.sparse_mirt()], [diagnostics]
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses, "Mood = 1-4 \n Sleep = 5-8 \n Social = 9-12")
#' head(modification_indices(fit))
#' @export
modification_indices <- function(fit) {
  call_method(fit, "modification_indices")
}
