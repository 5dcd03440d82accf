#' Set a fit beside one from mirt or mirtjml
#'
#' Aligns the other fit's standardised loadings with ours, and evaluates both sets of estimates by
#' the same marginal likelihood on our fit's responses. The two may differ in their number of
#' factors and in their link.
#'
#' An exploratory fit's rotation is arbitrary, so it is rotated to the factors closest to ours that
#' are correlated as ours are. That leaves its model unchanged. A confirmatory fit is only matched
#' in order and sign. mirtjml's factors are taken as normal, with the mean and covariance of its
#' persons' estimates.
#'
#' @param fit A result of [sparse_mirt()], with binary and ordinal items only.
#' @param other A fit of the same data: a model of our item types from `mirt()`, `bfactor()` or
#'   `multipleGroup()`, the result of `mirtjml_expr()` or `mirtjml_conf()`, or another result of
#'   [sparse_mirt()]. It may have the groups of `fit` or none, and any of its covariates. The
#'   loadings that are compared are those in the reference group of `fit`.
#' @param rotate Whether to rotate `other`. `NULL` does so if it is exploratory.
#' @return A list that prints as text.
#' \describe{
#'   \item{`loadings`, `other_loadings`}{Ours and theirs, with their spare factors last.}
#'   \item{`congruence`}{Tucker's coefficient for each of our factors.}
#'   \item{`correlation_rms`}{The root mean square difference in the items' implied correlations.}
#'   \item{`models`}{Each side's factors, non-zero slopes and log-likelihood with its error.}
#' }
#' @examplesIf requireNamespace("mirt", quietly = TRUE) && sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' compare_fits(sparse_mirt(responses), mirt::mirt(responses, 2, TOL = 0.01, verbose = FALSE))
#' @export
compare_fits <- function(fit, other, rotate = NULL) {
  check_fit(fit)
  peer <- if (is_fit(other)) {
    list(ours = saved_form(other), rotate = FALSE)
  } else if (is_mirt(other)) {
    mirt_estimates(other)
  } else if (is.list(other) && all(c("A_hat", "d_hat", "theta_hat") %in% names(other))) {
    mirtjml_estimates(other)
  } else {
    abort_argument("other", "a fit from mirt, mirtjml or sparsemirt", other, rlang::current_env())
  }
  if (!is.null(rotate)) {
    peer$rotate <- check_flag(rotate)
  }
  new_record(call_python("side_by_side", c(list(fit = saved_form(fit)), peer)))
}

#' Measure an estimate against a known truth
#'
#' For simulation studies. Factors are matched by optimal assignment, allowing for signs, and are
#' not rotated.
#'
#' @param estimate,truth Each a result of [sparse_mirt()] or a table of slopes, items by factors.
#'   Columns `d` or `d1`, `d2`, ... are intercepts, so the `truth` of [simulate_responses()] can be
#'   given as it is. Rows are matched by name where both sides have names.
#' @param link `"probit"` or `"logit"`: the scale of a table that has no `link` column. By default
#'   it is taken to share the other side's.
#' @return A list that prints as text: `slope_mse`, `intercept_mse`, the false discovery and false
#'   negative rates `fdr` and `fnr`, `nfactors`, `true_nfactors`, the aligned `slopes`, and the
#'   match and congruence of the true `factors`.
#' @examplesIf sparsemirt:::has_python()
#' drawn <- simulate_responses("overlap", n = 400, nitems = 24, nfactors = 2, return_truth = TRUE)
#' compare_truth(sparse_mirt(drawn$responses), drawn$truth)
#' @export
compare_truth <- function(estimate, truth, link = NULL) {
  sides <- list(estimate = estimate, truth = truth)
  plain <- lapply(sides, function(side) if (is_fit(side)) saved_form(side) else by_item(side))
  fits <- unname(lapply(sides, is_fit))
  new_record(call_python("compare", c(plain, list(fits = fits, link = link))))
}

# `items`, `means` and `cov` are lists, with an entry for each group.
peer <- function(name, items, means, cov, rotate, ...) {
  plain <- function(values) unname(lapply(values, unname))
  list(name = name, link = "logit", items = unname(items), means = plain(means), cov = plain(cov),
       rotate = rotate, ...)
}

mirt_estimates <- function(fit, call = rlang::caller_env()) {
  rule <- "`other` must be a model of our item types, with normal factors"
  grouped <- inherits(fit, "MultipleGroupClass")
  if (!grouped && !inherits(fit, "SingleGroupClass")) {
    abort_data(sprintf("%s, but is a %s.", rule, class(fit)), call)
  }
  groups <- mirt::coef(fit, simplify = TRUE)
  groups <- if (grouped) groups else list(groups)
  types <- mirt::extract.mirt(fit, "itemtype")
  for (estimates in groups) {
    check_mirt_group(estimates, types, fit, rule, call)
  }
  part <- function(name) lapply(groups, `[[`, name)
  items <- part("items")
  if (all(types == "rsm")) {
    items <- Map(rating_scale_items, items, if (grouped) names(groups) else list(NULL), list(fit))
  }
  betas <- groups[[1]]$lr.betas %||% matrix(0, 0, length(groups[[1]]$means))
  constant <- rownames(betas) %in% "(Intercept)"
  peer(
    "mirt", items, lapply(part("means"), `+`, colSums(betas[constant, , drop = FALSE])),
    part("cov"), isTRUE(fit@Options$exploratory),
    groups = as.list(names(groups)), terms = as.list(rownames(betas)[!constant]),
    regression = if (!all(constant)) list(unname(betas[!constant, , drop = FALSE])) else list()
  )
}

check_mirt_group <- function(estimates, types, fit, rule, call) {
  items <- estimates$items
  others <- !types %in% ordinal_types | (types == "rsm" & !all(types == "rsm"))
  if ("u" %in% colnames(items)) {
    others <- others | (!is.na(items[, "u"]) & items[, "u"] != 1)
  }
  if (any(others)) {
    abort_data(sprintf("%s, but differs for %s.", rule, listing(rownames(items)[others])), call)
  }
  plain <- all(names(estimates) %in% c("items", "means", "cov", "lr.betas")) &&
    fit@Options$dentype %in% c("Gaussian", "bfactor") &&
    sum(grepl("^a[0-9]+$", colnames(items))) == length(estimates$means)
  if (!plain) {
    abort_data(sprintf("%s, but has products or another density.", rule), call)
  }
}

# As partial credit items, whose intercepts are the log odds of their categories at zero.
rating_scale_items <- function(items, group, fit) {
  slopes <- items[, grep("^a[0-9]+$", colnames(items)), drop = FALSE]
  odds <- do.call(rbind, lapply(seq_len(nrow(items)), function(j) {
    chances <- mirt::probtrace(mirt::extract.item(fit, j, group), matrix(0, 1, ncol(slopes)))
    log(chances[-1] / chances[1])
  }))
  colnames(odds) <- paste0("d", seq_len(ncol(odds)))
  data.frame(slopes, odds, itemtype = "gpcm")
}

# Only a confirmatory fit has exact zeros.
mirtjml_estimates <- function(fit) {
  slopes <- unclass(as.matrix(fit$A_hat))
  theta <- as.matrix(fit$theta_hat)
  items <- cbind(slopes, c(fit$d_hat))
  dimnames(items) <- list(NULL, c(paste0("a", seq_len(ncol(slopes))), "d"))
  peer("mirtjml", list(items), list(colMeans(theta)), list(stats::cov(theta)), all(slopes != 0))
}
