#' Simulate item responses
#'
#' `simulate_responses()` draws from given item parameters or from a named design.
#' `simulate()` draws from a fit, in the codes of its data. With groups or covariates the persons
#' have those of the fitted persons, who are resampled if there are weights or `n` is given, and the
#' result has columns for them too.
#'
#' @param slopes A matrix of items by factors, or the name of a design: `"questionnaire"`,
#'   `"overlap"`, `"ibp"`, `"bifactor"`, `"mixed"` or `"scales"`; or `"scales"` with a fault of real
#'   data: `"minor_factors"`, `"doublets"`, `"yea_saying"`, `"careless"`, `"skewed"`, or all five as
#'   `"messy"`. A table may also hold the columns `d` or `d1`,
#'   `d2`, ..., `itemtype`, `sigma` and `link` in place of those arguments.
#' @param intercepts One for each item, or a falling row for each, padded with `NA`. By default an
#'   item's categories are about equally likely.
#' @param n The number of persons: by default the design's or the fit's own, or 1,000.
#' @param itemtype As in [sparse_mirt()]: one, one for each item, or some by name. By default an
#'   item is graded if it has several intercepts, and binary if not.
#' @param guess The lower asymptotes of binary items. In simulating, a 3PL item's is 0.2 by default.
#' @param ncategories Of ordinal items whose intercepts are not given: 5, or 2 for Rasch items.
#' @param link `"probit"`, the default, or `"logit"`.
#' @param factor_cor The factors' correlation matrix. By default they are uncorrelated.
#' @param sigma The residual standard deviations of continuous items. By default 1.
#' @param missing The chance that a cell is `NA`.
#' @param nitems,nfactors The size of a named design.
#' @param seed `NULL` draws one from R's generator, so that [set.seed()] governs.
#' @param return_truth Whether to return the true parameters too, for [compare_truth()].
#' @param ... Must be empty.
#' @return `simulate_responses()` gives a data frame with categories counted from 0, or a list of
#'   `responses` and `truth`. `simulate()` gives a list of `nsim` data frames.
#' @examplesIf sparsemirt:::has_python()
#' head(simulate_responses(cbind(c(1, 1.5, -0.8)), c(0, 0.5, -1), n = 200))
#'
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' sapply(simulate(fit, 3), function(responses) mean(rowSums(responses)))
#' @export
simulate_responses <- function(slopes, intercepts = NULL, n = NULL, ..., itemtype = NULL,
                               ncategories = NULL, link = NULL, factor_cor = NULL, sigma = NULL,
                               missing = NULL, nitems = NULL, nfactors = NULL, seed = NULL,
                               return_truth = FALSE, guess = NULL) {
  check_unused(...)
  call_python("simulate", list(
    slopes = by_item(slopes), intercepts = by_item(intercepts), n = n, itemtype = itemtype,
    ncategories = ncategories, link = link, factor_cor = factor_cor, sigma = by_item(sigma, FALSE),
    missing = missing, nitems = nitems, nfactors = nfactors, seed = draw_seed(seed),
    return_truth = return_truth, guess = guess
  ))
}

#' @rdname simulate_responses
#' @param object A result of [sparse_mirt()] or [from_parameters()].
#' @param theta The persons' factors, as a matrix of persons by factors, in place of draws from the
#'   population. It is the `Theta` of mirt's `simdata()`.
#' @param group For a fit with groups, the one to draw from.
#' @param nsim The number of data sets.
#' @importFrom stats simulate
#' @export
simulate.sparse_mirt <- function(object, nsim = 1, seed = NULL, ..., n = NULL, theta = NULL,
                                 group = NULL) {
  check_unused(..., advice = c(Theta = "Use `theta`.", N = "Use `n`."))
  check_count(nsim, 1)
  seed <- check_count(draw_seed(seed), 0, "seed")
  seeds <- withr::with_seed(seed, sample.int(.Machine$integer.max, nsim))
  arguments <- list(fit = saved_form(object), n = n, theta = theta, group = group,
                    seeds = as.list(seeds))
  drawn <- call_python("simulate_fit", arguments)
  structure(drawn, names = paste0("sim_", seq_len(nsim)), seed = seed)
}

# A vector of numbers as a column, whose names are then the items'. Unless `always`, only if named.
by_item <- function(x, always = TRUE) {
  if (is.numeric(x) && is.null(dim(x)) && (always || !is.null(names(x)))) as.matrix(x) else x
}
