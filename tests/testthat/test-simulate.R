skip_without_python()

test_that("responses follow the given parameters", {
  responses <- simulate_responses(c(x = 1, y = 2), c(y = -1, x = 0.5), n = 20000, seed = 1)
  expect_named(responses, c("x", "y"))
  expect_close(colMeans(responses), pnorm(c(0.5, -1) / sqrt(c(2, 5))), 0.015)
})

test_that("a design comes with its truth", {
  drawn <- simulate_responses("overlap", n = 600, nitems = 24, nfactors = 2, seed = 1,
                              return_truth = TRUE)
  result <- compare_truth(sparse_mirt(drawn$responses, seed = 1), drawn$truth)
  expect_lt(result$slope_mse, 0.03)
  expect_output(print(result), "2 estimated, 2 true")
  expect_equal(compare_truth(-true_slopes[, 2:1], true_slopes + 0.1)[c("slope_mse", "fnr")],
               list(slope_mse = 0.01, fnr = 0.5))
  expect_data_error(simulate_responses("unknown"), "questionnaire")
})

test_that("a fit simulates data like its own", {
  drawn <- simulate(mixed_fit, 2, seed = 1, n = 5000)
  expect_named(drawn, c("sim_1", "sim_2"))
  expect_false(identical(drawn$sim_1, drawn$sim_2))
  expect_identical(drawn, simulate(mixed_fit, 2, seed = 1, n = 5000))
  expect_close(colMeans(drawn$sim_1), colMeans(mixed), 0.05)
  expect_close(cor(rowSums(drawn$sim_1[1:6]), rowSums(drawn$sim_1[7:12])),
               cor(rowSums(mixed[1:6]), rowSums(mixed[7:12])), 0.05)
})
