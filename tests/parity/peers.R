# The calls to other packages. Each takes and returns numbers and matrices only.

named <- function(y) {
  y[is.nan(y)] <- NA
  colnames(y) <- paste0("item", seq_len(ncol(y)))
  y
}

item_table <- function(fit) {
  items <- mirt::coef(fit, simplify = TRUE)$items
  items[, !colnames(items) %in% c("g", "u")]
}

fit_em <- function(y, k) {
  fit <- mirt::mirt(named(y), k, SE = TRUE, TOL = 1e-7, verbose = FALSE)
  items <- item_table(fit)
  by_item <- mirt::coef(fit, printSE = TRUE)[seq_len(ncol(y))]
  errors <- t(vapply(by_item, function(x) x["SE", colnames(items)], items[1, ]))
  list(
    items = items, errors = errors, loglik = mirt::extract.mirt(fit, "logLik"),
    scores = mirt::fscores(fit, full.scores.SE = TRUE)
  )
}

# `key` is each item's specific factor, and 0 for none.
fit_bifactor <- function(y, key) {
  fit <- mirt::bfactor(named(y), ifelse(key == 0, NA, key), verbose = FALSE)
  list(items = item_table(fit), loglik = mirt::extract.mirt(fit, "logLik"))
}

fit_mhrm <- function(y, k) {
  set.seed(1)
  fit <- mirt::mirt(named(y), k, method = "MHRM", calcNull = FALSE, draws = 1, verbose = FALSE)
  list(items = item_table(fit))
}

fit_jml <- function(y, k) {
  fit <- mirtjml::mirtjml_expr(named(y), k, print_proc = FALSE)
  list(items = cbind(fit$A_hat, fit$d_hat), factor_cor = stats::cor(fit$theta_hat))
}

# Maximises the log-likelihood over `draws`, less sum(penalty * abs(b)).
probit_lasso <- function(x, y, penalty, draws) {
  # glmnet will not penalise a constant column. Mirroring every other row leaves the likelihood as
  # it is, and makes the intercept's column vary.
  flip <- rep_len(c(1, -1), nrow(x))
  glmnet::glmnet.control(epsnr = 1e-12, mxitnr = 100)
  fit <- glmnet::glmnet(
    x * flip, as.vector(ifelse(flip > 0, y, 1 - y)),
    family = stats::binomial("probit"), intercept = FALSE, standardize = FALSE, thresh = 1e-14,
    penalty.factor = as.vector(penalty), lambda = mean(penalty) * draws / nrow(x)
  )
  list(coefficients = as.vector(fit$beta))
}

# clm models P(Y <= c), so its thresholds are the intercepts with their signs changed.
graded_regression <- function(x, y, link) {
  fit <- ordinal::clm(factor(y) ~ x, link = link)
  list(coefficients = c(fit$beta, -fit$alpha))
}

# The law of theta ~ N(mean, covariance) given slopes %*% theta + intercepts + noise > 0.
skew_normal <- function(slopes, intercepts, mean, covariance, at) {
  latent <- slopes %*% covariance %*% t(slopes) + diag(nrow(slopes))
  spread <- sqrt(diag(latent))
  dp <- list(
    xi = as.vector(mean), Omega = covariance,
    Delta = covariance %*% t(slopes) / outer(sqrt(diag(covariance)), spread),
    tau = as.vector(slopes %*% as.vector(mean) + as.vector(intercepts)) / spread,
    Gamma = latent / outer(spread, spread)
  )
  list(
    mean = sn::sunMean(dp = dp), covariance = sn::sunVcov(dp = dp),
    log_density = sn::dsun(at, dp = dp, log = TRUE)
  )
}

normal_factors <- function(y, k) {
  fit <- stats::factanal(y, k, rotation = "none")
  list(loadings = unclass(fit$loadings), uniquenesses = fit$uniquenesses)
}

version_of <- function(package) {
  if (nzchar(system.file(package = package))) as.character(utils::packageVersion(package)) else ""
}
