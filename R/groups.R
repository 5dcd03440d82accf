# Groups and covariates: the arguments on their way to Python, and the parts of a fit.

group_argument <- function(group, call = rlang::caller_env()) {
  if (is.null(group) || is.data.frame(group)) {
    return(group)
  }
  if (!is.atomic(group) || NCOL(group) > 1 || length(group) == 0) {
    abort_argument("group", "a column's name, or a label for each person", group, call)
  }
  if (length(group) == 1) as.vector(group) else bare_column(group)
}

covariates_argument <- function(covariates, call = rlang::caller_env()) {
  if (inherits(covariates, "formula")) {
    return(formula_columns(covariates, call))
  }
  if (is.null(covariates) || !is.null(dim(covariates))) {
    return(covariates)
  }
  if (is.list(covariates) && rlang::is_named(covariates)) {
    if (length(unique(lengths(covariates))) > 1) {
      abort_data("The `covariates` in a list must be equally long.", call, argument = "covariates")
    }
    return(list2DF(covariates))
  }
  values <- is.atomic(covariates) && !is.character(covariates)
  if (values) bare_column(covariates) else unname(covariates)
}

formula_columns <- function(formula, call) {
  names <- plain_terms(formula)
  if (is.null(names)) {
    abort_data(c(
      "A formula in `covariates` must add up columns' names, as in `~ age + school`.",
      i = "For other terms, give the table as `covdata`, and the formula as `formula`."
    ), call, argument = "covariates")
  }
  as.list(names)
}

# Only a table's columns keep their levels on the way.
bare_column <- function(x) {
  structure(list(unname(if (is.array(x)) c(x) else x)), names = "", class = "data.frame",
            row.names = c(NA, -length(x)))
}

# The names that a one-sided formula adds up, or NULL if it does more.
plain_terms <- function(formula) {
  names <- all.vars(formula)
  others <- setdiff(all.names(formula), c(names, "~", "+"))
  if (length(formula) == 2 && length(others) == 0 && length(names) && !"." %in% names) names
}

# With `fixed`, a sample without groups has a row too.
has_groups <- function(fit) NROW(fit[["groups"]]) > 1

has_covariates <- function(fit) NROW(fit[["regression"]]) > 0

# For each group, or for everyone: the items' `coef` by metric, and the factors' `means` and `cov`.
populations <- function(fit) {
  fit$internal$populations %||%
    list(list(coef = fit$internal$coef, means = numeric(fit$nfactors), cov = fit$factor_cor))
}

describe_background <- function(fit) {
  shifted <- length(unique(fit[["dif"]]$item))
  c(
    if (has_groups(fit)) {
      nwaves <- fit$internal$waves %||% 1
      counts <- c(groups = nrow(fit$groups) / nwaves, waves = nwaves)
      strwrap(sprintf(
        "%s on the scale of %s. %s",
        paste(paste(counts, names(counts))[counts > 1], collapse = " at "),
        listing(rownames(fit$groups)[1]),
        if (shifted == 0) "No item was found to differ." else sprintf(
          "%d %s, and the rest share their parameters.", shifted,
          if (shifted == 1) "item differs" else "items differ"
        )
      ))
    },
    if (has_covariates(fit)) {
      strwrap(sprintf("The factors are regressed on %s.", listing(rownames(fit$regression))))
    }
  )
}
