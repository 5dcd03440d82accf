# The arguments of `mirt::mirt()` that `sparse_mirt()` takes through `...`.

# What has no counterpart, and what to do instead. When `sparse_mirt()` gains an argument of one of
# these names, its line goes.
mirt_refused <- c(
  upper = "Upper asymptotes are not available. Leave `upper` out, or use `mirt::mirt()`.",
  dentype = "The factors are normal. Leave `dentype` out, or use `mirt::mirt()`.",
  constrain = "Write equalities in `model`, as in `CONSTRAIN = (1-3, a1)`.",
  parprior = "The prior is set by `lambda0`, `lambda1` and `alpha`.",
  pars = "Use `control = list(start = )` to start, and `mirt::mod2values(fit)` for mirt's table.",
  rotate = "The search finds the rotation. Use `correlated = TRUE` for oblique factors."
)

# For those who come with a call of `lavaan::cfa()`.
lavaan_advice <- c(
  ordered = "Items with a few categories are ordered as it is. `itemtype` says otherwise.",
  std.lv = "A model is always read as with `std.lv = TRUE`.",
  parameterization = "A model is always read as with `parameterization = \"theta\"`.",
  orthogonal = "Write `F1 ~~ 0*F2` in `model` for each pair of uncorrelated factors.",
  estimator = "The fit is always by full information, and uses every answer.",
  group.equal = "Use `invariance`, or `invariance(fit)` for the usual ladder of models."
)

# The values at which such an argument asks for nothing.
mirt_defaults <- list(upper = 1, dentype = "Gaussian", rotate = "none")

# These tune mirt's estimators, and leave the model as it is.
mirt_tuning <- c(
  "quadpts", "optimizer", "accelerate", "draws", "calcNull", "GenRandomPars", "SE.type"
)
mirt_technical_tuning <- c(
  "MAXQUAD", "theta_lim", "BURNIN", "SEMCYCLES", "MHDRAWS", "MHcand", "gain", "SEtol", "symmetric",
  "parallel", "message", "warn"
)
mirt_methods <- c("EM", "QMCEM", "MCEM", "MHRM", "SEM", "BL")

mirt_other_types <- paste0(
  "^(1PL|3PLu|[45]PL|[2-4]PLu?NRM|PC[1-3]PL|nominal|grsm|grsmIRT|gpcmIRT|",
  "ideal|ggum|sequential|Tutz|spline|monospline|monopoly|lca|CLL|ULL)$"
)

check_itemtype <- function(itemtype, npersons, call = rlang::caller_env()) {
  known <- c(ordinal_types, "continuous", "count", "overdispersed")
  if (npersons > 1 && length(itemtype) == npersons && !any(itemtype %in% known)) {
    abort_data(c(
      "The third argument is `itemtype`, but it has a value for each person.",
      i = "If these are the groups, as in `multipleGroup()`, name the argument: `group = `."
    ), call, argument = "itemtype")
  }
  others <- unique(grep(mirt_other_types, unlist(itemtype), value = TRUE))
  if (length(others)) {
    abort_data(c(
      sprintf("sparsemirt does not have mirt's `itemtype` %s.", listing(others)),
      i = "For such items, give the structure in `syntax(fit, \"mirt\")` to `mirt::mirt()`."
    ), call, argument = "itemtype")
  }
}

# `own`, which has those of our arguments that mirt has other names for, with mirt's worked in.
with_mirt_arguments <- function(..., .own, .call = rlang::caller_env()) {
  own <- .own
  given <- mirt_arguments(..., .call = .call)
  technical <- check_technical(given[["technical"]], .call)
  either <- function(ours, theirs, names) {
    if (!is.null(ours) && !is.null(theirs)) {
      abort_data(sprintf("Give either `%s` or `%s`.", names[1], names[2]), .call)
    }
    ours %||% theirs
  }
  own$weights <- either(own$weights, given[["survey.weights"]], c("weights", "survey.weights"))
  own$seed <- either(own$seed, technical[["set.seed"]], c("seed", "technical$set.seed"))
  tol <- either(own$control[["tol"]], check_tol(given[["TOL"]], .call), c("control$tol", "TOL"))
  cycles <- technical[["NCYCLES"]]
  if (!is.null(cycles)) {
    check_count(cycles, 1, "technical$NCYCLES", .call)
  }
  most <- either(own$control[["max_iter"]], cycles, c("control$max_iter", "technical$NCYCLES"))
  own$control <- c(
    own$control[!rlang::names2(own$control) %in% c("tol", "max_iter")],
    Filter(Negate(is.null), list(tol = tol, max_iter = most))
  )
  regressors <- regression_terms(given[["covdata"]], given[["formula"]], .call)
  own$covariates <- either(own$covariates, regressors, c("covariates", "covdata"))
  if (!is.null(invariance <- given[["invariance"]])) {
    either(own$dif, invariance, c("dif", "invariance"))
    own$invariance <- read_invariance(invariance, own$grouped, .call)
  }
  own$errors <- check_flag(given[["SE"]] %||% FALSE, "SE", .call)

  theirs <- rlang::is_string(own$method, mirt_methods)
  idle <- c(
    if (theirs) sprintf("method = \"%s\"", own$method),
    intersect(names(given), mirt_tuning),
    sprintf("technical$%s", intersect(names(technical), mirt_technical_tuning))
  )
  if (length(idle)) {
    inform_user(sprintf(
      "sparsemirt's own estimator runs, so %s %s no effect.",
      paste0("`", idle, "`", collapse = ", "), if (length(idle) == 1) "has" else "have"
    ))
  }
  if (theirs) {
    own$method <- "auto"
  }
  own
}

# Those that ask for something that can be done. Only known arguments are evaluated.
mirt_arguments <- function(..., .call) {
  taken <- c("SE", "TOL", "technical", "survey.weights", "covdata", "formula", "invariance",
             mirt_tuning)
  names <- dots_names(...)
  refuse_unknown(setdiff(names, c(taken, names(mirt_refused))), lavaan_advice, .call)
  given <- Filter(Negate(is.null), list(...))
  asks <- function(name) {
    default <- mirt_defaults[[name]]
    is.null(default) || !is.atomic(given[[name]]) || !isTRUE(all(given[[name]] == default))
  }
  refused <- Filter(asks, intersect(names(given), names(mirt_refused)))
  if (length(refused)) {
    abort_data(c(
      sprintf("sparsemirt does not take mirt's %s.", paste0("`", refused, "`", collapse = ", ")),
      hints(mirt_refused[refused])
    ), .call, argument = refused[1])
  }
  given
}

regression_terms <- function(covdata, formula, call) {
  if (is.null(covdata) && is.null(formula)) {
    return(NULL)
  }
  if (!is.data.frame(covdata) || !inherits(formula, "formula") || length(formula) != 2) {
    abort_data(c(
      "`covdata` must be a data frame, and `formula` one formula such as `~ age + school`.",
      i = "Every factor is regressed on the same covariates."
    ), call, argument = "formula")
  }
  # Whole columns are kept as they are, so that new persons can be scored from the same ones.
  names <- plain_terms(formula)
  if (length(names) && all(names %in% names(covdata))) {
    return(covdata[names])
  }
  design <- withCallingHandlers({
    frame <- stats::model.frame(formula, covdata, na.action = stats::na.pass)
    stats::model.matrix(attr(frame, "terms"), frame)
  }, error = function(e) {
    abort_data(c("`formula` does not fit `covdata`.", x = conditionMessage(e)), call)
  })
  `rownames<-`(as.data.frame(design[, attr(design, "assign") > 0, drop = FALSE]), NULL)
}

read_invariance <- function(invariance, grouped, call) {
  if (!is.character(invariance) || anyNA(invariance)) {
    abort_argument("invariance", "a character vector", invariance, call)
  }
  if (!grouped && any(nzchar(invariance))) {
    abort_data("`invariance` needs `group` or `wave`.", call, argument = "invariance")
  }
  if (grouped) as.list(c("", invariance))
}

check_technical <- function(technical, call) {
  if (length(technical) && !rlang::is_named(technical)) {
    abort_argument("technical", "a named list", technical, call)
  }
  others <- setdiff(names(technical), c("NCYCLES", "set.seed", mirt_technical_tuning))
  if (length(others)) {
    abort_data(c(
      sprintf("sparsemirt does not take %s in `technical`.", listing(others)),
      i = "It takes `NCYCLES` and `set.seed`. Its own settings are in `control`."
    ), call, argument = "technical")
  }
  as.list(technical)
}

check_tol <- function(tol, call) {
  if (!is.null(tol) && !(is.numeric(tol) && isTRUE(tol > 0))) {
    abort_argument("TOL", "a positive number, since a fit is always estimated", tol, call)
  }
  tol
}
