skip_without_python()

# The treated gain 0.6 and the others 0.1. A fifth miss the second wave.
delayedAssign("trial", withr::with_seed(1, {
  arm <- factor(rep(c("control", "treated"), 200))
  first <- rnorm(400)
  theta <- c(first, 0.7 * first + 0.7 * rnorm(400) + ifelse(arm == "treated", 0.6, 0.1))
  lasting <- matrix(rnorm(2400, sd = 0.5), 400)
  latent <- theta + rbind(lasting, lasting) + rnorm(4800, sd = 0.8)
  answers <- matrix(findInterval(latent, c(-1, 0, 1)), 800, dimnames = list(NULL, paste0("q", 1:6)))
  time <- factor(rep(c("pre", "post"), each = 400), c("pre", "post"))
  data.frame(id = 1:400, time, arm, answers)[1:720, ]
}))
delayedAssign("followed", {
  sparse_mirt(trial, 1, person = "id", wave = "time", group = "arm", seed = 1)
})

test_that("a trial's difference in change is read off with its error", {
  found <- followed$contrasts
  expect_identical(found$term, c("treated", "post", "treated:post"))
  expect_true(all(abs(found$estimate - c(0, 0.1, 0.5)) < 3 * found$se))
  expect_identical(followed$nobs, 400)
  expect_output(print(followed), "2 groups at 2 waves")
  expect_output(summary(followed), "treated against control: change from wave pre to post")
  withr::local_pdf(NULL)
  expect_silent(print(plot(followed, type = "groups")))
})

test_that("each person is scored at each wave", {
  scores <- fscores(followed)
  expect_identical(rownames(scores)[c(1, 401)], c("1, pre", "1, post"))
  expect_close(predict(followed, trial[c(1, 401), ]), scores[c(1, 401), , drop = FALSE], 1e-3)
  expect_identical(dim(simulate(followed)[[1]]), dim(trial))
  expect_identical(nrow(augment(followed)), nrow(trial))
  expect_true("stability" %in% tidy(followed)$parameter)
})

test_that("waves are refused by name where they cannot be had", {
  expect_data_error(sparse_mirt(trial[-3], person = "id"), "go together")
  expect_data_error(sparse_mirt(trial[c(1:720, 5), -3], person = "id", wave = "time"), "row 721")
  expect_data_error(compare_fits(followed, followed), "cannot be set side by side")
  skip_if_not_installed("mirt")
  expect_data_error(as_mirt(followed), "no waves")
})

test_that("given items set the scale", {
  bank <- sparse_mirt(trial[1:400, 4:7], 1, seed = 1)
  later <- trial[trial$time == "post" & trial$arm == "treated", 4:9]
  for (given in list(bank, coef(bank, simplify = TRUE))) {
    linked <- suppressWarnings(sparse_mirt(later, fixed = given, dif = FALSE, seed = 1))
    expect_close(linked$groups$mean_F1, 0.6, 0.25)
    expect_equal(coef(linked, simplify = TRUE)$items[1:4, ], coef(bank, simplify = TRUE)$items)
  }
  expect_output(summary(linked), "on the scale of 4 given items")
})
