skip_without_python()

# A list as mirtjml gives, for the model of `fit` on turned, stretched and shifted factors.
disguised <- function(fit) {
  items <- coef(fit, simplify = TRUE)$items
  turn <- matrix(c(1, 0.4, -0.7, 2), 2)
  shift <- c(0.5, -1)
  standard <- sqrt(3 / 4) * cbind(c(1, 1, -1, -1), c(1, -1, 1, -1))
  slopes <- items[, 1:2] %*% t(solve(turn))
  list(
    theta_hat = sweep(standard %*% chol(fit$factor_cor) %*% turn, 2, shift, "+"),
    A_hat = slopes,
    d_hat = items[, "d"] - slopes %*% shift
  )
}

test_that("the same model in another rotation is found to be the same", {
  responses <- simulate_responses(true_slopes, n = 400, factor_cor = true_cor, seed = 1)
  fit <- sparse_mirt(responses, true_slopes != 0, correlated = TRUE, link = "logit", seed = 1)
  result <- compare_fits(fit, disguised(fit))
  expect_equal(result$other_loadings, unclass(fit$loadings))
  expect_equal(result$congruence, c(A = 1, B = 1))
  expect_lt(result$correlation_rms, 1e-10)
  expect_close(result$models$loglik, rep(fit$loglik, 2), 0.5)
  expect_output(print(result), "mirtjml rotated towards ours")
  expect_lt(min(compare_fits(fit, disguised(fit), rotate = FALSE)$congruence), 0.99)
})

test_that("repeated patterns of answers do not hide the likelihood's error", {
  fit <- sparse_mirt(simulate_responses(rep(1, 4), n = 3000, seed = 1), 1, link = "logit", seed = 1)
  models <- compare_fits(fit, fit)$models
  expect_close(models$loglik, rep(fit$loglik, 2), 4 * sqrt(2) * models$loglik_se[1])
})

test_that("the number of factors may differ", {
  smaller <- warned(select_model(binary_fit, 1), "load on no factor")
  result <- compare_fits(binary_fit, smaller)
  expect_identical(sum(is.na(result$congruence)), 1L)
  expect_close(result$models$loglik, c(binary_fit$loglik, smaller$loglik), 1)
  expect_identical(colnames(compare_fits(smaller, binary_fit)$other_loadings), c("F1", "spare1"))
})

test_that("fits of other data are refused", {
  expect_data_error(compare_fits(binary_fit, likert_fit), "same items")
  expect_data_error(compare_fits(binary_fit, mixed_fit), "number of categories for 'q2'")
  expect_data_error(compare_fits(binary_fit, binary), "`other` must be a fit")
})

test_that("a fit from mirt has mirt's own likelihood on our scale", {
  skip_if_not_installed("mirt")
  theirs <- mirt::mirt(mixed[12:1], 2, TOL = 0.005, verbose = FALSE)
  result <- compare_fits(mixed_fit, theirs)
  expect_close(result$models["mirt", "loglik"], mirt::extract.mirt(theirs, "logLik"), 0.5)
  expect_gt(min(result$congruence), 0.98)

  rasch <- mirt::mirt(binary[1:6], 1, "Rasch", verbose = FALSE)
  result <- compare_fits(fit_one(binary[1:6]), rasch)
  expect_close(result$models["mirt", "loglik"], mirt::extract.mirt(rasch, "logLik"), 0.5)
  guessing <- mirt::mirt(binary, 1, guess = 0.1, TOL = NaN, verbose = FALSE)
  result <- compare_fits(binary_fit, guessing)
  expect_close(result$models["mirt", "loglik"], mirt::extract.mirt(guessing, "logLik"), 0.5)
  rated <- mirt::mirt(likert, 1, "rsm", TOL = 0.01, verbose = FALSE)
  result <- compare_fits(fit_one(likert, itemtype = "rsm"), rated)
  expect_close(result$models["mirt", "loglik"], mirt::extract.mirt(rated, "logLik"), 0.5)
  slipping <- mirt::mirt(binary, 1, upper = 0.9, TOL = NaN, verbose = FALSE)
  expect_data_error(compare_fits(binary_fit, slipping), "of our item types")
})

test_that("a fit from mirtjml finds the same factors", {
  skip_if_not_installed("mirtjml")
  responses <- simulate_responses("overlap", n = 500, nitems = 60, nfactors = 2, seed = 1)
  theirs <- mirtjml::mirtjml_expr(as.matrix(responses), 2, print_proc = FALSE)
  expect_gt(min(compare_fits(sparse_mirt(responses, seed = 1), theirs)$congruence), 0.98)
})

test_that("groups, covariates and correlated residuals count on both sides", {
  persons <- cbind(binary[1:6], site = c("b", "a"), kind = c("x", "x", "y", "y"))
  persons$age <- rowSums(binary[7:12]) + rowSums(binary[1:3])
  persons$q1[persons$site == "b"][1:100] <- 1
  fit <- function(model = 1, ...) {
    sparse_mirt(persons, model, ..., items = q1:q6, link = "logit", seed = 1)
  }
  both <- fit(group = "site", covariates = c("kind", "age"))
  paired <- fit("F =~ q1 + q2 + q3 + q4 + q5 + q6; q2 ~~ -0.4*q3")
  for (other in list(both, fit(group = factor(persons$site, c("b", "a"))), fit(covariates = "age"),
                     paired)) {
    expect_close(compare_fits(both, other)$models$loglik, c(both$loglik, other$loglik), 0.5)
  }
  expect_equal(compare_fits(both, both)$other_loadings, unclass(both$loadings))
  expect_data_error(compare_fits(paired, both), "no groups or those of `fit`")
  expect_data_error(compare_fits(paired, fit(covariates = "age")), "regressed on 'age'")

  skip_if_not_installed("mirt")
  quick <- list(persons[1:6], 1, TOL = 0.01, verbose = FALSE)
  for (theirs in list(
    do.call(mirt::multipleGroup, c(quick, list(group = factor(persons$site), itemtype = "3PL"))),
    do.call(mirt::mirt, c(quick, list(covdata = persons, formula = ~kind)))
  )) {
    found <- compare_fits(both, theirs)$models["mirt", "loglik"]
    expect_close(found, mirt::extract.mirt(theirs, "logLik"), 0.5)
  }
})
