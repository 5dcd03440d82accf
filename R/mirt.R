#' A fit as one of mirt's own
#'
#' Builds mirt's confirmatory model at our estimates, with our zeros fixed and our factor
#' correlations, and estimates nothing. mirt's `itemfit()`, `itemplot()`, `M2()`, `fscores()`,
#' `anova()` and the rest then run on it. From R 4.3 they also take our fit as it is, all but
#' `MDISC()` and `MDIFF()`.
#'
#' mirt's items are logistic. A fit with `link = "logit"` is carried over exactly. A probit
#' fit is multiplied by 1.702, which moves each probability by up to 0.01, and a message says so.
#'
#' mirt does not rotate a confirmatory model, so `rotate` has no effect on the result. Where the
#' zeros were learnt, a message says so.
#'
#' Fixed and equal parameters are so in mirt too. It has no constraint for equal shifts, so
#' it counts each intercept or slope of a shifted item as free, where we count one shift. The
#' rating scale model is therefore handed over as a partial credit model. A Rasch model has slopes
#' of 1 and free variances, as in [coef()][coef.sparse_mirt()].
#'
#' Items keep their codes if those are consecutive whole numbers, and are otherwise counted from 0.
#' mirt cannot read a dash or a comma in a group's label, so those become underscores.
#' Above three factors the likelihood is mirt's quasi-Monte Carlo one, and mirt's functions want
#' `QMC = TRUE`.
#'
#' A warning says where mirt's answers will differ from ours:
#'
#' * mirt's `M2()`, `itemfit()` and `residuals()` do not count weights as we do. Given the fit
#'   itself, they get each row as many times as its weight, if the weights are whole numbers.
#' * mirt integrates between -6 and 6. Where covariates such as a year of birth put the persons far
#'   from zero, it gets them centred, and its scores are then ours less a constant.
#'   Where the persons spread beyond that range, its extreme scores are drawn in.
#' * Whatever else moves mirt's log-likelihood from ours by more than half a percent.
#'
#' @param fit A result of [sparse_mirt()], with binary and ordinal items only. mirt does not take
#'   groups and covariates together, correlated residuals or higher-order factors.
#' @param ... Passed to `mirt::mirt()`, such as `quadpts`, or `SE = TRUE` for its `wald()`.
#' @return A `SingleGroupClass` object, or with groups a `MultipleGroupClass` one.
#' @examplesIf requireNamespace("mirt", quietly = TRUE) && sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' theirs <- as_mirt(sparse_mirt(responses, link = "logit"))
#' mirt::M2(theirs)
#' @export
as_mirt <- function(fit, ...) {
  check_fit(fit)
  arguments <- list(...)
  check_unrotated(arguments[["rotate"]] %||% "none")
  arguments$rotate <- NULL
  arguments$SE <- arguments[["SE"]] %||% isTRUE(fit$internal$errors)
  call <- rlang::current_env()
  # mirt itself warns of the scoring methods that ignore covariates, when one is asked for.
  result <- withCallingHandlers(
    rlang::exec(to_mirt, fit, !!!arguments, call = call),
    sparsemirt_warning = function(w) if (length(w$methods)) rlang::cnd_muffle(w)
  )
  if (is_rotatable(fit)) {
    inform_user("mirt takes these zeros as given, so its `rotate` has no effect on this model.")
  }
  result
}

# With `copies`, rows are repeated in place of whole weights.
to_mirt <- function(fit, ..., copies = FALSE, call) {
  items <- fitted_items(fit)
  check_for_mirt(fit, items, call)
  labels <- call_python("labels", list(fit = saved_form(fit)), call = call)
  rlang::check_installed("mirt", "to make one of its fits.", call = call)
  if (fit$link == "probit" && any(items$type %in% linked_types)) {
    inform_user(c(
      "This probit fit becomes mirt's logistic model through the factor 1.702.",
      i = "For exactly the same model in both, fit with `link = \"logit\"`."
    ))
  }
  responses <- mirt_responses(fit, items, call)
  if (copies) {
    responses <- with_copies(responses)
  }
  warn_of_weights(responses$weights)
  origin <- mirt_origin(fit, responses)
  if (any(origin != 0)) {
    responses$covdata[] <- Map(`-`, responses$covdata, covariate_centres(responses))
  }
  warn_of_covariates(fit, origin)
  warn_of_range(fit, responses)
  model <- mirt_model(fit)
  itemtype <- mirt_itemtypes(fit, items)
  data <- responses$data
  group <- readable_groups(responses$groups)
  covdata <- responses$covdata
  formula <- if (length(covdata)) stats::reformulate(names(covdata))
  run <- function(...) {
    if (is.null(group)) {
      return(mirt::mirt(data, model, itemtype, covdata = covdata, formula = formula, ...))
    }
    mirt::multipleGroup(data, model, group, itemtype, ...)
  }

  # Whatever mirt warns of here, it repeats below.
  values <- at_estimates(suppressWarnings(run(pars = "values")), fit, origin)
  labels <- free_numbers(values, labels, fit)
  values <- with_free(values, labels > 0, fit)
  result <- run(
    survey.weights = responses$weights, pars = values, constrain = equal_parameters(values, labels),
    method = if (fit$nfactors > 3) "QMCEM" else "EM", TOL = NaN, verbose = FALSE, ...
  )
  # mirt takes a triangular pattern of zeros as exploratory, and would rotate it.
  result@Options$exploratory <- FALSE
  if (is.null(group)) {
    result@Fit$F <- `colnames<-`(unclass(fit$loadings), model$x[, "Type"])
    result@Fit$h2 <- fit$communalities
  } else {
    for (g in seq_len(nlevels(group))) {
      result@ParObjects$pars[[g]]@Options$exploratory <- FALSE
    }
  }
  warn_of_likelihood(fit, result)
  result@Internals$sparsemirt <- list(origin = origin, groups = levels(responses$groups))
  result
}

# Where mirt's own type would not have the item's parameters, a wider one is constrained.
mirt_itemtypes <- function(fit, items) {
  types <- sub("rsm", "Rasch", items$type)
  if (!is_rasch(fit)) {
    types[types == "Rasch"] <- ifelse(is_polytomous(items), "gpcm", "2PL")[types == "Rasch"]
  }
  replace(types, types == "graded" & items[["guess"]] %||% 0 > 0, "2PL")
}

is_mirt <- function(x) {
  isS4(x) && identical(attr(class(x), "package"), "mirt")
}

check_for_mirt <- function(fit, items, call = rlang::caller_env()) {
  others <- rownames(items)[!items$type %in% ordinal_types]
  if (length(others)) {
    abort_data(c(
      sprintf("mirt takes binary and ordinal items, but not %s.", listing(others)),
      i = "`predict()`, `fit_indices()` and `residuals()` take every type of item."
    ), call)
  }
  if (has_groups(fit) && has_covariates(fit)) {
    abort_data(c(
      "mirt takes groups or covariates, but this fit has both.",
      i = "`predict()`, `standard_errors()` and `confint()` take both."
    ), call)
  }
  if (fit$nfactors == 0) {
    abort_data("mirt needs at least one factor, but this fit has none.", call)
  }
}

mirt_responses <- function(fit, items, call = rlang::caller_env()) {
  coded <- call_python("responses", list(fit = saved_form(fit)), call = call)
  data <- in_mirt_codes(coded$categories, items)
  weighted <- any(coded$weights != 1)
  kept <- rowSums(!is.na(data)) > 0 | !(weighted || has_groups(fit) || has_covariates(fit))
  if (!all(kept)) {
    warn_user(sprintf(
      "mirt would misplace the %s, so rows without answers are left out: %s.",
      if (weighted) "weights" else "groups or covariates", listing(as.character(which(!kept)))
    ))
  }
  covdata <- if (has_covariates(fit)) data.frame(coded$design[kept, , drop = FALSE])
  list(data = data[kept, ], weights = if (weighted) coded$weights[kept],
       groups = coded$groups[kept], covdata = covdata)
}

in_mirt_codes <- function(categories, items) {
  data <- sweep(categories, 2, vapply(items$codes, lowest_code, 0), "+")
  `colnames<-`(data, rownames(items))
}

lowest_code <- function(codes) {
  if (is.numeric(codes) && all(diff(codes) == 1) && codes[1] %% 1 == 0) codes[1] else 0
}

# Every slope is declared, and `with_free()` fixes the zeros.
mirt_model <- function(fit) {
  names <- colnames(fit$slopes)
  keyword <- grepl("^(COV|MEAN|CONSTRAINB?|[LU]BOUND|PRIOR|START|FIXED|FREE|NEXPLORE)$", names)
  if (any(keyword | names != make.names(names) | names %in% rownames(fit$slopes))) {
    names <- paste0("F", seq_along(names))
  }
  mirt::mirt.model(paste0(names, " = 1-", nrow(fit$slopes), collapse = "\n"))
}

# mirt's table of parameters has, for each group, a block of rows for each item and then one for
# the factors. The regression comes last.
at_estimates <- function(values, fit, origin) {
  regression <- values$class == "lrPars"
  names <- values$name[!regression]
  blocks <- split(names, cumsum(names %in% c("a1", "MEAN_1")))
  tables <- do.call(c, lapply(mirt_populations(fit), estimate_tables, fitted_items(fit)))
  tables <- lapply(tables, measured_from, origin)
  values$value <- c(
    unlist(Map(function(par, names) par[1, names], tables, blocks), use.names = FALSE),
    if (any(regression)) mirt_betas(fit)
  )
  values
}

# An item's row of parameters for factors whose zero is at `origin`.
measured_from <- function(par, origin) {
  if (all(origin == 0) || !"a1" %in% colnames(par)) {
    return(par)
  }
  intercepts <- grep("^d[0-9]*$", colnames(par))
  # A partial credit item counts the predictor once for each step.
  times <- if ("ak0" %in% colnames(par)) par[1, grep("^ak", colnames(par))] else 1
  par[1, intercepts] <- par[1, intercepts] + times * sum(par[1, seq_along(origin)] * origin)
  par
}

# For each of mirt's rows, which free parameter it is, or 0.
free_numbers <- function(values, labels, fit) {
  names <- sub("^d$", "d1", values$name)
  regression <- values$class == "lrPars"
  if (any(regression)) {
    betas <- mirt_betas(fit)
    names[regression] <- sprintf("BETA_%d_%d", row(betas) - 1, col(betas))
  }
  block <- cumsum(names %in% c("a1", "MEAN_1")) - 1
  size <- nrow(fit$slopes) + 1
  at <- paste(block %/% size + 1, (block + 1) %% size, names)
  found <- labels$label[match(at, paste(labels$group, labels$item, labels$name))]
  found[is.na(found)] <- 0
  # mirt's Rasch model frees a factor's variance in place of its common slope.
  for (k in seq_len(fit$nfactors * is_rasch(fit))) {
    common <- found[names == paste0("a", k) & values$value != 0][1]
    variance <- match(sprintf("COV_%d%d", k, k), names)
    if (isTRUE(common > 0)) {
      found <- replace(replace(found, found == common, 0), variance, common)
    }
  }
  found
}

with_free <- function(values, free, fit) {
  values$est <- free
  guessed <- values$name == "g" & free & values$group == values$group[1]
  if (any(guessed)) {
    values$prior.type <- replace(as.character(values$prior.type), guessed, "norm")
    values[guessed, c("prior_1", "prior_2")] <- as.list(fit$internal$guess_prior)
  }
  values
}

equal_parameters <- function(values, labels) {
  sets <- split(values$parnum[labels > 0], labels[labels > 0])
  sets <- unname(sets[lengths(sets) > 1])
  if (length(sets)) sets[order(vapply(sets, min, 0))]
}
