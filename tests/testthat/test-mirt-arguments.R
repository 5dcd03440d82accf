skip_without_python()

test_that("mirt's names for our settings are taken", {
  weights <- rep(1:2, 100)
  expect_identical(fit_one(likert, survey.weights = weights)$slopes,
                   fit_one(likert, weights = weights)$slopes)
  short <- warned(fit_one(likert, TOL = 1e-9, technical = list(NCYCLES = 1)), "converge")
  same <- suppressWarnings(fit_one(likert, control = list(tol = 1e-9, max_iter = 1)))
  expect_identical(short$slopes, same$slopes)
  expect_identical(sparse_mirt(likert, 1, technical = list(set.seed = 1))$loglik, likert_fit$loglik)
  expect_identical(fit_one(likert, upper = 1, dentype = "Gaussian")$slopes, likert_fit$slopes)
  expect_data_error(fit_one(likert, weights = weights, survey.weights = weights), "Give either")
  expect_data_error(fit_one(likert, TOL = NaN), "`TOL` must be a positive number")
  expect_data_error(fit_one(likert, technical = list(customK = 5)), "\"customK\" in `technical`")
})

test_that("mirt's estimators give way to ours, with a message", {
  expect_message(fit <- fit_one(likert, method = "MHRM", quadpts = 9),
                 "own estimator runs.*MHRM.*quadpts", class = "sparsemirt_message")
  expect_identical(fit$slopes, likert_fit$slopes)
})

test_that("with SE, coef has intervals", {
  fit <- fit_one(likert, SE = TRUE)
  table <- coef(fit)$a
  expect_identical(rownames(table), c("par", "CI_2.5", "CI_97.5"))
  expect_equal(table[-1, "a1"], confint(fit)["a.a1", ], ignore_attr = TRUE)
  expect_identical(coef(fit, as.data.frame = TRUE)["a.d2", ], table[, "d2"])
  expect_identical(coef(fit, simplify = TRUE), coef(likert_fit, simplify = TRUE))
})

test_that("what differs from mirt says so when it is printed", {
  for (result in list(coef(binary_fit), confint(binary_fit), vcov(binary_fit))) {
    expect_output(print(result), "probit estimates in the logistic metric")
  }
  plain <- list(coef(mixed_fit), confint(mixed_fit), coef(binary_fit, metric = "probit"))
  expect_false(any(grepl("1[.]702[.]|attr", capture.output(print(plain)))))
  expect_output(print(residuals(binary_fit)), "observed less implied correlations")
  expect_output(summary(binary_fit), "uncorrelated, where mirt")
  expect_false(any(grepl("oblimin", capture.output(summary(mixed_fit), summary(likert_fit)))))
  expect_output(warned(summary(mixed_fit, rotate = "varimax"), "rotate"), "was not applied")
})

test_that("without mirt, what it would compute says how to get it", {
  skip_if(has_mirt(), "needs mirt to be absent")
  expect_data_error(fscores(likert_fit, "EAPsum"), "\"EAPsum\"` is computed by mirt.*install")
  expect_data_error(residuals(likert_fit, type = "Q3"), "install.packages")
  expect_data_error(plot(likert_fit, type = "SE"), "install.packages")
})
