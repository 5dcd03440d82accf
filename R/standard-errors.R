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
#' @return `standard_errors()` gives a list of `slopes`, `intercepts`, `sigma`, `guess`,
#'   `loadings`, `factor_cor`, `groups` and `regression`, in the shapes and on the scale of the
#'   fit's own, and all of them in one `table`. The errors of items' shifts are in `fit$dif`.
#'
#'   `confint()` gives Wald intervals, in rows named like `item1.a1` for a slope, `item1.d` for an
#'   intercept, `item1.F1` for a standardised loading and `COV_21` for a correlation. The prior
#'   shrinks the estimates, so intervals are centred on the likelihood's maximum for the same zeros.
#'
#'   `vcov()` gives the covariance of the free parameters, item by item and with the same names. One
#'   that the data do not determine has an infinite variance, and `NA` for its covariances.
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
  rows <- parameter_labels(table)
  percent <- paste(format(50 * (1 + c(-level, level)), trim = TRUE, digits = 3), "%")
  ends <- matrix(c(table$lower, table$upper), ncol = 2, dimnames = list(rows, percent))
  if (missing(parm)) {
    return(labelled(ends, metric_note(object, metric)))
  }
  unknown <- setdiff(parm, if (is.numeric(parm)) seq_along(rows) else rows)
  if (length(unknown)) {
    abort_data(sprintf(
      "`parm` must give free parameters, such as %s, but has %s.",
      listing(utils::head(rows, 2)), listing(as.character(unknown))
    ))
  }
  labelled(ends[parm, , drop = FALSE], metric_note(object, metric))
}

#' @rdname standard_errors
#' @importFrom stats vcov
#' @export
vcov.sparse_mirt <- function(object, ..., metric = "logit") {
  check_unused(...)
  found <- call_python("covariance", list(fit = saved_form(object), metric = metric))
  table <- with_coef_names(found$table, object)
  dimnames(found$matrix) <- rep(list(parameter_labels(table)), 2)
  item <- match(table$item, rownames(object$slopes))
  item[!table$parameter %in% c("slope", "intercept", "sigma", "guess")] <- NA
  labelled(found$matrix[order(item), order(item), drop = FALSE], metric_note(object, metric))
}

parameter_labels <- function(table) {
  ifelse(table$parameter == "correlation", table$name, paste0(table$item, ".", table$name))
}

# Estimates, errors and intervals, with the `name` that each parameter has in `coef()`.
parameter_table <- function(fit, level, metric, call = rlang::caller_env()) {
  arguments <- list(fit = saved_form(fit, call), level = level, metric = metric)
  with_coef_names(call_python("intervals", arguments, call = call), fit)
}

with_coef_names <- function(table, fit) {
  first <- match(table$item, colnames(fit$slopes))
  second <- match(table$term, colnames(fit$slopes))
  graded <- is_polytomous(fit$items)[match(table$item, rownames(fit$items))]
  names <- cbind(
    slope = sprintf("a%d", second),
    intercept = ifelse(graded, sub("^d$", "d1", table$term), "d"),
    sigma = "sigma",
    guess = "g",
    correlation = sprintf("COV_%d%d", pmax(first, second), pmin(first, second))
  )
  table$name <- names[cbind(seq_len(nrow(table)), match(table$parameter, colnames(names)))]
  table$name <- ifelse(is.na(table$name), table$term, table$name)
  table
}
