skip_without_python()

parameters <- data.frame(item = c("sad", "tired", "glad"), a = c(2.4, 1.1, -1.8),
                         b1 = c(-0.3, -1, 1.4), b2 = c(0.9, 0.6, 0.2))
delayedAssign("bank", from_parameters(parameters, D = 1, codes = 1:3))

test_that("published parameters give their own probabilities and information", {
  above <- plogis(2.4 * (0.5 - c(-0.3, 0.9)))
  chances <- -diff(c(1, above, 0))
  found <- probabilities(bank, 0.5, "sad")
  expect_equal(found[1, ], setNames(chances, paste0("sad.P.", 1:3)))
  rates <- -diff(c(0, 2.4 * above * (1 - above), 0))
  expect_equal(testinfo(bank, 0.5, which.items = 1), sum(rates^2 / chances))
  expect_identical(dim(testinfo(mixed_fit, rbind(0:1, 1:2, 2:3))), c(3L, 2L, 2L))
  expect_output(print(bank), "no data")
  expect_data_error(logLik(bank), "table of parameters")
  expect_data_error(fscores(bank), "table of parameters")
  warned(from_parameters(parameters, codes = 1), "`D = 1.7`")
})

test_that("the list of coef() is the same model", {
  same <- from_parameters(coef(mixed_fit, simplify = TRUE), codes = 1)
  expect_close(predict(same, mixed[1:9, ]), predict(mixed_fit, mixed[1:9, ]), 1e-4)
})

test_that("scores come by each method, and unseen categories as asked", {
  loglik <- function(theta) log(prod(probabilities(bank, theta)[c(2, 6, 8)]))
  best <- fscores(bank, "ML", response.pattern = c(2, 3, 2))[1]
  expect_true(all(vapply(best + c(-0.01, 0.01), loglik, 0) < loglik(best)))
  expect_identical(warned(predict(bank, c(3, 3, 1), method = "ML"), "infinite")[1], Inf)
  moved <- warned(predict(bank, c(4, 3, 1), method = "WLE", unseen = "nearest"), "nearest")
  expect_equal(moved, predict(bank, c(3, 3, 1), method = "WLE"))
  expect_data_error(predict(bank, c(1, 1, 1), "draws", unseen = "missing"), "`unseen` applies")
})

test_that("sums are keyed, and mirt's are warned of", {
  table <- warned(score_table(bank, mean = 50, sd = 10), "'glad' is reversed")
  expect_identical(table$sum, 3:9)
  expect_false(is.unsorted(table$score))
  expect_identical(attr(table, "reversed"), "glad")
  keyed <- transform(likert, a = 6 - a)
  fit <- suppressWarnings(fit_one(keyed, link = "logit"))
  alpha <- 5 / 4 * (1 - sum(diag(var(likert))) / var(rowSums(likert)))
  expect_equal(scales(fit)$alpha, alpha)
  skip_if_not_installed("mirt")
  warned(fscores(fit, "EAPsum", full.scores = FALSE, verbose = FALSE), "do not reverse \"a\"")
})

test_that("tests are shortened and replayed", {
  expect_identical(short_form(bank, 1, list(tired = c(1, Inf))), "tired")
  areas <- list(low = list(items = c("sad", "tired"), count = 2))
  expect_identical(short_form(bank, 2, areas), c("sad", "tired"))
  expect_identical(next_item(bank), "sad")
  expect_identical(next_item(bank, c(sad = NA, glad = 1)), "sad")
  expect_identical(next_item(bank, list(sad = NA, glad = 1)), "tired")
  expect_null(next_item(bank, data.frame(sad = 1, tired = 1, glad = 1)))
  drawn <- simulate(bank, seed = 1, theta = c(-20, 20))[[1]]
  expect_identical(drawn$glad, c(3L, 1L))
  tests <- simulate_cat(bank, drawn, se = 0, max_items = 3)
  expect_close(as.matrix(tests[-1]), predict(bank, drawn, se = TRUE), 1e-3)
})

test_that("the Wright map has the difficulties, and the information its error", {
  map <- plot(bank, type = "wright")
  expect_equal(sort(ggplot2::layer_data(map, 3)$y), sort(c(parameters$b1, parameters$b2)))
  error <- plot(bank, type = "info")$data
  expect_equal(error$se, 1 / sqrt(1 + testinfo(bank, error$theta)))
})
