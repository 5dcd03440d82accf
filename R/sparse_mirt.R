#' Learn the factors and sparse loadings of item responses
#'
#' Finds how many traits lie behind the responses and which item measures which, with every other
#' slope exactly zero. There is nothing to tune and nothing to rotate.
#'
#' The first fit on a machine compiles its code, which takes up to half a minute. A long fit can be
#' interrupted. Nothing is left out or reinterpreted without a warning, and `fit$notes` keeps them.
#'
#' @section Model syntax:
#' lavaan's syntax is read as `cfa(std.lv = TRUE, parameterization = "theta")` reads it, so its
#' factors correlate, and it chooses the items. It may have `=~`, `~~`, `~ 1`, `|`, regressions of
#' factors on columns of the data, fixed values, labels, `NA*`, `start()` and `c()`. Values are on
#' the link's scale.
#'
#' In mirt's syntax, a line such as `F1 = 1-5, 9` frees those items' slopes on a factor, and holds
#' the others at zero. Items go by name or number; an identifier column is not counted. It may have
#' `COV`, `MEAN`, `CONSTRAIN`, `CONSTRAINB`, `START` and `FIXED`. Values are in the logit metric.
#'
#' A model that speaks of groups, by `c()`, `CONSTRAINB` or a group in square brackets, leaves each
#' group its own parameters unless it makes them equal. Any other model is shared by the groups.
#' Whatever else the two syntaxes can say is refused by name.
#'
#' @section Groups, waves and covariates:
#' With `group`, each group has its own factor means and covariance, and the first is the reference,
#' at mean 0 and variance 1. With `covariates`, the factors are regressed on them. With `person` and
#' `wave`, each wave has its own means and covariance, and traits and residuals carry over between
#' them. `fit$contrasts` has the differences in the traits. Items share their parameters but for
#' those that the data show to differ, so no anchor items need be chosen. That takes most items to
#' be alike, and a warning says when too many differ. [invariance()] tests the usual
#' ladder of models.
#'
#' @section Arguments of mirt:
#' `covdata` with `formula` is `covariates`. `invariance` has mirt's meaning, and
#' replaces the search
#' for items that differ: each group has its own parameters but for `"slopes"`, `"intercepts"` and
#' the items that are named, and `"free_means"` and `"free_var"` free the later groups' factors.
#' `survey.weights` is `weights`. `TOL`, and `NCYCLES` and `set.seed` in `technical`, are `tol` and
#' `max_iter` in `control`, and `seed`. With `SE = TRUE`, [coef()][coef.sparse_mirt()] shows
#' intervals and [as_mirt()] has an information matrix. mirt's `method`s, and the arguments that
#' tune them, such as `quadpts`, give a message that our own estimator runs. One that asks for a
#' model which is not available gives an error.
#'
#' @param data A data frame or matrix with persons in rows and items in columns, and `NA` for no
#'   answer; or a long data frame with the columns `person`, `item` and `response`. Items may be
#'   numbers, logicals, ordered factors, haven's labelled columns, or text such as yes and no. It
#'   may also be the path of a file, which is read as by [read_responses()]. The columns by which a
#'   tibble is grouped are never items.
#' @param items The columns that are items: names, patterns with `*` and `?`, positions, or a
#'   [tidyselect][tidyselect::language] expression such as `c(q1:q20, starts_with("mood"))`. The
#'   identifier, weights, group and covariates are still found among the others. In long data,
#'   names and patterns choose among the items.
#' @param key The right answer to each multiple-choice item, in order or by name. A list may give an
#'   item several. The key is kept for scoring new answers.
#' @param order Text answers from low to high, or a list with such a vector for each scale. It
#'   applies to every column that has no other answers. `c("", "Y")` reads tick boxes, where a
#'   blank is an answer.
#' @param model `NULL` to learn the number of factors; a number of factors; a matrix, items by
#'   factors, of 0 (held at zero), 1 (free) and `NA` (learnt); or a model in lavaan's or mirt's
#'   syntax, as text or from `mirt::mirt.model()`.
#' @param itemtype `"2PL"`, `"graded"`, `"continuous"`, `"count"`, `"3PL"`, `"gpcm"`, `"Rasch"` or
#'   `"rsm"`: one, one for each item, or some by name. `NULL` infers the types, among the first
#'   three alone. `"3PL"` estimates each lower asymptote under a weak prior. `"Rasch"` has equal
#'   slopes, and is the partial credit model for more than two categories. `"rsm"`, the rating scale
#'   model, also has the same steps for every item. Those two take one factor or a given structure.
#'   `"overdispersed"` is a count with a dispersion of its own: the Poisson-lognormal model.
#' @param guess Fixed lower asymptotes of binary items: one, one for each item, or some by name.
#' @param group A column's name, or a label for each person. The reference group is a factor's first
#'   level, and otherwise the first in sorted order.
#' @param dif Which items may differ between groups or waves, along a covariate or from `fixed`:
#'   `TRUE` learns them, `FALSE` allows none, and names or numbers allow only those.
#' @param person,wave The names of the columns that say whose each row is, and when, for persons who
#'   answer more than once. The first wave is the reference. Persons may miss waves.
#' @param fixed A fit, of ours or mirt's, or a table as [from_parameters()] takes it. Its items keep
#'   their parameters and set the scale, as in `mirt::fixedCalib()`. The other items, and the
#'   persons' means and covariance, are estimated.
#' @param covariates Columns' names, a formula such as `~ age + school`, or a table with a row for
#'   each person. Factors and text are categorical, with the first level as the baseline.
#' @param ... Arguments from a script for mirt: see below.
#' @param nfactors,pattern Python's names for `model` as a number and as a matrix.
#' @param retain `"traits"` keeps the factors and loadings to interpret. `"all"` keeps whatever the
#'   data can detect, doublets and response styles too, which predicts best. It has no effect with
#'   a pattern, a given `lambda0`, `"sun"` or `"gibbs"`.
#' @param max_factors The most factors to consider. `NULL` is a third of the items, up to 50.
#' @param correlated Whether to estimate the factors' correlations.
#' @param residual_cor Whether to learn which pairs of items have correlated residuals, besides any
#'   that `model` writes. Such a pair then becomes neither a factor nor two inflated loadings.
#' @param link `"probit"` or `"logit"`. `NULL` is probit, and logit for `method = "gibbs"`. Logit
#'   gives mirt's own 2PL and graded models.
#' @param method `"auto"` searches by expectation propagation and finishes on exact draws. `"sun"`
#'   is PXL-EM with exact draws in every E-step. `"gibbs"` is a sampler for binary items.
#' @param lambda0,lambda1,alpha The prior: the spike, the slab, and the Indian buffet's intensity.
#'   A given `lambda0`, a number or a ladder, is used as it is, and its last rung is the answer.
#' @param missing Codes that mean no answer. Mix numbers and text in a list.
#' @param exclude Rows to leave out, by their values in some columns, as in
#'   `list(Status = "Spam", sex = c(-9, NA))`. Such a row keeps its place, and scores as missing.
#' @param weights A non-negative weight for each person, or the name of a column that holds them.
#' @param control A list of any of `draws`, `tol`, `max_iter`, `start` (`"spectral"`, `"random"`,
#'   slopes or a fit), `reset_negative` and `expand`; for `"gibbs"`, of `draws`, `burn_in`,
#'   `chains`, `prior` (`"spike-slab"` or `"normal"`), `triangular` and `start`.
#' @param seed One seed gives one result, in R and Python and at any number of threads. `NULL`
#'   draws one from R's generator, so [set.seed()] makes a fit repeatable.
#' @param threads `NULL` uses every core.
#' @param verbose Whether to show progress. `NULL` shows it for long work in an interactive session.
#'
#' @return A `sparse_mirt` object: a list of plain data, which survives [saveRDS()].
#' \describe{
#'   \item{`traits`, `ntraits`}{The factor that each item measures, or `NA`, and how many there
#'     are. Under a general factor an item's trait is its specific one, if it has one.}
#'   \item{`levels`}{Items by levels, from few traits to many. A column is named by its number of
#'     traits, and [select_model()] gives its model.}
#'   \item{`level_probabilities`}{For each column of `levels`, the chance that it is the level to
#'     report. What is left of 1 belongs to other numbers. `NA` where no number was chosen.}
#'   \item{`nfactors`, `nobs`, `npar`}{The numbers of factors, persons and free parameters.}
#'   \item{`loglik`, `loglik_se`, `bic`}{The marginal log-likelihood, its Monte Carlo error, BIC.}
#'   \item{`converged`, `notes`}{Whether it converged, and everything that was warned of.}
#'   \item{`slopes`, `intercepts`, `link`}{Item parameters on the link's own scale.}
#'   \item{`loadings`, `communalities`, `factor_cor`}{The standardised solution.
#'     [loadings()] gives the first, which prints with `cutoff` and `sort`, and which psych takes.}
#'   \item{`contrasts`}{For each `trait` and each group, wave or covariate `term`: the `estimate` of
#'     the difference, in the reference's standard deviations of the trait, and its `se`.}
#'   \item{`groups`}{A row for each group or wave: `n`, and each factor's `mean_` and
#'     `sd_`. The item
#'     parameters and correlations above are the reference group's.}
#'   \item{`dif`}{A row for each difference found: `item`, `group`, `parameter`, the `shift` on the
#'     link's scale with its `se`, and its mean `effect` on the group's expected item scores.}
#'   \item{`regression`}{Covariates by factors. [standard_errors()] has its errors.}
#'   \item{`residual_cor`}{A row for each pair of items whose residuals correlate: `item`, `other`,
#'     `cor` and its `se`.}
#'   \item{`inclusion`}{The probability that each slope comes from the slab.}
#'   \item{`items`}{Each item's type, codes and number of answers, and why it was left out.}
#'   \item{`factors`}{Each factor's size and share of variance, and whether it is a major one.}
#'   \item{`path`}{A row for each model that was visited: see [select_model()].}
#'   \item{`chains`}{For `"gibbs"`: the aligned draws of `slopes` (chains by draws by items by
#'     factors) and `intercepts`, with `rhat` and `ess`.}
#'   \item{`seed`, `call`}{What repeats the fit.}
#' }
#' @seealso [summary.sparse_mirt()], [coef.sparse_mirt()], [fscores()], [plot.sparse_mirt()],
#'   [diagnostics], [modification_indices()], [syntax()], [as_mirt()], [compare_fits()].
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' fit
#' head(fit$loadings)
#'
#' sparse_mirt(responses, "Mood = 1-4 \n Sleep = 5-8 \n Social = 9-12 \n COV = Mood*Sleep*Social")
#' sparse_mirt(responses, "Mood =~ a*mood1 + a*mood2 + mood3 + mood4")
#' @export
sparse_mirt <- function(data, model = NULL, itemtype = NULL, ..., nfactors = NULL, pattern = NULL,
                        max_factors = NULL, correlated = FALSE, link = NULL, method = "auto",
                        lambda0 = NULL, lambda1 = 0.5, alpha = 2, missing = NULL, weights = NULL,
                        control = NULL, seed = NULL, threads = NULL, verbose = NULL,
                        retain = "traits", items = NULL, key = NULL, order = NULL,
                        guess = NULL, group = NULL, dif = TRUE, covariates = NULL,
                        residual_cor = FALSE, person = NULL, wave = NULL, fixed = NULL,
                        exclude = NULL) {
  own <- list(
    method = method, control = as.list(control), weights = weights, seed = seed, group = group,
    dif = if (!base::missing(dif)) dif, covariates = covariates,
    grouped = !is.null(group) || !is.null(wave)
  )
  own <- with_mirt_arguments(..., .own = own)
  check_itemtype(itemtype, NROW(data))
  responses <- fitting_responses(data)
  here <- rlang::current_env()
  items <- chosen_items(rlang::enquo(items), columns_of(responses, here))
  shape <- read_model(model, nfactors, pattern)
  control <- if (length(own$control)) own$control
  start <- if (is_fit(control[["start"]])) saved_form(control[["start"]])
  if (!is.null(start)) {
    control[["start"]] <- "spectral"
  }
  unnamed <- list(
    max_factors = max_factors, link = link, method = own$method, lambda0 = lambda0,
    lambda1 = lambda1, alpha = alpha, missing = missing, weights = own$weights,
    seed = draw_seed(own$seed), threads = threads, verbose = verbose, retain = retain,
    person = person, wave = wave, order = order,
    dif = if (is.factor(own$dif)) as.character(own$dif) else own$dif %||% TRUE,
    correlated = if (!base::missing(correlated)) correlated, residual_cor = residual_cor
  )
  arguments <- c(
    list(responses = responses, itemtype = itemtype, control = control, start = start),
    list(exclude = if (length(exclude)) as.list(exclude)),
    list(items = items, key = answer_key(key), grouping = grouping_columns(data)),
    list(guess = guess, group = group_argument(group)),
    fixed_argument(fixed),
    list(covariates = covariates_argument(own$covariates), invariance = own[["invariance"]]),
    shape,
    lapply(unnamed, unname)
  )
  rename <- c(responses = "data", if (!is.null(model)) c(nfactors = "model", pattern = "model"))
  theirs <- c(weights = "survey.weights", covariates = "covdata", dif = "invariance")
  rename <- c(rename, theirs[theirs %in% dots_names(...)])
  fit <- new_fit(call_python("sparse_mirt", arguments, rename), match.call())
  fit$internal$errors <- own$errors
  fit
}

fixed_argument <- function(fixed) {
  if (is_mirt(fixed) || (is.list(fixed) && !is_fit(fixed) && is.matrix(fixed[["items"]]))) {
    fixed <- from_parameters(fixed)
  }
  list(fixed = if (!is_fit(fixed)) fixed, fixed_fit = if (is_fit(fixed)) saved_form(fixed))
}

# `model` as Python's `nfactors`, `pattern` or syntax.
read_model <- function(model, nfactors, pattern, call = rlang::caller_env()) {
  given <- list(nfactors = unname(nfactors), pattern = pattern, syntax = NULL)
  if (is.null(model)) {
    return(given)
  }
  if (!is.null(nfactors) || !is.null(pattern)) {
    abort_data("Give either `model`, or `nfactors` and `pattern`.", call)
  }
  if (inherits(model, "mirt.model")) {
    model <- paste(model$x[, "Type"], "=", model$x[, "Parameters"])
  }
  if (length(dim(model)) == 2) {
    given$pattern <- model
  } else if (is.character(model)) {
    given$syntax <- paste(model, collapse = "\n")
  } else if (is.numeric(model) && length(model) == 1) {
    given$nfactors <- unname(model)
  } else if (is.numeric(model) && length(model) > 2) {
    abort_data(c(
      "`model` must be NULL, a number of factors, a matrix or model syntax, but is a vector.",
      i = "For `bfactor(data, specific)`, give the pattern with its general factor:",
      " " = "cbind(1, sapply(sort(unique(specific)), function(k) specific %in% k))"
    ), call, argument = "model")
  } else {
    abort_argument("model", "NULL, a number of factors, a matrix or model syntax", model, call)
  }
  given
}
