skip_without_python()

test_that("scores, their errors and likelihoods agree with quadrature", {
  exact <- by_quadrature(mixed_fit, mixed[1:40, ])
  scores <- fscores(mixed_fit, full.scores.SE = TRUE)
  expect_identical(colnames(scores), c("A", "B", "SE_A", "SE_B"))
  expect_close(scores[1:40, ], cbind(exact$means, exact$sd), 0.03)
  expect_close(predict(mixed_fit, mixed[1:40, ], "loglik"), exact$loglik, 0.05)
  expect_identical(predict(mixed_fit), fscores(mixed_fit))
  expect_equal(fscores(mixed_fit, response.pattern = mixed[1:3, ]), scores[1:3, ],
               tolerance = 1e-4, ignore_attr = TRUE)
})

test_that("plausible values have the posterior's moments", {
  exact <- by_quadrature(mixed_fit, mixed[1:3, ])
  sets <- fscores(mixed_fit, response.pattern = mixed[1:3, ], plausible.draws = 2000, seed = 1)
  expect_length(sets, 2000)
  expect_close(apply(simplify2array(sets), 1:2, mean), exact$means, 0.05)
  expect_close(apply(simplify2array(sets), 1:2, sd), exact$sd, 0.05)
  one <- function() withr::with_seed(1, fscores(likert_fit, plausible.draws = 1))
  expect_identical(dim(one()), c(200L, 1L))
  expect_identical(one(), one())
  expect_identical(dim(predict(mixed_fit, mixed[1:3, ], "draws", draws = 7)), c(3L, 7L, 2L))
})

test_that("expected responses are in the user's codes", {
  expect_close(colMeans(fitted(likert_fit)), colMeans(likert), 0.05)
  two <- likert[7:8, ]
  expect_identical(dimnames(predict(likert_fit, two, "response")), dimnames(two))
})

test_that("errors use the names of the function that was called", {
  shared <- load_fit(save_fit(likert_fit, withr::local_tempfile()))
  expect_data_error(fscores(shared), "without `response.pattern`")
  expect_data_error(predict(shared), "without `newdata`")
  expect_data_error(fscores(likert_fit, method = "mode"), "`method` must be one of")
  expect_data_error(fscores(likert), "`object` must be a fit")
  expect_data_error(predict(likert_fit, type = "link"), "`type` must be one of")
})

test_that("items calibrated elsewhere give posterior draws", {
  slopes <- c(1, 1.5, 0.8)
  intercepts <- c(0, 0.5, -1)
  joint <- function(theta) {
    dnorm(theta, 1, 2) * apply(pnorm(c(1, -1, 1) * (slopes %o% theta + intercepts)), 2, prod)
  }
  evidence <- integrate(joint, -Inf, Inf)$value
  drawn <- sample_posterior(c(1, 0, 1), slopes, intercepts, 4000, mean = 1, covariance = 4,
                            seed = 1, return_diagnostics = TRUE)
  expect_close(mean(drawn$draws), integrate(function(x) x * joint(x), -9, 9)$value / evidence, 0.04)
  expect_close(drawn$diagnostics$loglik, log(evidence), 0.02)
  table <- coef(mixed_fit, simplify = TRUE)$items
  expect_identical(dim(sample_posterior(mixed[1:4, ] - 1, table, link = "logit")), c(4L, 100L, 2L))
})
