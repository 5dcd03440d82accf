#' Item parameters in mirt's shapes and metric
#'
#' The probability of category *c* or above is `plogis(a1 * F1 + a2 * F2 + ... + dc)`. The
#' parameters of a probit fit's binary and graded items are multiplied by 1.702 to that end.
#' A continuous item has the mean `d` and the residual standard deviation `sigma`, and a count the
#' log rate `d`, in either metric. The printed result says when it was rescaled.
#'
#' A partial credit item has mirt's `d0 = 0`, `d1`, ..., with the probability of category *c*
#' proportional to `exp(c * (a1 * F1 + ...) + dc)`. Where every item is a Rasch item, the slopes are
#' 1 and the factors' variances are free, as in mirt. [fscores()] and [as_mirt()] share that scale.
#' Everything else in the package keeps the variances at 1, and has a common slope.
#'
#' @inheritParams summary.sparse_mirt
#' @param object A result of [sparse_mirt()].
#' @param simplify Whether to give one table of all items.
#' @param metric `"logit"`, as in mirt, or `"probit"`.
#' @param IRTpars Whether to give the discrimination `a` and the difficulties `b = -d / a`. An item
#'   with several slopes, or none, has no difficulty.
#' @param printSE Whether to add a row of standard errors to each item.
#' @param CI A confidence level, to add the ends of the intervals of [confint()] to each item. A
#'   fit that was made with `SE = TRUE` has them by default. With `IRTpars`, groups or Rasch items,
#'   mirt computes these on [as_mirt()]. [standard_errors()] and [confint()] never need mirt.
#' @param as.data.frame Whether to give one matrix with a row for each parameter, as mirt does.
#' @param ... mirt's `unique` and `rawug`, which are handed on to it, and its `verbose`.
#' @return A list with a one-row matrix for each item, and `GroupPars`. Binary items have the
#'   columns `a1`, `a2`, ..., `d`, `g`, `u`, and graded ones `d1`, `d2`, ... in place of the last
#'   three. With `simplify`, a list of `items` (padded with `NA`), `means` and `cov`.
#'   Covariates add `lr.betas`. With groups there is such a result for each, in a named list.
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
  # These are functions of several parameters, whose errors mirt derives.
  derived <- c(`IRTpars` = IRTpars, groups = has_groups(object), `Rasch items` = is_rasch(object),
               `free variances` = any(diag(as.matrix(populations(object)[[1]]$cov)) != 1))
  shape <- coef_shape(object, simplify, as.data.frame, printSE, CI, any(derived) && !has_mirt())
  if (length(more) || (any(derived) && shape$errors)) {
    what <- sprintf("With %s, the uncertainty in `coef()`", names(which.max(derived)))
    what <- if (length(more)) first_named(more) else what
    if (metric != "logit") {
      abort_data(sprintf("%s is computed by mirt, so `metric` must be \"logit\".", what))
    }
    arguments <- c(more, list(simplify = simplify, IRTpars = IRTpars, printSE = printSE,
                              CI = shape$level, as.data.frame = as.data.frame))
    return(through_mirt("coef", object, arguments, what, shape$errors))
  }
  if (IRTpars) {
    check_difficulties(object)
  }
  errors <- if (shape$errors) parameter_table(object, shape$level, metric)
  result <- lapply(
    mirt_populations(object, metric), population_coef,
    fit = object, errors = errors, added = error_rows(if (!printSE) shape$level),
    difficulties = IRTpars, simplify = simplify, stack = as.data.frame
  )
  labelled(if (has_groups(object)) result else result[[1]], coef_notes(object, metric))
}

population_coef <- function(population, fit, errors, added, difficulties, simplify, stack) {
  tables <- estimate_tables(population, fitted_items(fit), difficulties)
  betas <- if (has_covariates(fit)) list(betas = mirt_betas(fit))
  if (!is.null(errors)) {
    tables <- with_errors(tables, errors, added)
    betas <- with_regression_errors(betas, errors, added)
  }
  if (stack) {
    return(rbind(stacked(tables), stacked_betas(betas)))
  }
  result <- if (simplify) simplified(tables, population) else tables
  result$lr.betas <- if (is.null(errors)) betas$betas else betas
  new_coef(result)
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
estimate_tables <- function(population, items, difficulties = FALSE) {
  rows <- item_rows(population$items, items)
  if (difficulties) {
    rows <- lapply(rows, as_difficulties)
  }
  lapply(c(rows, list(GroupPars = group_row(population$cov, population$means))), function(par) {
    matrix(par, 1, dimnames = list("par", names(par)))
  })
}

simplified <- function(tables, population) {
  items <- lapply(tables[-length(tables)], function(row) stats::setNames(c(row), colnames(row)))
  means <- stats::setNames(population$means, colnames(population$cov))
  list(items = padded(items), means = means, cov = population$cov)
}

stacked_betas <- function(tables) {
  if (length(tables)) {
    names <- outer(rownames(tables$betas), colnames(tables$betas), function(term, factor) {
      sprintf("lr.betas.%s_%s", factor, term)
    })
    `rownames<-`(do.call(cbind, lapply(unname(tables), c)), names)
  }
}

stacked <- function(tables) {
  named <- function(table, name) `rownames<-`(t(table), sprintf("%s.%s", name, colnames(table)))
  do.call(rbind, unname(Map(named, tables, names(tables))))
}

new_coef <- function(x) structure(x, class = c("sparse_mirt_coef", "list"))

#' @export
print.sparse_mirt_coef <- function(x, digits = 3, ...) {
  print(rapply(unclass(x), round, how = "replace", digits = digits), ...)
  invisible(x)
}

# A named vector for each item, from Python's table, which has the columns of all kinds together.
item_rows <- function(table, items) {
  polytomous <- is_polytomous(items)
  rows <- lapply(seq_len(nrow(items)), function(j) {
    par <- stats::setNames(table[j, ], colnames(table))[!is.na(table[j, ])]
    intercepts <- startsWith(names(par), "d") & names(par) != "d0"
    names(par)[intercepts] <- if (polytomous[j]) paste0("d", seq_len(sum(intercepts))) else "d"
    own <- par[!names(par) %in% c("g", "u")]
    guess <- if ("g" %in% names(par)) par[["g"]] else 0
    binary <- items$type[j] %in% ordinal_types && !polytomous[j]
    if (binary || guess > 0) c(own, g = guess, u = 1) else own
  })
  stats::setNames(rows, rownames(table))
}

group_row <- function(cov, means) {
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
    abort_data(sprintf("`IRTpars` needs binary or ordinal items, not %s.", listing(others)), call)
  }
  lacking <- rownames(items)[rowSums(fit$slopes != 0) != 1]
  if (length(lacking)) {
    warn_user(sprintf("A difficulty takes a single slope, so it is NA for %s.", listing(lacking)))
  }
}

as_difficulties <- function(par) {
  steps <- "d0" %in% names(par)
  par <- par[!grepl("^(ak[0-9]+|d0)$", names(par))]
  slopes <- par[startsWith(names(par), "a")]
  intercepts <- startsWith(names(par), "d")
  offsets <- if (steps) diff(c(0, par[intercepts])) else par[intercepts]
  par[intercepts] <- if (sum(slopes != 0) == 1) -offsets / sum(slopes) else NA
  names(par)[intercepts] <- sub("d", "b", names(par)[intercepts])
  if (length(slopes) == 1) {
    names(par)[1] <- "a"
  }
  par
}

# The columns of `parameter_table()` to add, under mirt's names: errors, or intervals at a `level`.
error_rows <- function(level) {
  if (is.null(level)) {
    return(c(SE = "se"))
  }
  stats::setNames(c("lower", "upper"), paste0("CI_", 50 * (1 + c(-level, level))))
}

# Fixed parameters have NA.
with_errors <- function(tables, errors, added) {
  errors <- errors[errors$parameter != "regression", ]
  Map(function(table, name, group) {
    own <- errors[(errors$parameter == "correlation") == group & (group | errors$item == name), ]
    rows <- t(own[match(colnames(table), own$name), added, drop = FALSE])
    rbind(table, `rownames<-`(rows, names(added)))
  }, tables, names(tables), seq_along(tables) == length(tables))
}

with_regression_errors <- function(tables, errors, added) {
  own <- errors[errors$parameter == "regression", ]
  shaped <- function(column) replace(NA * tables$betas, cbind(own$item, own$term), own[[column]])
  if (length(tables)) c(tables, lapply(added, shaped))
}
