#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' A fit as tidy data frames
#'
#' @param x A result of [sparse_mirt()].
#' @param conf.int Whether to add standard errors and intervals, from [standard_errors()].
#' @param conf.level The confidence level.
#' @inheritParams standard_errors
#' @return `tidy()` gives a row for each free parameter and each loading that is not zero. Its
#'   columns are `parameter` (`"slope"`, `"intercept"`, `"sigma"`, `"loading"` or `"correlation"`),
#'   `item`, `term` and `estimate`, and with `conf.int` also `std.error`, `conf.low`, `conf.high`.
#'   A correlation has its two factors as `item` and `term`. `glance()` gives one row for the model.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' head(tidy(fit))
#' glance(fit)
#' @export
tidy.sparse_mirt <- function(x, conf.int = FALSE, conf.level = 0.95, ..., metric = "logit") {
  check_unused(...)
  coefficients <- x$internal$coef[[check_choice(metric, c("logit", "probit"))]]
  slopes <- `colnames<-`(coefficients[, seq_len(x$nfactors), drop = FALSE], colnames(x$slopes))
  intercepts <- coefficients[, colnames(x$intercepts), drop = FALSE]
  sigma <- coefficients[, colnames(coefficients) == "sigma", drop = FALSE]
  table <- rbind(
    cells("slope", slopes, slopes != 0),
    cells("intercept", intercepts, !is.na(intercepts)),
    cells("sigma", sigma, !is.na(sigma)),
    cells("loading", x$loadings, slopes != 0),
    cells("correlation", x$factor_cor, upper.tri(x$factor_cor) & x$internal$correlated)
  )
  if (check_flag(conf.int)) {
    errors <- parameter_table(x, check_share(conf.level), metric)
    key <- function(rows) paste(rows$parameter, rows$item, rows$term, sep = "\r")
    table[c("std.error", "conf.low", "conf.high")] <-
      errors[match(key(table), key(errors)), c("se", "lower", "upper")]
  }
  table
}

#' @rdname tidy.sparse_mirt
#' @export
glance.sparse_mirt <- function(x, ...) {
  check_unused(...)
  data.frame(
    nfactors = x$nfactors, nitems = nrow(x$slopes), nonzero = sum(x$slopes != 0), df = x$npar,
    logLik = x$loglik, logLik.se = x$loglik_se, AIC = stats::AIC(x), BIC = x$bic, nobs = x$nobs,
    converged = x$converged
  )
}

# The `kept` cells of a matrix, row by row.
cells <- function(parameter, values, kept) {
  at <- which(t(kept), arr.ind = TRUE, useNames = FALSE)[, 2:1, drop = FALSE]
  data.frame(
    parameter = rep(parameter, nrow(at)),
    item = as.character(rownames(values)[at[, 1]]),
    term = as.character(colnames(values)[at[, 2]]),
    estimate = values[at]
  )
}
