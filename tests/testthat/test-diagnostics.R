skip_without_python()

test_that("a true model fits, and a wrong one does not", {
  expect_lt(fit_indices(binary_fit)$RMSEA, 0.04)
  wrong <- warned(select_model(binary_fit, 1), "load on no factor")
  expect_gt(fit_indices(wrong)$RMSEA, 0.1)
  expect_identical(dimnames(residuals(wrong)), list(names(binary), names(binary)))
  expect_gt(max(residuals(wrong)), 2 * max(residuals(binary_fit)))
  expect_data_error(residuals(wrong, type = "Q4"), "`type` must be one of")
})

test_that("reliability is that of the scores", {
  scores <- fscores(likert_fit, full.scores.SE = TRUE)
  expected <- var(scores[, 1]) / (var(scores[, 1]) + mean(scores[, 2]^2))
  expect_equal(factor_reliability(likert_fit)["F1", "empirical"], expected)
})

test_that("identification brings the implied correlations", {
  result <- identification(binary_fit)
  expect_true(result$identified)
  expect_output(print(result), "Row deletion: holds")
  expect_equal(result$tetrachoric["q1", "q2"], prod(binary_fit$loadings[1:2, "F1"]))
})

test_that("stability tells true loadings from null ones, on any executor", {
  result <- stability(binary_fit, 10, seed = 1)
  expect_close(result$selection, true_slopes != 0, 0.35)
  expect_identical(names(which.max(result$nfactors)), "2")
  pool <- reticulate::import("concurrent.futures")$ThreadPoolExecutor(2L)
  withr::defer(pool$shutdown())
  expect_identical(stability(binary_fit, 10, seed = 1, executor = pool), result)
})

test_that("intervals are in the metric of coef()", {
  errors <- standard_errors(binary_fit)
  expect_identical(is.na(errors$slopes), binary_fit$slopes == 0)
  expect_output(print(errors), "probit scale")
  ends <- confint(binary_fit, "q1.a1", level = 0.9)
  expect_identical(dimnames(ends), list("q1.a1", c("5 %", "95 %")))
  expect_equal(diff(c(ends)), 2 * qnorm(0.95) * 1.702 * errors$slopes["q1", "F1"])
  expect_true(all(c("q1.d", "q2.d2", "q7.B", "COV_21") %in% rownames(confint(mixed_fit))))
  expect_data_error(confint(binary_fit, "q1.a2"), "has \"q1.a2\"")
  expect_data_error(confint(binary_fit, level = 95), "`level`")
})
