#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' A fit as tidy data frames
#'
#' @param x A result of [sparse_mirt()].
#' @param conf.int Whether to add standard errors and intervals, from [standard_errors()].
#' @param conf.level The confidence level.
#' @param data,newdata Responses to score and add to, with any other columns. By default the fitted
#'   items' answers.
#' @param se_fit Whether to add the scores' standard errors.
#' @param row.names,optional As in [as.data.frame()].
#' @inheritParams standard_errors
#' @return `tidy()` gives a row for each free parameter and each loading that is not zero. Its
#'   columns are `parameter` (`"slope"`, `"intercept"`, `"sigma"`, `"guess"`, `"loading"`,
#'   `"correlation"`, `"group"` or `"regression"`), `item`, `term` and `estimate`, and with
#'   `conf.int` also `std.error`, `conf.low`, `conf.high`. The last three kinds have their table's
#'   row and column as `item` and `term`. A written model may add `"residual"`, `"path"`,
#'   `"variance"` and `"mean"`. Items' shifts are in `x$dif`. `glance()` gives one row
#'   for the model.
#'
#'   `augment()` gives a row for each person, with the scores as `.F1`, `.F2`, ... and their errors
#'   as `.SE_F1`, `.SE_F2`, .... `as.data.frame()` gives a row for each fitted item, with its `item`
#'   name, `type`, `trait`, standardised loadings and communality `h2`.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' head(tidy(fit))
#' glance(fit)
#' head(augment(fit))
#' as.data.frame(fit)
#' @export
tidy.sparse_mirt <- function(x, conf.int = FALSE, conf.level = 0.95, ..., metric = "logit") {
  check_unused(...)
  rows <- x$internal$estimates %||% upgraded(x)$internal$estimates
  table <- rows[c("parameter", "item", "term")]
  table$estimate <- rows[[check_choice(metric, c("logit", "probit"))]]
  if (check_flag(conf.int)) {
    errors <- parameter_table(x, check_share(conf.level), metric)
    table[c("std.error", "conf.low", "conf.high")] <- errors[c("se", "lower", "upper")]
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

#' @rdname tidy.sparse_mirt
#' @export
augment.sparse_mirt <- function(x, data = NULL, newdata = NULL, se_fit = FALSE, ...) {
  check_unused(...)
  given <- newdata %||% data
  argument <- if (is.null(newdata) && !is.null(data)) "data" else "newdata"
  if (is_path(given)) {
    given <- read_responses(given)
  }
  if (!is.null(given) && length(dim(given)) != 2) {
    abort_argument(argument, "a data frame or matrix", given, rlang::current_env())
  }
  scores <- for_persons(x, "scores", new_persons(given, argument), se = check_flag(se_fit))
  table <- given %||% call_python("answers", list(fit = saved_form(x)))
  if (nrow(table) != nrow(scores)) {
    abort_data(c(
      sprintf("`%s` must have one row for each person, but has %d for %d.",
              argument, nrow(table), nrow(scores)),
      i = "`predict()` gives the scores alone, with the persons as row names."
    ), argument = argument)
  }
  if (!is.data.frame(table)) {
    table <- as.data.frame(table)
  }
  for (name in colnames(scores)) {
    table[[paste0(".", name)]] <- unname(scores[, name])
  }
  table
}

#' @rdname tidy.sparse_mirt
#' @export
as.data.frame.sparse_mirt <- function(x, row.names = NULL, optional = FALSE, ...) {
  items <- fitted_items(x)
  names <- rownames(items)
  described <- list(
    item = names, text = items[["text"]], type = items$type, trait = unname(x$traits[names])
  )
  columns <- c(
    Filter(Negate(is.null), described),
    as.data.frame(unclass(x$loadings), optional = TRUE),
    list(h2 = unname(x$communalities))
  )
  names(columns) <- make.unique(names(columns))
  data.frame(columns, row.names = row.names, check.names = FALSE)
}
