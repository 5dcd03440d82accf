#' Item parameters in mirt's shapes and metric
#'
#' The probability of category *c* or above is `plogis(a1 * F1 + a2 * F2 + ... + dc)`. The
#' parameters of a probit fit's binary and graded items are multiplied by 1.702 to that end.
#' A continuous item has the mean `d` and the residual standard deviation `sigma`, and a count the
#' log rate `d`, in either metric. The printed result says when it was rescaled.
#'
#' @inheritParams summary.sparse_mirt
#' @param object A result of [sparse_mirt()].
#' @param simplify Whether to give one table of all items.
#' @param metric `"logit"`, as in mirt, or `"probit"`.
#' @param IRTpars Whether to give the discrimination `a` and the difficulties `b = -d / a`. An item
#'   with several slopes, or none, has no difficulty.
#' @param printSE Whether to add a row of standard errors to each item.
#' @param CI A confidence level, to add the ends of the intervals of [confint()] to each item. A
#'   fit that was made with `SE = TRUE` has them by default. With `IRTpars`, errors and intervals
#'   are computed by mirt, on [as_mirt()].
#' @param as.data.frame Whether to give one matrix with a row for each parameter, as mirt does.
#' @param ... mirt's `unique` and `rawug`, which are handed on to it, and its `verbose`.
#' @return A list with a one-row matrix for each item, and `GroupPars`. Binary items have the
#'   columns `a1`, `a2`, ..., `d`, `g`, `u`, and graded ones `d1`, `d2`, ... in place of the last
#'   three. With `simplify`, a list of `items` (padded with `NA`), `means` and `cov`.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' coef(fit)[1:2]
#' head(coef(fit, simplify = TRUE)$items)
#' @export
# nolint start: object_name_linter. The names are mirt's.
coef.sparse_mirt <- function(object, ..., simplify = FALSE, metric = "logit", IRTpars = FALSE,
                             printSE = FALSE, rotate = "none", CI = NULL, as.data.frame = FALSE) {
  # nolint end
  more <- for_mirt(..., .known = c("unique", "rawug", "verbose"))
  more$verbose <- NULL
  check_unrotated(rotate)
  check_choice(metric, c("logit", "probit"))
  check_flag(IRTpars)
  shape <- coef_shape(object, simplify, as.data.frame, printSE, CI, IRTpars && !has_mirt())
  if (length(more) || (IRTpars && shape$errors)) {
    what <- if (length(more)) first_named(more) else "The uncertainty of `IRTpars`"
    if (metric != "logit") {
      abort_data(sprintf("%s is computed by mirt, so `metric` must be \"logit\".", what))
    }
    arguments <- c(more, list(simplify = simplify, IRTpars = IRTpars, printSE = printSE,
                              CI = shape$level, as.data.frame = as.data.frame))
    return(through_mirt("coef", object, arguments, what, shape$errors))
  }
  tables <- estimate_tables(object, metric, IRTpars)
  if (shape$errors) {
    tables <- with_errors(tables, object, metric, if (!printSE) shape$level)
  }
  result <- if (as.data.frame) {
    stacked(tables)
  } else {
    new_coef(if (simplify) simplified(tables, object) else tables)
  }
  labelled(result, metric_note(object, metric))
}

# Whether to give errors, and at what level. Unless `plain`, a fit with `SE = TRUE` has them.
coef_shape <- function(fit, simplify, stacked, errors, level, plain, call = rlang::caller_env()) {
  check_flag(stacked, "as.data.frame", call)
  asked <- check_flag(errors, "printSE", call) || !is.null(level)
  brief <- check_flag(simplify, call = call) && !stacked
  if (brief && asked) {
    abort_data("`simplify` leaves no room for `printSE` or `CI`. Use `standard_errors()`.", call)
  }
  list(
    errors = asked || (isTRUE(fit$internal$errors) && !brief && !plain),
    level = check_share(level %||% 0.95, "CI", call)
  )
}

# A one-row matrix for each item, and one for the factors.
estimate_tables <- function(fit, metric, difficulties = FALSE, call = rlang::caller_env()) {
  items <- item_rows(fit$internal$coef[[metric]], fitted_items(fit)$type)
  if (difficulties) {
    check_difficulties(fit, call)
    items <- lapply(items, as_difficulties)
  }
  lapply(c(items, list(GroupPars = group_row(fit$factor_cor))), function(par) {
    matrix(par, 1, dimnames = list("par", names(par)))
  })
}

simplified <- function(tables, fit) {
  items <- lapply(tables[-length(tables)], function(row) stats::setNames(c(row), colnames(row)))
  means <- stats::setNames(numeric(fit$nfactors), colnames(fit$slopes))
  list(items = padded(items), means = means, cov = fit$factor_cor)
}

stacked <- function(tables) {
  named <- function(table, name) `rownames<-`(t(table), sprintf("%s.%s", name, colnames(table)))
  do.call(rbind, unname(Map(named, tables, names(tables))))
}

new_coef <- function(x) structure(x, class = c("sparse_mirt_coef", "list"))

#' @export
print.sparse_mirt_coef <- function(x, digits = 3, ...) {
  print(lapply(x, round, digits), ...)
  invisible(x)
}

# A named vector for each item, from a table with the columns a1.., d or d1.., and sigma.
item_rows <- function(table, types) {
  rows <- lapply(seq_along(types), function(j) {
    par <- stats::setNames(table[j, ], colnames(table))[!is.na(table[j, ])]
    intercepts <- startsWith(names(par), "d")
    graded <- types[j] == "graded"
    names(par)[intercepts] <- if (graded) paste0("d", seq_len(sum(intercepts))) else "d"
    if (types[j] == "2PL") c(par, g = 0, u = 1) else par
  })
  stats::setNames(rows, rownames(table))
}

group_row <- function(cov, means = numeric(nrow(cov))) {
  lower <- lower.tri(cov, diag = TRUE)
  names <- c(
    sprintf("MEAN_%d", seq_along(means)),
    sprintf("COV_%d%d", row(cov)[lower], col(cov)[lower])
  )
  stats::setNames(c(means, cov[lower]), names)
}

padded <- function(items) {
  columns <- unique(unlist(lapply(items, names)))
  table <- do.call(rbind, lapply(items, function(par) unname(par[columns])))
  `colnames<-`(table, columns)
}

check_difficulties <- function(fit, call = rlang::caller_env()) {
  items <- fitted_items(fit)
  others <- rownames(items)[!items$type %in% ordinal_types]
  if (length(others)) {
    abort_data(sprintf("`IRTpars` needs binary or graded items, unlike %s.", listing(others)), call)
  }
  lacking <- rownames(items)[rowSums(fit$slopes != 0) != 1]
  if (length(lacking)) {
    warn_user(sprintf("A difficulty takes a single slope, so it is NA for %s.", listing(lacking)))
  }
}

as_difficulties <- function(par) {
  slopes <- par[startsWith(names(par), "a")]
  intercepts <- startsWith(names(par), "d")
  par[intercepts] <- if (sum(slopes != 0) == 1) -par[intercepts] / sum(slopes) else NA
  names(par)[intercepts] <- sub("d", "b", names(par)[intercepts])
  if (length(slopes) == 1) {
    names(par)[1] <- "a"
  }
  par
}

# A row of errors for each table, or at a `level` two of intervals' ends. Fixed parameters have NA.
with_errors <- function(tables, fit, metric, level, call = rlang::caller_env()) {
  errors <- parameter_table(fit, level %||% 0.95, metric, call)
  added <- if (is.null(level)) "se" else c("lower", "upper")
  labels <- if (is.null(level)) "SE" else paste0("CI_", 50 * (1 + c(-level, level)))
  Map(function(table, name, group) {
    own <- errors[(errors$parameter == "correlation") == group & (group | errors$item == name), ]
    rows <- t(own[match(colnames(table), own$name), added, drop = FALSE])
    rbind(table, `rownames<-`(rows, labels))
  }, tables, names(tables), seq_along(tables) == length(tables))
}
