#' A fit from published item parameters
#'
#' The result has no data. It scores new persons, simulates, plots, shortens and is saved like any
#' other fit, and whatever needs the calibration sample says so. Anything that neither the table
#' nor an argument says of the metric, the codes or the factors' correlations is assumed with a
#' warning.
#'
#' @param table A data frame, a matrix or a file, with the items in its row names or in a column
#'   `item`. It has either mirt's `a1`, `a2`, ... with `d` or `d1`, `d2`, ..., or the IRT form `a`
#'   with `b` or `b1`, `b2`, .... Lower asymptotes are in `c` or `g`. It may also be a
#'   single-group fit of mirt's, or the list that `coef(fit, simplify = TRUE)` gives, whose means
#'   and covariance then come along.
#' @param D The logistic's scaling constant: 1, or 1.7 for parameters in the normal metric.
#' @param codes The answers that stand for the categories, from low to high, or just the lowest of
#'   a run of whole numbers. One for all items, or a list by item.
#' @param itemtype As in [sparse_mirt()]. By default an item with several thresholds is graded.
#' @param link `"probit"` for the normal ogive itself, in place of the logistic.
#' @param mean,covariance Of the factors in the population: by default zero and the identity.
#' @param missing Codes that mean no answer in the data to be scored.
#' @param ... Must be empty.
#' @return A `sparse_mirt` object.
#' @seealso [fscores()], [score_table()], [short_form()]
#' @examplesIf sparsemirt:::has_python()
#' bank <- data.frame(item = c("sad", "tired", "alone"), a = c(2.4, 1.1, 1.8),
#'                    b1 = c(-0.3, -1, 0.2), b2 = c(0.9, 0.6, 1.4))
#' fit <- from_parameters(bank, D = 1, codes = 1:3)
#' fscores(fit, "WLE", response.pattern = c(2, 3, 1))
#' score_table(fit, mean = 50, sd = 10)
#' @export
from_parameters <- function(table, D = 1, codes = NULL, ..., # nolint: object_name_linter.
                            itemtype = NULL, link = NULL, mean = NULL, covariance = NULL,
                            missing = NULL) {
  check_unused(...)
  if (is_mirt(table)) {
    check_mirt_items(table)
    lowest <- mirt::extract.mirt(table, "mins")
    table <- mirt::coef(table, simplify = TRUE)
    codes <- codes %||% stats::setNames(as.list(lowest), rownames(table$items))
  }
  if (is.list(table) && is.matrix(table[["items"]])) {
    mean <- mean %||% table$means
    covariance <- covariance %||% symmetric(table$cov)
    table <- table$items
  }
  arguments <- list(
    table = table, codes = codes, itemtype = itemtype, link = link, mean = unname(mean),
    covariance = covariance, missing = unname(missing)
  )
  # Python warns of a metric that nobody has stated.
  arguments$D <- if (!base::missing(D)) D
  new_fit(call_python("from_parameters", arguments), match.call())
}

# Other kinds have parameters of the same names with other meanings.
check_mirt_items <- function(fit, call = rlang::caller_env()) {
  if (!inherits(fit, "SingleGroupClass")) {
    abort_data("`table` must be a fit of one group. Take one with `mirt::extract.group()`.", call)
  }
  known <- c("2PL", "3PL", "Rasch", "graded", "gpcm")
  if (length(others <- setdiff(mirt::extract.mirt(fit, "itemtype"), known))) {
    abort_data(sprintf("`table` must have %s items, but has %s.", listing(known), listing(others)),
               call)
  }
}

# mirt prints one triangle.
symmetric <- function(matrix) {
  if (length(matrix)) unname(ifelse(is.na(matrix), t(matrix), matrix))
}

#' @export
print.sparse_mirt_given <- function(x, ...) {
  counted <- function(n, noun) paste0(format(n, big.mark = ","), " ", noun, if (n != 1) "s")
  writeLines(c(
    sprintf("Given item parameters: %s, %s, %s link. There are no data.",
            counted(x$nfactors, "factor"), counted(nrow(x$slopes), "item"), x$link),
    if (length(x$notes)) c("", "Notes:", bullets(x$notes))
  ))
  invisible(x)
}

#' @export
logLik.sparse_mirt_given <- function(object, ...) {
  abort_data("A likelihood needs responses, but this fit was made from a table of parameters.")
}

#' @export
anova.sparse_mirt_given <- function(object, ...) {
  logLik.sparse_mirt_given(object)
}
