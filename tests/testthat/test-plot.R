skip_without_python()

test_that("every figure draws", {
  withr::local_pdf(NULL)
  for (type in c("loadings", "path", "trace", "info", "infotrace", "scores")) {
    expect_silent(print(plot(mixed_fit, type = type)))
  }
})

test_that("the map has a tile for each loading that is not zero", {
  tiles <- plot(binary_fit)$data
  expect_identical(nrow(tiles), 12L)
  expect_identical(tiles$estimate, binary_fit$loadings[cbind(tiles$item, tiles$term)])
})

test_that("item curves are those of coef()", {
  curve <- plot(mixed_fit, type = "trace", which.items = 7)$data
  par <- coef(mixed_fit)$q7["par", ]
  expect_equal(curve$value, plogis(par[["a2"]] * curve$theta + par[["d"]]), tolerance = 1e-4)
  information <- plot(mixed_fit, type = "information", items = "q7")$data$information
  expect_equal(information, par[["a2"]]^2 * curve$value * (1 - curve$value), tolerance = 1e-3)
})

test_that("what cannot be drawn is refused", {
  expect_data_error(plot(binary_fit, type = "pie"), "`type` must be one of")
  expect_data_error(plot(binary_fit, "path"), "type = ")
  expect_data_error(plot(binary_fit, type = "trace", which.items = 13), "numbers to 12")
  expect_data_error(plot(binary_fit, type = "trace", which.items = "z"), "`which.items` must name")
  expect_data_error(plot(select_model(binary_fit, 0)), "needs a factor")
})

test_that("no figure has a label that ggplot2 does not know", {
  withr::local_pdf(NULL)
  sun <- fit_one(likert, method = "sun", lambda0 = 5)
  for (fit in list(binary_fit, likert_fit, sun)) {
    for (type in c("levels", "path", "trace")) {
      expect_silent(print(plot(fit, type = type, main = "A title")))
    }
  }
})
