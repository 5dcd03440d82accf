# Our factors have variance 1 in the reference group. mirt's Rasch model has slopes of 1 instead.

is_rasch <- function(fit) all(fitted_items(fit)$type %in% rasch_types)

# How many of mirt's units each of our factors' standard deviations is.
mirt_units <- function(fit) {
  slopes <- fit$internal$coef$logit[, seq_len(fit$nfactors), drop = FALSE]
  common <- vapply(seq_len(fit$nfactors), function(k) c(slopes[slopes[, k] != 0, k], 1)[[1]], 0)
  if (is_rasch(fit)) common else rep(1, fit$nfactors)
}

# For each group, or for everyone: the table of `items`, and the factors' `means` and `cov`.
mirt_populations <- function(fit, metric = "logit") {
  units <- mirt_units(fit)
  lapply(populations(fit), function(population) {
    items <- population$coef[[metric]]
    items[, seq_along(units)] <- sweep(items[, seq_along(units), drop = FALSE], 2, units, "/")
    list(items = items, means = population$means * units, cov = population$cov * (units %o% units))
  })
}

mirt_betas <- function(fit) {
  rbind(`(Intercept)` = 0, sweep(fit$regression, 2, mirt_units(fit), "*"))
}

# `scores` has a column for each factor, and perhaps then one for each factor's error.
in_mirt_units <- function(scores, fit) {
  units <- mirt_units(fit)
  sweep(scores, 2, c(units, abs(units))[seq_len(ncol(scores))], "*")
}
