#' Factor scores, plausible values and expected responses
#'
#' By default scores are posterior means, and their standard errors posterior standard deviations.
#' Plausible values are independent draws from each person's exact posterior. A row with no answers
#' keeps its place and scores as `NA`.
#'
#' `fscores()` hands mirt's own fits on to mirt. If mirt is attached after sparsemirt, mirt's
#' `fscores()` hides this one, while `predict()` works in either order.
#'
#' For a Rasch model `fscores()` has mirt's scale, on which the slopes are 1, and `predict()` has
#' factors of variance 1. They differ by the common slope in the logistic metric.
#'
#' @param object A result of [sparse_mirt()] or [from_parameters()].
#' @param method `"EAP"`, the posterior mean; `"MAP"`, its mode; `"ML"`, which is infinite for
#'   answers at one end of a scale; or `"WLE"`, Warm's. mirt computes its other kinds on
#'   [as_mirt()]. Its `"EAPsum"` reverses no item, as [score_table()] does.
#' @param full.scores With `FALSE`, mirt gives a row for each pattern of answers.
#' @param unseen What becomes of a new answer in a category that the item lacks: an `"error"`, the
#'   `"nearest"` category, or `"missing"`.
#' @param ... For `fscores()`, further arguments of mirt's, such as `mean` or `returnER`, with which
#'   mirt computes the scores. Otherwise empty.
#' @param response.pattern,newdata Responses to score in place of those fitted, in the same codes.
#'   Columns are matched by name, or else by position. A vector is one person. It may be a file.
#' @param group,covariates For a fit that has them, those of the new persons, as in [sparse_mirt()].
#'   By default they are the new data's columns of the fitted names. One `group` may stand for all.
#' @param full.scores.SE,se Whether to add standard errors. As in mirt, `fscores()` adds them by
#'   default for a `response.pattern`.
#' @param plausible.draws,draws The number of posterior draws for each person.
#' @param seed For the draws. `NULL` takes one from R's generator, so that [set.seed()] governs.
#' @param QMC,quadpts,verbose Handed on where mirt computes the scores. Ours need no quadrature.
#' @inheritParams summary.sparse_mirt
#' @return `fscores()` gives a matrix with the columns `F1`, `F2`, ... and `SE_F1`, `SE_F2`, ...; or
#'   for `plausible.draws`, a list with such a matrix for each draw (the matrix itself for one).
#'   `fitted()` gives each cell's posterior expected response, for missing cells too.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses[1:350, ])
#' head(fscores(fit, full.scores.SE = TRUE))
#' str(fscores(fit, plausible.draws = 3))
#'
#' predict(fit, responses[351:353, ])
#' sum(predict(fit, responses[351:400, ], type = "loglik"))
#' @export
fscores <- function(object, ...) {
  UseMethod("fscores")
}

#' @export
fscores.default <- function(object, ...) {
  if (!is_mirt(object)) {
    abort_argument("object", "a fit from `sparse_mirt()` or `mirt()`", object, rlang::current_env())
  }
  mirt::fscores(object, ...)
}

# nolint start: object_name_linter. The names are mirt's.
#' @rdname fscores
#' @export
fscores.sparse_mirt <- function(object, method = "EAP", full.scores = TRUE, ...,
                                response.pattern = NULL,
                                full.scores.SE = !is.null(response.pattern), plausible.draws = 0,
                                seed = NULL, rotate = "none", QMC = NULL, quadpts = NULL,
                                verbose = NULL, group = NULL, covariates = NULL,
                                unseen = "error") {
  # nolint end
  more <- for_mirt(..., .known = c(
    "append_response.pattern", "na.rm", "plausible.type", "item_weights", "returnER", "T_as_X",
    "EAPsum.scores", "return.acov", "mean", "cov", "theta_lim", "MI", "custom_den", "custom_theta",
    "expected.info", "min_expected", "max_theta", "start"
  ))
  check_unrotated(rotate)
  check_choice(method, c(
    "EAP", "MAP", "ML", "WLE", "WML", "EAPsum", "EAPsum_2.0", "plausible", "classify"
  ))
  if (method == "plausible") {
    method <- "EAP"
    plausible.draws <- 1
  }
  persons <- new_persons(response.pattern, "response.pattern", group, covariates)
  drawing <- check_count(plausible.draws, 0) > 0
  ours <- method %in% c("EAP", if (!drawing) c("MAP", "ML", "WLE", "WML"))
  by_mirt <- !check_flag(full.scores) || !ours || length(more)
  check_unseen(unseen, by_mirt || drawing)
  if (by_mirt) {
    arguments <- c(more, list(
      method = method, full.scores = full.scores, full.scores.SE = full.scores.SE,
      plausible.draws = plausible.draws, QMC = QMC, quadpts = quadpts, verbose = verbose
    ))
    return(scores_by_mirt(object, Filter(Negate(is.null), arguments), persons, seed))
  }
  if (!drawing) {
    scores <- for_persons(object, "scores", persons, se = check_flag(full.scores.SE),
                          method = sub("WML", "WLE", method), unseen = unseen)
    return(in_mirt_units(scores, object))
  }
  drawn <- draw_scores(object, persons, plausible.draws, seed)
  sets <- lapply(seq_len(plausible.draws), function(draw) {
    in_mirt_units(array(drawn[, draw, ], dim(drawn)[-2], dimnames(drawn)[-2]), object)
  })
  if (plausible.draws == 1) sets[[1]] else sets
}

check_unseen <- function(unseen, unused, call = rlang::caller_env()) {
  if (unused && !identical(unseen, "error")) {
    abort_data("`unseen` applies to a score for each person, by EAP, MAP, ML or WLE.", call)
  }
}

# mirt adds the codes up as they are.
warn_of_reversed <- function(fit) {
  loadings <- unclass(fit$loadings)
  strongest <- loadings[cbind(seq_len(nrow(loadings)), max.col(abs(loadings), "first"))]
  if (any(strongest < 0) && any(strongest > 0)) {
    warn_user(c(
      sprintf("mirt's sums do not reverse %s, so a higher sum need not mean a higher score.",
              listing(rownames(loadings)[strongest < 0])),
      i = "`score_table(fit)` reverses such items."
    ))
  }
}

# The part of the call that our own scores do not cover.
why_by_mirt <- function(arguments) {
  if (!arguments$method %in% c("EAP", "MAP", "ML", "WLE", "WML")) {
    sprintf("`method = \"%s\"`", arguments$method)
  } else if (!arguments$full.scores) {
    "`full.scores = FALSE`"
  } else if (names(arguments)[1] == "method") {
    sprintf("`plausible.draws` with `method = \"%s\"`", arguments$method)
  } else {
    first_named(arguments)
  }
}

scores_by_mirt <- function(fit, arguments, persons, seed, call = rlang::caller_env()) {
  what <- why_by_mirt(arguments)
  if (inherits(fit, "sparse_mirt_given")) {
    abort_data(c(
      sprintf("%s is computed by mirt, which needs a fit with data.", what),
      i = "`score_table(fit)` gives the score for each sum."
    ), call)
  }
  check_for_mirt(fit, fitted_items(fit), call)
  if (startsWith(arguments$method, "EAPsum")) {
    warn_of_reversed(fit)
  }
  patterns <- persons$data
  described <- !is.null(patterns) && (has_groups(fit) || has_covariates(fit))
  if (described || length(c(persons$group, persons$covariates))) {
    abort_data(c(
      sprintf("%s is computed by mirt, which takes no new persons' groups or covariates.", what),
      i = "`predict(fit, newdata)` does, for scores and draws."
    ), call)
  }
  asked <- list(fit = saved_form(fit), data = scoring_responses(patterns, call))
  coded <- call_python("responses", asked, c(data = "response.pattern"), call)
  if (!is.null(patterns)) {
    arguments$response.pattern <- in_mirt_codes(coded$categories, fitted_items(fit))
  }
  if (!is.null(seed)) {
    withr::local_seed(seed)
  }
  scores <- through_mirt("fscores", fit, arguments, what, isTRUE(arguments[["MI"]] > 0), call)
  by_person <- arguments$full.scores && is.matrix(scores) && nrow(scores) == nrow(coded$categories)
  if (by_person) `rownames<-`(scores, rownames(coded$categories)) else scores
}

#' @rdname fscores
#' @param type What to give for each person: `"scores"`, the expected `"response"` to each item, the
#'   marginal `"loglik"`, or posterior `"draws"` as an array of persons by draws by factors.
#' @export
predict.sparse_mirt <- function(object, newdata = NULL, type = "scores", ..., se = FALSE,
                                draws = 100, seed = NULL, group = NULL, covariates = NULL,
                                method = "EAP", unseen = "error") {
  check_unused(...)
  persons <- new_persons(newdata, "newdata", group, covariates)
  check_choice(type, c("scores", "response", "loglik", "draws"))
  check_unseen(unseen, type != "scores")
  if (type != "scores" && !identical(method, "EAP")) {
    abort_data("`method` applies to `type = \"scores\"`.")
  }
  switch(type,
    scores = for_persons(object, "scores", persons, se = se, method = method, unseen = unseen),
    response = for_persons(object, "predict", persons),
    loglik = for_persons(object, "log_likelihood", persons),
    draws = draw_scores(object, persons, draws, seed)
  )
}

#' @rdname fscores
#' @importFrom stats fitted
#' @export
fitted.sparse_mirt <- function(object, ...) {
  check_unused(...)
  for_persons(object, "predict", new_persons(NULL, "newdata"))
}

# Whom to score. `argument` is the name that `data` has in the user's call.
new_persons <- function(data, argument, group = NULL, covariates = NULL,
                        call = rlang::caller_env()) {
  list(data = data, argument = argument, group = group_argument(group, call),
       covariates = covariates_argument(covariates, call))
}

# A method of the Python `Fit` that gives something for each of the persons.
for_persons <- function(fit, name, persons, ..., call = rlang::caller_env()) {
  data <- persons$data
  result <- call_method(
    fit, name,
    data = scoring_responses(data, call), group = persons$group, covariates = persons$covariates,
    ..., rename = c(data = persons$argument), call = call
  )
  if (is.matrix(data) && is.null(colnames(data))) {
    if (is.array(result)) rownames(result) <- rownames(data) else names(result) <- rownames(data)
  }
  result
}

draw_scores <- function(fit, persons, draws, seed, call = rlang::caller_env()) {
  drawn <- for_persons(
    fit, "sample_scores", persons,
    draws = draws, seed = draw_seed(seed), call = call
  )
  `dimnames<-`(drawn, list(rownames(drawn), NULL, colnames(fit$slopes)))
}

#' Posterior draws for items that were calibrated elsewhere
#'
#' Independent draws of each person's factors, given item parameters and any normal prior. With
#' probit and continuous items they are exact. With any other item each is the end of a Metropolis
#' chain of its own.
#'
#' @param responses Persons by items, or one person's vector, with categories counted from 0.
#' @param slopes A matrix of items by factors. It may also hold the intercepts, so mirt's
#'   `coef(fit, simplify = TRUE)$items` can be given as it is, with `link = "logit"`. For
#'   difficulties or other codes, see [from_parameters()].
#' @param intercepts One for each item, or a falling row for each, padded with `NA`.
#' @param draws How many for each person.
#' @param mean,covariance Of the factors' prior: by default zero and the identity.
#' @param return_diagnostics Whether to return each person's marginal log-likelihood, its Monte
#'   Carlo error, the acceptance rate and the effective sample size too.
#' @inheritParams simulate_responses
#' @inheritParams sparse_mirt
#' @param missing Codes that mean no answer.
#' @return An array of persons by draws by factors, or a list of `draws` and `diagnostics`.
#' @examplesIf sparsemirt:::has_python()
#' draws <- sample_posterior(c(1, 0, 1), c(1, 1.5, 0.8), c(0, 0.5, -1), draws = 500)
#' quantile(draws, c(0.025, 0.5, 0.975))
#' @export
sample_posterior <- function(responses, slopes, intercepts = NULL, draws = 100, ...,
                             itemtype = NULL, link = NULL, sigma = NULL, mean = NULL,
                             covariance = NULL, missing = NULL, seed = NULL, threads = NULL,
                             verbose = NULL, return_diagnostics = FALSE, guess = NULL) {
  check_unused(...)
  call_python("sample_posterior", list(
    responses = scoring_responses(responses), slopes = by_item(slopes),
    intercepts = by_item(intercepts), draws = draws, itemtype = itemtype, link = link,
    sigma = by_item(sigma, FALSE), mean = unname(mean), covariance = unname(covariance),
    missing = unname(missing), seed = draw_seed(seed), threads = threads, verbose = verbose,
    return_diagnostics = return_diagnostics, guess = guess
  ))
}
