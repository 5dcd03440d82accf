skip_without_python()

kinds <- c("2PL", "3PL", "gpcm", "gpcm", "Rasch", "Rasch", "graded", "2PL")
delayedAssign("assorted", simulate_responses(
  rep(1, 8), rbind(0, -0.5, c(1, 0.5), c(0.3, NA), 0, c(0.5, 0), c(1, -1), 0) *
    cbind(1, c(NA, NA, 1, NA, NA, 1, 1, NA)),
  n = 1000, itemtype = kinds, guess = c(item2 = 0.2, item8 = 0.25), seed = 1
))
delayedAssign("assorted_fit", fit_one(assorted, kinds, guess = c(item8 = 0.25), link = "logit"))
delayedAssign("rasch_fit", fit_one(likert, "Rasch"))

test_that("each type of item has mirt's columns", {
  tables <- coef(assorted_fit)
  binary <- c("a1", "d", "g", "u")
  credit <- c("a1", "ak0", "ak1", "ak2", "d0", "d1", "d2")
  expect_identical(unname(lapply(tables[1:8], colnames)), list(
    binary, binary, credit, credit[c(1:3, 5:6)], binary, credit, c("a1", "d1", "d2"), binary
  ))
  expect_identical(tables$item8[, "g"], 0.25)
  expect_identical(tables$item5[, "a1"], tables$item6[, "a1"])
  expect_output(print(tables), "asymptotes have a prior.*share a slope")
  errors <- coef(assorted_fit, printSE = TRUE)
  expect_identical(errors$item2["SE", "g"], standard_errors(assorted_fit)$guess[["item2"]])
  table <- tidy(assorted_fit, conf.int = TRUE)
  expect_false(anyNA(table))
  expect_identical(table$item[table$parameter == "guess"], "item2")
})

test_that("the curves are those of coef(), and cross at the difficulties", {
  curves <- plot(assorted_fit, type = "trace", which.items = 2:3)$data
  par <- coef(assorted_fit)$item2["par", ]
  own <- curves[curves$item == "item2", ]
  known <- plogis(par[["a1"]] * own$theta + par[["d"]])
  expect_equal(own$value, par[["g"]] + (1 - par[["g"]]) * known)
  own <- split(curves[curves$item == "item3", ], ~category)
  steps <- coef(assorted_fit, IRTpars = TRUE)$item3["par", ]
  expect_named(steps, c("a", "b1", "b2"))
  expect_equal(log(own$`2`$value / own$`1`$value), steps[["a"]] * (own$`1`$theta - steps[["b2"]]))
})

test_that("a Rasch model has mirt's scale in mirt's functions", {
  slope <- 1.702 * rasch_fit$slopes[1]
  simple <- coef(rasch_fit, simplify = TRUE)
  expect_identical(unname(simple$items[, "a1"]), rep(1, 5))
  expect_equal(c(simple$cov), slope^2)
  expect_equal(fscores(rasch_fit, full.scores.SE = TRUE), slope * predict(rasch_fit, se = TRUE))
  expect_output(print(simple), "mirt's Rasch scale")
  expect_data_error(sparse_mirt(likert, itemtype = "Rasch"), "equal slopes")
})

test_that("they are simulated, saved and compared", {
  drawn <- simulate(assorted_fit, n = 20000, seed = 1)[[1]]
  expect_close(colMeans(drawn), colMeans(assorted), 0.03)
  loaded <- load_fit(save_fit(assorted_fit, withr::local_tempfile()))
  expect_identical(coef(loaded), coef(assorted_fit))
  for (fit in list(assorted_fit, fit_one(likert > 2, "Rasch"))) {
    expect_close(compare_fits(fit, fit)$models$loglik, rep(fit$loglik, 2), 0.5)
  }
  wrong <- function(...) mean(sample_posterior(c(1, 1), c(2, 2), c(0, 0), 500, ..., seed = 1))
  expect_lt(wrong(guess = 0.5), wrong() - 0.2)
})

test_that("mirt holds them", {
  skip_if_not_installed("mirt")
  for (fit in list(assorted_fit, rasch_fit, fit_one(likert, "Rasch", group = rep(1:2, 100)))) {
    expect_silent(theirs <- as_mirt(fit))
    expect_equal(unlist(mirt::coef(theirs)), unlist(coef(fit)))
    expect_equal(unlist(mirt::coef(theirs, IRTpars = TRUE)), unlist(coef(fit, IRTpars = TRUE)))
    expect_close(mirt::extract.mirt(theirs, "logLik"), fit$loglik, 0.5)
    expect_equal(anova(fit, theirs)$df[2], 0)
    expect_close(fscores(theirs), fscores(fit), 0.05)
  }
  expect_close(compare_fits(assorted_fit, as_mirt(assorted_fit))$models$loglik,
               rep(assorted_fit$loglik, 2), 0.5)
  # mirt orders them as we do, but for the Rasch items' one slope, and has g on the logit scale.
  theirs <- cov2cor(mirt::vcov(as_mirt(assorted_fit, SE = TRUE)))
  ours <- cov2cor(vcov(assorted_fit))
  kept <- rownames(ours) != "item6.a1"
  expect_close(ours[kept, kept], theirs, 0.1)
})
