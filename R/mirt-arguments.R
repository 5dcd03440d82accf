# The arguments of `mirt::mirt()` that `sparse_mirt()` takes through `...`.

# What has no counterpart, and what to do instead. When `sparse_mirt()` gains an argument of one of
# these names, its line goes.
mirt_refused <- c(
  group = "Several groups are not available. Fit each by itself, or use `mirt::multipleGroup()`.",
  invariance = "Invariance constraints are not available. Use `mirt::multipleGroup()`.",
  covdata = "Latent regressions are not available. Regress `fscores(fit, plausible.draws = 20)`.",
  formula = "Latent regressions are not available. Regress `fscores(fit, plausible.draws = 20)`.",
  guess = "Models with guessing are not available. Leave `guess` out, or use `mirt::mirt()`.",
  upper = "Upper asymptotes are not available. Leave `upper` out, or use `mirt::mirt()`.",
  dentype = "The factors are normal. Leave `dentype` out, or use `mirt::mirt()`.",
  constrain = "Equality constraints are not available. Give `syntax(fit, \"mirt\")` to mirt.",
  parprior = "The prior is set by `lambda0`, `lambda1` and `alpha`.",
  pars = "Use `control = list(start = )` to start, and `mirt::mod2values(fit)` for mirt's table.",
  rotate = "The search finds the rotation. Use `correlated = TRUE` for oblique factors."
)

# The values at which such an argument asks for nothing.
mirt_defaults <- list(guess = 0, upper = 1, dentype = "Gaussian", rotate = "none")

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
  "^(3PL|gpcm|Rasch|1PL|3PLu|[45]PL|[2-4]PLu?NRM|PC[1-3]PL|nominal|g?rsm|grsmIRT|gpcmIRT|",
  "ideal|ggum|sequential|Tutz|spline|monospline|monopoly|lca|CLL|ULL)$"
)

check_itemtype <- function(itemtype, call = rlang::caller_env()) {
  others <- unique(grep(mirt_other_types, unlist(itemtype), value = TRUE))
  if (length(others)) {
    abort_data(c(
      sprintf("sparsemirt does not have mirt's `itemtype` %s.", listing(others)),
      i = "For such items, give the structure in `syntax(fit, \"mirt\")` to `mirt::mirt()`."
    ), call, argument = "itemtype")
  }
}

# `own`, which has our `method`, `control`, `weights` and `seed`, with mirt's arguments worked in.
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
  taken <- c("SE", "TOL", "technical", "survey.weights", mirt_tuning)
  names <- dots_names(...)
  refuse_unknown(setdiff(names, c(taken, names(mirt_refused))), NULL, .call)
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
