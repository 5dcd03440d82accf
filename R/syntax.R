#' Write the structure as a confirmatory model
#'
#' The model frees every loading that is not zero, and keeps the factors uncorrelated unless the
#' fit let them correlate. Its fit indices mean most on data other than those that chose it.
#'
#' Two items identify only the product of their slopes on a factor that nothing else defines. The
#' model therefore holds those slopes equal, or where the fit's are not, fixes the second.
#'
#' Neither program can quote a name. For lavaan, names that are not valid in R get dots for their
#' signs, with a warning, and the first line has the code that renames the data. For mirt, such
#' items go by their number among the fitted items.
#'
#' @param fit A result of [sparse_mirt()].
#' @param dialect `"lavaan"` or `"mirt"`.
#' @return One string, for the `model` of `lavaan::cfa()` or `mirt::mirt()`.
#' @examplesIf sparsemirt:::has_python()
#' fit <- sparse_mirt(simulate_responses("questionnaire", seed = 1), correlated = TRUE)
#' writeLines(syntax(fit))
#' writeLines(syntax(fit, "mirt"))
#' @export
syntax <- function(fit, dialect = "lavaan") {
  call_method(fit, "syntax", dialect = dialect)
}
