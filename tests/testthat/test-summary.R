skip_without_python()

test_that("print gives the size and the fit", {
  expect_output(expect_invisible(print(binary_fit)), "2 factors, 12 items, 500 persons")
  expect_output(print(binary_fit), "12 of 24 slopes are not zero")
  expect_output(print(mixed_fit), "2 correlated factors")
})

test_that("summary returns mirt's list, and leaves zeros blank", {
  lines <- capture.output(result <- summary(mixed_fit))
  expect_match(lines, "^ +q1 +0[.]\\d\\d {8}0[.]\\d\\d$", all = FALSE)
  expect_named(result, c("rotF", "h2", "fcor"))
  common <- rowSums((mixed_fit$slopes %*% result$fcor) * mixed_fit$slopes)
  expect_equal(result$rotF, mixed_fit$slopes / sqrt(common + 1.702^2))
  expect_equal(result$h2, cbind(h2 = common / (common + 1.702^2)))
})

test_that("summary takes mirt's arguments", {
  expect_silent(summary(binary_fit, verbose = FALSE))
  expect_match(capture.output(summary(binary_fit, suppress = 0.99))[2:13], "^q\\d+ +0[.]\\d+$")
  expect_output(summary(mixed_fit, digits = 2), "Factor correlations")
  warned(summary(binary_fit, rotate = "oblimin", verbose = FALSE), "correlated = TRUE")
  expect_data_error(summary(binary_fit, supress = 0.3), "Unknown argument: `supress`")
})

test_that("a full summary adds the diagnostics", {
  expect_output(summary(likert_fit, full = TRUE, se = TRUE), "RMSEA.*95% interval")
})
