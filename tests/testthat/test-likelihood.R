skip_without_python()

test_that("the log-likelihood is that of coef(), by quadrature", {
  expect_close(c(logLik(mixed_fit)), sum(by_quadrature(mixed_fit, mixed)$loglik), 0.5)
  expect_equal(AIC(mixed_fit), 2 * 31 - 2 * mixed_fit$loglik)
  expect_equal(BIC(mixed_fit), mixed_fit$bic)
  expect_identical(nobs(mixed_fit), 500)
})

test_that("anova tests each model against the one before", {
  apart <- sparse_mirt(mixed, true_slopes != 0, link = "logit", seed = 1)
  table <- anova(apart, mixed_fit)
  expect_identical(dimnames(table), list(
    c("apart", "mixed_fit"), c("AIC", "SABIC", "HQ", "BIC", "logLik", "X2", "df", "p")
  ))
  expect_equal(table$df, c(NA, 1))
  expect_equal(table$p[2], pchisq(2 * (mixed_fit$loglik - apart$loglik), 1, lower.tail = FALSE))
  expect_identical(anova(mixed_fit, apart)$p, table$p)
  expect_output(print(anova(apart)), "SABIC")
  expect_data_error(anova(apart, likert_fit), "same data")
  expect_data_error(anova(apart, 3), "fits from")
})
