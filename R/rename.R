#' Name the factors
#'
#' The new names appear in every table, figure, report and saved fit, and in [syntax()] and
#' [as_mirt()] as far as those programs can read them. Another level from [select_model()] has other
#' factors, and so starts from `F1` again.
#'
#' @param fit A result of [sparse_mirt()].
#' @param names A name for each factor in turn, or some of them by their old names, as in
#'   `c(F1 = "Mood")`.
#' @return The same fit with the new names.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- rename_factors(sparse_mirt(responses), c(F1 = "Mood"))
#' head(fit$loadings)
#' @export
rename_factors <- function(fit, names) {
  renamed <- new_fit(call_method(fit, "rename", names = names), fit$call)
  renamed$internal$errors <- fit$internal$errors
  renamed
}
