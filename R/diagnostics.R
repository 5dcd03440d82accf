#' How well a model fits, and how far to trust it
#'
#' * `fit_indices()` gives a limited-information chi-square with RMSEA, SRMSR, TLI and CFI, as
#'   mirt's `M2()` does, with missing cells too.
#' * `residuals()` gives the observed less the implied correlation of each pair of items. A large
#'   one points to local dependence. mirt's default is a chi-square, which is `type = "LD"`.
#' * `factor_reliability()` gives each factor's empirical reliability and omega, with omega
#'   hierarchical and the explained common variance where there is a general factor.
#' * `identification()` checks sufficient conditions for the factors to be identified, and gives the
#'   `thresholds` and `tetrachoric` correlations that the model implies.
#' * `stability()` runs the search again on resamples of the persons. It gives how often each
#'   loading (`selection`), each factor (`factors`) and each number of factors (`nfactors`) was
#'   chosen, and the `lower` and `upper` ends of 95% intervals for the loadings.
#'
#' @param fit,object A result of [sparse_mirt()].
#' @param replicates The number of resamples.
#' @param seed `NULL` draws one from R's generator, so that [set.seed()] governs.
#' @param executor A Python `concurrent.futures` executor from reticulate, such as a Dask client's,
#'   to run the resamples on. By default they run on the fit's threads.
#' @param type `"cor"`, or one of mirt's kinds, such as `"LD"`, `"Q3"` or `"exp"`, which mirt then
#'   computes on [as_mirt()].
#' @param ... Further arguments of mirt's `residuals()`. With any but `verbose`, `type` is `"LD"` by
#'   default.
#' @return A one-row data frame, a matrix, a data frame with a row for each factor, and two lists
#'   that print as text.
#' @seealso [standard_errors()]
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' fit_indices(fit)
#' range(residuals(fit))
#' factor_reliability(fit)
#' identification(fit)
#' stability(fit, replicates = 10)$nfactors
#' @name diagnostics
NULL

#' @rdname diagnostics
#' @export
fit_indices <- function(fit) {
  indices <- call_method(fit, "fit_indices")
  data.frame(as.list(indices), row.names = "stats")
}

#' @rdname diagnostics
#' @importFrom stats residuals
#' @export
residuals.sparse_mirt <- function(object, type = NULL, ...) {
  more <- for_mirt(..., .known = c(
    "p.adjust", "df.p", "approx.z", "full.scores", "QMC", "printvalue", "tables", "verbose",
    "Theta", "suppress", "theta_lim", "quadpts", "fold", "upper", "technical", "method"
  ))
  theirs <- setdiff(names(more), "verbose")
  type <- type %||% if (length(theirs)) "LD" else "cor"
  check_choice(type, c("cor", "LD", "LDG2", "Q3", "JSI", "exp", "expfull", "score"))
  if (type != "cor") {
    what <- sprintf("`type = \"%s\"`", type)
    return(through_mirt("residuals", object, c(list(type = type), more), what))
  }
  refuse_unknown(theirs, NULL, rlang::current_env())
  labelled(call_method(object, "residuals"), paste(
    "These are observed less implied correlations.",
    "For mirt's LD chi-square, use `residuals(fit, type = \"LD\")`."
  ))
}

#' @rdname diagnostics
#' @export
factor_reliability <- function(fit) {
  call_method(fit, "reliability")
}

#' @rdname diagnostics
#' @export
identification <- function(fit) {
  call_record(fit, "identification", extras = list("tetrachoric", "triangular_loadings"))
}

#' @rdname diagnostics
#' @export
stability <- function(fit, replicates = 100, seed = NULL, executor = NULL) {
  seed <- draw_seed(seed)
  result <- call_record(fit, "stability", replicates = replicates, seed = seed, executor = executor)
  result$factors <- as.data.frame(result$factors)
  result
}

call_record <- function(fit, name, ..., extras = list(), call = rlang::caller_env()) {
  arguments <- list(fit = saved_form(fit, call), name = name, extras = extras, ...)
  new_record(call_python("record", arguments, call = call))
}

# A list that prints in the words that Python gave it.
new_record <- function(record) {
  structure(record$members, text = record$text, class = "sparse_mirt_record")
}

#' @export
print.sparse_mirt_record <- function(x, ...) {
  writeLines(attr(x, "text"))
  invisible(x)
}
