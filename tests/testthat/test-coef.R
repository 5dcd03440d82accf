skip_without_python()

test_that("coef has mirt's shapes", {
  estimates <- coef(mixed_fit)
  expect_named(estimates, c(names(mixed), "GroupPars"))
  expect_identical(dimnames(estimates$q1), list("par", c("a1", "a2", "d", "g", "u")))
  expect_identical(colnames(estimates$q2), c("a1", "a2", "d1", "d2"))
  expect_identical(
    estimates$GroupPars["par", ],
    c(MEAN_1 = 0, MEAN_2 = 0, COV_11 = 1, COV_21 = mixed_fit$factor_cor[2, 1], COV_22 = 1)
  )
  simple <- coef(mixed_fit, simplify = TRUE)
  expect_named(simple, c("items", "means", "cov"))
  expect_identical(simple$items["q1", ], c(estimates$q1["par", ], d1 = NA, d2 = NA))
  expect_output(print(simple), "0[.]\\d{3}\\s")
})

test_that("a probit fit is put in the logistic metric", {
  slopes <- function(...) unname(coef(binary_fit, simplify = TRUE, ...)$items[, 1:2])
  expect_equal(slopes(), 1.702 * unname(binary_fit$slopes))
  expect_identical(slopes(metric = "probit"), unname(binary_fit$slopes))
  expect_data_error(slopes(metric = "normal"), "`metric` must be one of")
})

test_that("a difficulty is where the curve crosses one half", {
  usual <- coef(likert_fit)$a["par", ]
  traditional <- coef(likert_fit, IRTpars = TRUE)$a["par", ]
  expect_named(traditional, c("a", paste0("b", 1:4)))
  expect_close(plogis(traditional[["a"]] * traditional[-1] + usual[-1]), rep(0.5, 4), 1e-12)
})

test_that("errors stand under the free parameters", {
  tables <- coef(mixed_fit, printSE = TRUE)
  errors <- standard_errors(mixed_fit)
  expected <- c(errors$slopes["q1", "A"], NA, errors$intercepts["q1", 1], NA, NA)
  expect_equal(unname(tables$q1["SE", ]), expected)
  expect_equal(tables$GroupPars["SE", "COV_21"], errors$factor_cor[2, 1])
})

test_that("tidy and glance give data frames", {
  table <- tidy(mixed_fit, conf.int = TRUE, conf.level = 0.9)
  expect_identical(c(table(table$parameter)),
                   c(correlation = 1L, intercept = 18L, loading = 12L, slope = 12L))
  expect_identical(table[1:4], tidy(mixed_fit))
  row <- table[table$parameter == "slope" & table$item == "q8", ]
  expect_identical(row$estimate, coef(mixed_fit)$q8[, "a2"])
  expect_equal(row$conf.high - row$conf.low, 2 * qnorm(0.95) * row$std.error)
  expect_false(anyNA(table))
  expect_equal(glance(mixed_fit)[c("df", "BIC")], data.frame(df = 31, BIC = BIC(mixed_fit)))
})
