#' Item probabilities and test information
#'
#' `testinfo()` hands mirt's own fits on to mirt, and ours too when it is given further arguments of
#' mirt's. For a Rasch model its `Theta` has mirt's scale, as in [fscores()], while that of
#' `probabilities()` has a variance of 1, as in [predict()][fscores].
#'
#' @param fit,x A result of [sparse_mirt()] or [from_parameters()].
#' @param theta,Theta A matrix of points by factors. A vector is many points of one factor, or one
#'   point of many.
#' @param items,which.items The items, by name or by number. By default all.
#' @param group For a fit with groups, the one whose items to take. By default the reference.
#' @param ... mirt's `degrees` and `individual`.
#' @return `probabilities()` gives a matrix with a row for each point, and columns such as
#'   `sad.P.1` for the item `sad` and its code 1. `testinfo()` gives a vector for one factor, and
#'   otherwise an array of points by factors by factors.
#' @examplesIf sparsemirt:::has_python()
#' fit <- from_parameters(data.frame(a = c(1.2, 0.8), b = c(-0.5, 1)), D = 1.7)
#' probabilities(fit, -1:1)
#' testinfo(fit, -1:1)
#' @export
probabilities <- function(fit, theta, items = NULL, group = NULL) {
  call_python("probabilities", list(
    fit = saved_form(fit), theta = theta, items = some_items(fit, items), group = group
  ))
}

# nolint start: object_name_linter. The names are mirt's.
#' @rdname probabilities
#' @export
testinfo <- function(x, Theta, ..., which.items = NULL, group = NULL) {
  if (!is_fit(x) || ...length()) {
    if (!is_fit(x) && !is_mirt(x)) {
      abort_argument("x", "a fit from `sparse_mirt()` or `mirt()`", x, rlang::current_env())
    }
    given <- Filter(Negate(is.null), list(which.items = which.items, group = group))
    arguments <- c(list(Theta), list(...), given)
    rlang::check_installed("mirt", "for the further arguments of `testinfo()`.")
    return(rlang::exec(mirt::testinfo, if (is_fit(x)) seen_by_mirt(x) else x, !!!arguments))
  }
  units <- mirt_units(x)
  if (is.numeric(Theta)) {
    Theta <- if (is.matrix(Theta)) t(t(Theta) / units) else Theta / units
  }
  items <- some_items(x, which.items, "which.items")
  rename <- c(theta = "Theta", items = "which.items")
  found <- call_method(x, "information", theta = Theta, items = items, group = group,
                       rename = rename)
  found <- sweep(found, 2:3, units %o% units, "/")
  names <- colnames(x$slopes)
  if (x$nfactors == 1) c(found) else `dimnames<-`(found, list(NULL, names, names))
}
# nolint end

#' From a sum of answers to a score
#'
#' The posterior mean of the trait for each sum of the items' codes, by Lord and Wingersky's
#' recursion. Items that run against the others are reversed for the sum, and a warning names them.
#' Where two instruments' items are on one scale, their tables are a crosswalk between them.
#'
#' @inheritParams probabilities
#' @param fit A result of [sparse_mirt()] or [from_parameters()].
#' @param trait The factor to score. By default the only one, or the general one.
#' @param items The items to add up, by name or by number. By default the trait's own.
#' @param mean,sd Scores are `mean + sd * theta`, so 50 and 10 give T-scores.
#' @param group For a fit with groups, the one whose items and population to take.
#' @return A data frame of `sum`, `score`, `se` and `percentile`, with the attributes `trait`,
#'   `items` and `reversed`.
#' @examplesIf sparsemirt:::has_python()
#' fit <- from_parameters(data.frame(a = c(1.2, 0.8, 2), b = c(-0.5, 1, 0)), D = 1.7)
#' score_table(fit, mean = 50, sd = 10)
#' @export
score_table <- function(fit, trait = NULL, items = NULL, mean = 0, sd = 1, group = NULL) {
  call_frame(fit, "score_table", trait = trait, items = some_items(fit, items), mean = mean,
             sd = sd, group = group)
}

#' Each trait as a scale
#'
#' The reliability and the validity of the sum of each trait's own items.
#'
#' @inheritParams probabilities
#' @param fit A result of [sparse_mirt()] or [from_parameters()].
#' @return A data frame with a row for each trait:
#'   \describe{
#'   \item{`items`, `reversed`}{How many items the sum takes, and which of them it reverses.}
#'   \item{`alpha`, `omega`}{The sum's reliability, by Cronbach and by Green and Yang.}
#'   \item{`omega_ordinal`, `AVE`}{Omega of the latent responses, and the average variance
#'     extracted.}
#'   \item{`HTMT`, `nearest`}{The largest heterotrait-monotrait ratio, and with which trait.}
#'   \item{`PRMSE`, `adds`}{The share of the trait's true score that the total of all items
#'     predicts, and whether alpha exceeds that, as Haberman asks of a subscore.}
#'   }
#' @seealso [factor_reliability()]
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' scales(sparse_mirt(responses))
#' @export
scales <- function(fit) {
  call_frame(fit, "scales")
}

#' Short forms and adaptive tests
#'
#' * `short_form()` assembles the items with the least error variance over the population, with at
#'   least one of each trait.
#' * `next_item()` gives the item that should most lower one person's error variance, or `NULL` if
#'   none is left.
#' * `simulate_cat()` replays that test on recorded or simulated answers. It never asks an item
#'   that the person did not answer.
#'
#' @inheritParams probabilities
#' @param fit A result of [sparse_mirt()] or [from_parameters()].
#' @inheritParams fscores
#' @param covariates The persons' covariates, if the fit has any.
#' @param length The number of items.
#' @param content Counts by name. A name is a trait, an item or a pattern, as in
#'   `list("sleep*" = 2)`, or a label for `list(items = , count = )`. A count may be a least and a
#'   most, as in `c(1, Inf)`. A vector of labels by item asks for one item of each label.
#' @param answers One person's answers by name. In a vector or a row `NA` was not asked, and in a
#'   list it was declined, so that it is not asked again.
#' @param factors The factors that matter. By default all.
#' @param responses Persons by items. By default those that were fitted.
#' @param se The test stops once every factor's error is at most this. With names, it is for those
#'   factors alone. 0 gives a test of `max_items` items.
#' @param max_items The most items to ask.
#' @return Items' names; a name; and a data frame of how many `items` each person was asked, with
#'   the scores and errors by those.
#' @examplesIf sparsemirt:::has_python()
#' bank <- from_parameters(data.frame(a = rep(1:2, 15), b = seq(-2, 2, length.out = 30)), D = 1.7)
#' short_form(bank, 5)
#' next_item(bank, c(item16 = 1))
#' summary(simulate_cat(bank, simulate(bank, n = 200)[[1]], se = 0.4, max_items = 10))
#' @export
short_form <- function(fit, length, content = NULL) {
  as.character(call_method(fit, "short_form", length = length, content = content))
}

#' @rdname short_form
#' @export
next_item <- function(fit, answers = NULL, factors = NULL, group = NULL, covariates = NULL) {
  if (is.matrix(answers) && nrow(answers) == 1) {
    answers <- as.data.frame(answers)
  }
  if (is.atomic(answers) && is.null(dim(answers))) {
    answers <- as.list(answers[!is.na(answers)])
  }
  call_method(fit, "next_item", answers = if (length(answers)) answers, factors = factors,
              group = group, covariates = covariates)
}

#' @rdname short_form
#' @export
simulate_cat <- function(fit, responses = NULL, se = 0.3, max_items = NULL, unseen = "error",
                         group = NULL, covariates = NULL) {
  persons <- new_persons(responses, "responses", group, covariates)
  call_frame(
    fit, "simulate_cat",
    responses = scoring_responses(responses), se = se, max_items = max_items, unseen = unseen,
    group = persons$group, covariates = persons$covariates, rename = c(data = "responses")
  )
}

# A method of the Python `Fit` whose table stays a data frame, and keeps its attributes.
call_frame <- function(fit, name, ..., rename = NULL, call = rlang::caller_env()) {
  found <- call_python("frame", list(fit = saved_form(fit, call), name = name, ...), rename, call)
  rlang::exec(structure, found$table, !!!found[names(found) != "table"])
}

# Items by name or by number, as a list of names.
some_items <- function(fit, items, name = "items", call = rlang::caller_env()) {
  check_fit(fit, call)
  known <- rownames(fit$slopes)
  if (is.numeric(items) && !all(items %in% seq_along(known))) {
    abort_argument(name, sprintf("names, or numbers to %d", length(known)), items, call)
  }
  if (!is.null(items)) as.list(if (is.numeric(items)) known[items] else as.character(items))
}
