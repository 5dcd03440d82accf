#' Item parameters in mirt's shapes and metric
#'
#' The probability of category *c* or above is `plogis(a1 * F1 + a2 * F2 + ... + dc)`. The
#' parameters of a probit fit's binary and graded items are multiplied by 1.702 to that end.
#' A continuous item has the mean `d` and the residual standard deviation `sigma`, and a count the
#' log rate `d`, in either metric.
#'
#' @inheritParams summary.sparse_mirt
#' @param object A result of [sparse_mirt()].
#' @param simplify Whether to give one table of all items.
#' @param metric `"logit"`, as in mirt, or `"probit"`.
#' @param IRTpars Whether to give the discrimination `a` and the difficulties `b = -d / a`. An item
#'   with several slopes, or none, has no difficulty.
#' @param printSE Whether to add a row of standard errors to each item.
#' @return A list with a one-row matrix for each item, and `GroupPars`. Binary items have the
#'   columns `a1`, `a2`, ..., `d`, `g`, `u`, and graded ones `d1`, `d2`, ... in place of the last
#'   three. With `simplify`, a list of `items` (padded with `NA`), `means` and `cov`.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' coef(fit)[1:2]
#' head(coef(fit, simplify = TRUE)$items)
#' @export
coef.sparse_mirt <- function(object, ..., simplify = FALSE, metric = "logit",
                             IRTpars = FALSE, printSE = FALSE, # nolint: object_name_linter.
                             rotate = "none") {
  check_unused(...)
  check_unrotated(rotate)
  check_choice(metric, c("logit", "probit"))
  if (sum(check_flag(printSE), check_flag(simplify) || check_flag(IRTpars)) > 1) {
    abort_data("`printSE` goes with neither `simplify` nor `IRTpars`. Use `standard_errors()`.")
  }
  items <- item_rows(object$internal$coef[[metric]], fitted_items(object)$type)
  if (check_flag(IRTpars)) {
    check_difficulties(object)
    items <- lapply(items, as_difficulties)
  }
  factors <- colnames(object$slopes)
  if (simplify) {
    means <- stats::setNames(numeric(length(factors)), factors)
    return(new_coef(list(items = padded(items), means = means, cov = object$factor_cor)))
  }
  tables <- lapply(c(items, list(GroupPars = group_row(object$factor_cor))), function(par) {
    matrix(par, 1, dimnames = list("par", names(par)))
  })
  new_coef(if (printSE) with_errors(tables, object, metric) else tables)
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
  others <- rownames(items)[!items$type %in% c("2PL", "graded")]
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

# A second row for each table, which is NA where a parameter is fixed.
with_errors <- function(tables, fit, metric, call = rlang::caller_env()) {
  errors <- parameter_table(fit, 0.95, metric, call)
  Map(function(table, name, group) {
    own <- errors[(errors$parameter == "correlation") == group & (group | errors$item == name), ]
    rbind(table, SE = own$se[match(colnames(table), own$name)])
  }, tables, names(tables), seq_along(tables) == length(tables))
}
