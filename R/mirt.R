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
#' Items keep their codes if those are consecutive whole numbers, and are otherwise counted from 0.
#' Above three factors the likelihood is mirt's quasi-Monte Carlo one, and mirt's functions want
#' `QMC = TRUE`.
#'
#' @param fit A result of [sparse_mirt()], with binary and graded items only.
#' @param ... Passed to `mirt::mirt()`, such as `quadpts`, or `SE = TRUE` for its `wald()`.
#' @return A `SingleGroupClass` object.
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
  result <- rlang::exec(to_mirt, fit, !!!arguments, call = rlang::current_env())
  if (is_rotatable(fit)) {
    inform_user("mirt takes these zeros as given, so its `rotate` has no effect on this model.")
  }
  result
}

to_mirt <- function(fit, ..., call) {
  items <- fitted_items(fit)
  check_for_mirt(fit, items, call)
  rlang::check_installed("mirt", "to make one of its fits.", call = call)
  if (fit$link == "probit") {
    inform_user(c(
      "This probit fit becomes mirt's logistic model through the factor 1.702.",
      i = "For exactly the same model in both, fit with `link = \"logit\"`."
    ))
  }
  responses <- mirt_responses(fit, items, call)
  data <- responses$data
  weights <- responses$weights
  model <- mirt_model(fit)
  itemtype <- items$type
  method <- if (fit$nfactors > 3) "QMCEM" else "EM"

  # Whatever mirt warns of here, it repeats below.
  values <- suppressWarnings(mirt::mirt(data, model, itemtype, pars = "values"))
  values <- at_estimates(values, fit)
  result <- mirt::mirt(
    data, model, itemtype,
    survey.weights = weights, pars = values, method = method, TOL = NaN, verbose = FALSE, ...
  )
  # mirt takes a triangular pattern of zeros as exploratory, and would rotate it.
  result@Options$exploratory <- FALSE
  result@Fit$F <- `colnames<-`(unclass(fit$loadings), model$x[, "Type"])
  result@Fit$h2 <- fit$communalities
  result
}

is_mirt <- function(x) {
  isS4(x) && identical(attr(class(x), "package"), "mirt")
}

check_for_mirt <- function(fit, items, call = rlang::caller_env()) {
  others <- rownames(items)[!items$type %in% ordinal_types]
  if (length(others)) {
    abort_data(c(
      sprintf("mirt takes binary and graded items, but not %s.", listing(others)),
      i = "`predict()`, `fit_indices()` and `residuals()` take every type of item."
    ), call)
  }
  if (fit$nfactors == 0) {
    abort_data("mirt needs at least one factor, but this fit has none.", call)
  }
}

mirt_responses <- function(fit, items, call = rlang::caller_env()) {
  coded <- call_python("responses", list(fit = saved_form(fit)), call = call)
  data <- in_mirt_codes(coded$categories, items)
  if (all(coded$weights == 1)) {
    return(list(data = data, weights = NULL))
  }
  answered <- rowSums(!is.na(data)) > 0
  if (!all(answered)) {
    warn_user(sprintf(
      "mirt would misplace the weights, so rows without answers are left out: %s.",
      listing(as.character(which(!answered)))
    ))
  }
  list(data = data[answered, ], weights = coded$weights[answered])
}

in_mirt_codes <- function(categories, items) {
  data <- sweep(categories, 2, vapply(items$codes, lowest_code, 0), "+")
  `colnames<-`(data, rownames(items))
}

lowest_code <- function(codes) {
  if (is.numeric(codes) && all(diff(codes) == 1) && codes[1] %% 1 == 0) codes[1] else 0
}

# Every slope is declared, and `at_estimates()` fixes the zeros.
mirt_model <- function(fit) {
  names <- colnames(fit$slopes)
  keyword <- grepl("^(COV|MEAN|CONSTRAINB?|[LU]BOUND|PRIOR|START|FIXED|FREE|NEXPLORE)$", names)
  if (any(keyword | names != make.names(names) | names %in% rownames(fit$slopes))) {
    names <- paste0("F", seq_along(names))
  }
  mirt::mirt.model(paste0(names, " = 1-", nrow(fit$slopes), collapse = "\n"))
}

# mirt's table of parameters has a block of rows for each item, and then one for the group.
at_estimates <- function(values, fit) {
  blocks <- split(values$name, cumsum(values$name %in% c("a1", "MEAN_1")))
  tables <- estimate_tables(fit, "logit")
  values$value <- unlist(Map(function(par, names) par[1, names], tables, blocks))
  slopes <- grepl("^a[0-9]+$", values$name)
  values$est[slopes] <- values$value[slopes] != 0
  covariances <- startsWith(values$name, "COV_")
  between <- lower.tri(fit$factor_cor)[lower.tri(fit$factor_cor, diag = TRUE)]
  values$est[covariances] <- between & fit$internal$correlated
  values
}
