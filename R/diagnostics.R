#' How well a model fits, and how far to trust it
#'
#' * `fit_indices()` gives a limited-information chi-square with RMSEA, SRMSR, TLI and CFI, as
#'   mirt's `M2()` does, with missing cells too.
#' * `residuals()` gives the observed less the implied correlation of each pair of items. A large
#'   one points to local dependence.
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
#' @param ... Must be empty.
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
residuals.sparse_mirt <- function(object, ...) {
  check_unused(..., advice = c(type = "For mirt's kinds, use `residuals(as_mirt(fit), type = )`."))
  call_method(object, "residuals")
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

#' Standard errors and confidence intervals
#'
#' They come from the observed information, and are conditional on the selected pattern of zeros.
#' [stability()] shows how certain that pattern is. `NA` stands where there is no free parameter,
#' and `Inf` for one that the data do not determine.
#'
#' @param fit,object A result of [sparse_mirt()].
#' @param parm Which rows to give, by name or number. By default all.
#' @param level The confidence level.
#' @param metric `"logit"`, as in [coef.sparse_mirt()], or `"probit"`.
#' @param ... Must be empty.
#' @return `standard_errors()` gives a list of `slopes`, `intercepts`, `sigma`, `loadings` and
#'   `factor_cor`, in the shapes and on the scale of the fit's own, and all of them in one `table`.
#'
#'   `confint()` gives Wald intervals, in rows named like `item1.a1` for a slope, `item1.d` for an
#'   intercept, `item1.F1` for a standardised loading and `COV_21` for a correlation. The prior
#'   shrinks the estimates, so intervals are centred on the likelihood's maximum for the same zeros.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' head(standard_errors(fit)$loadings)
#' confint(fit, c("mood1.d1", "sleep1.d1"))
#' @export
standard_errors <- function(fit) {
  errors <- call_record(fit, "standard_errors")
  structure(errors[names(errors) != "ordinal"], class = "sparse_mirt_errors")
}

#' @export
print.sparse_mirt_errors <- function(x, digits = 3, ...) {
  writeLines(sprintf("Standard errors, given the pattern of zeros (%s scale)", x$link))
  print(rapply(x$table, round, "numeric", how = "replace", digits = digits), row.names = FALSE)
  writeLines(bullets(x$notes))
  invisible(x)
}

#' @rdname standard_errors
#' @export
confint.sparse_mirt <- function(object, parm, level = 0.95, ..., metric = "logit") {
  check_unused(...)
  table <- parameter_table(object, level, metric)
  rows <- ifelse(table$parameter == "correlation", table$name, paste0(table$item, ".", table$name))
  percent <- paste(format(50 * (1 + c(-level, level)), trim = TRUE, digits = 3), "%")
  ends <- matrix(c(table$lower, table$upper), ncol = 2, dimnames = list(rows, percent))
  if (missing(parm)) {
    return(ends)
  }
  unknown <- setdiff(parm, if (is.numeric(parm)) seq_along(rows) else rows)
  if (length(unknown)) {
    abort_data(sprintf(
      "`parm` must give free parameters, such as %s, but has %s.",
      listing(utils::head(rows, 2)), listing(as.character(unknown))
    ))
  }
  ends[parm, , drop = FALSE]
}

# Estimates, errors and intervals, with the `name` that each parameter has in `coef()`.
parameter_table <- function(fit, level, metric, call = rlang::caller_env()) {
  arguments <- list(fit = saved_form(fit, call), level = level, metric = metric)
  table <- call_python("intervals", arguments, call = call)
  first <- match(table$item, colnames(fit$slopes))
  second <- match(table$term, colnames(fit$slopes))
  graded <- fit$items$type[match(table$item, rownames(fit$items))] == "graded"
  names <- cbind(
    slope = sprintf("a%d", second),
    intercept = ifelse(graded, sub("^d$", "d1", table$term), "d"),
    sigma = "sigma",
    loading = table$term,
    correlation = sprintf("COV_%d%d", pmax(first, second), pmin(first, second))
  )
  table$name <- names[cbind(seq_len(nrow(table)), match(table$parameter, colnames(names)))]
  table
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
