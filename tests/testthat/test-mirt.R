skip_without_python()
skip_if_not_installed("mirt")

theirs <- as_mirt(mixed_fit)

test_that("mirt holds our estimates, correlations included", {
  expect_s4_class(theirs, "SingleGroupClass")
  expect_equal(unclass(mirt::coef(theirs)), unclass(coef(mixed_fit)))
  expect_equal(unclass(mirt::coef(theirs, simplify = TRUE)),
               unclass(coef(mixed_fit, simplify = TRUE)))
})

test_that("mirt's likelihood and scores match ours", {
  expect_close(mirt::extract.mirt(theirs, "logLik"), mixed_fit$loglik, 0.5)
  again <- theirs
  expect_named(mirt::anova(theirs, again), names(anova(mixed_fit, theirs)))
  expect_close(unlist(mirt::anova(theirs)), unlist(anova(mixed_fit)), 1)
  expect_equal(anova(mixed_fit, theirs)$df[2], 0)
  expect_close(fscores(theirs, full.scores.SE = TRUE),
               fscores(mixed_fit, full.scores.SE = TRUE), 0.03)
  pattern <- unlist(mixed[1, ])
  expect_close(fscores(theirs, response.pattern = pattern),
               fscores(mixed_fit, response.pattern = pattern), 0.03)
})

test_that("mirt's diagnostics run", {
  expect_identical(mirt::itemfit(theirs)$item, names(mixed))
  expect_s3_class(mirt::itemplot(theirs, 2), "trellis")
  indices <- mirt::M2(theirs, type = "C2", quadpts = 21)
  expect_equal(unlist(indices), unlist(fit_indices(mixed_fit)), tolerance = 0.01)
})

test_that("a triangular pattern is not taken as exploratory", {
  pattern <- cbind(1, c(0, rep(1, 11)))
  fit <- sparse_mirt(mixed, pattern, link = "logit", seed = 1)
  expect_close(fscores(as_mirt(fit)), fscores(fit), 0.03)
  # mirt's versions differ in the further parts of this list, and in the row names of `h2`.
  shown <- mirt::summary(as_mirt(fit), verbose = FALSE)
  expect_equal(shown$rotF, fit$loadings)
  expect_equal(c(shown$h2), unname(fit$communalities))
  expect_equal(shown$fcor, fit$factor_cor)
})

test_that("weights, gaps in codes, left-out items and empty rows carry over", {
  data <- cbind(recoded(likert, function(x) c(1, 3, 5, 7, 9)[x]), same = 1)
  data[3, ] <- NA
  fit <- suppressWarnings(fit_one(data, link = "logit", weights = rep(1:2, 100)))
  converted <- warned(as_mirt(fit), "left out: \"3\"")
  expect_close(mirt::extract.mirt(converted, "logLik"), fit$loglik, 0.5)
  expect_equal(anova(fit, converted)$df[2], 0)
  expect_close(fscores(converted), fscores(fit)[-3, ], 0.03)

  fit <- suppressWarnings(fit_one(data, link = "logit"))
  expect_close(suppressWarnings(fscores(as_mirt(fit)))[-3, ], fscores(fit)[-3, ], 0.03)
})

test_that("many factors go by quasi-Monte Carlo", {
  slopes <- diag(4)[rep(1:4, each = 3), ]
  responses <- simulate_responses(1.5 * slopes, n = 200, link = "logit", seed = 1)
  fit <- sparse_mirt(responses, slopes, link = "logit", seed = 1)
  expect_close(mirt::extract.mirt(as_mirt(fit), "logLik"), fit$loglik, 2)
})

test_that("a probit fit is carried over approximately, and says so", {
  expect_message(converted <- as_mirt(binary_fit), "1.702")
  expect_close(fscores(converted), fscores(binary_fit), 0.1)
})

test_that("mirt's model objects are taken", {
  model <- mirt::mirt.model("A = 1-6 \n B = 7-12 \n COV = A*B")
  expect_identical(sparse_mirt(mixed, model, link = "logit", seed = 1)$slopes, mixed_fit$slopes)
})

test_that("mirt's generics reach our methods", {
  expect_identical(mirt::coef(mixed_fit, simplify = TRUE), coef(mixed_fit, simplify = TRUE))
  expect_identical(mirt::anova(mixed_fit, theirs), anova(mixed_fit, theirs))
  expect_output(mirt::summary(mixed_fit), "Loadings")
  expect_s3_class(mirt::plot(mixed_fit, type = "path"), "ggplot")
})
