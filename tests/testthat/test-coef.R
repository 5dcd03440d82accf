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

test_that("loadings print with a cutoff and in order, and psych takes them", {
  found <- loadings(mixed_fit)
  expect_s3_class(found, "loadings")
  numbers <- function(...) sum(grepl("^q.*[0-9][.]", capture.output(print(found, ...))))
  expect_identical(numbers(), 12L)
  expect_identical(numbers(cutoff = 0.75), sum(found >= 0.75))
  shuffled <- sparse_mirt(binary[c(1, 7, 2, 8, 3, 9)], cbind(A = rep(1:0, 3), B = 0:1), seed = 1)
  expect_output(print(loadings(shuffled), sort = TRUE), "q1 .*q2 .*q3 .*q7 ")
  expect_identical(dim(as.data.frame(found)), c(12L, 2L))
  skip_if_not_installed("psych")
  expect_equal(psych::factor.congruence(found, found), diag(2), ignore_attr = TRUE)
  expect_identical(rownames(psych::fa.sort(found))[1], names(which.max(found[, 1])))
  expect_equal(psych::factor2cluster(found), (true_slopes != 0) + 0, ignore_attr = TRUE)
})

test_that("vcov is the inverse of the likelihood's curvature", {
  data <- 1 + (likert[1:4] > 2)
  fit <- fit_one(data, link = "logit", lambda1 = 1e-4)
  grid <- seq(-5, 5, 0.25)
  deviance <- function(par) {
    p <- plogis(outer(par[c(1, 3, 5, 7)], grid) + par[c(2, 4, 6, 8)])
    -sum(log(exp(as.matrix(data - 1) %*% log(p) + as.matrix(2 - data) %*% log(1 - p)) %*%
               dnorm(grid)))
  }
  expected <- solve(optimHess(c(t(coef(fit, simplify = TRUE)$items[, 1:2])), deviance))
  found <- vcov(fit)
  expect_identical(rownames(found)[1:4], c("a.a1", "a.d", "b.a1", "b.d"))
  expect_close(cov2cor(found), cov2cor(expected), 0.03)
  expect_close(diag(found) / diag(expected), rep(1, 8), 0.1)
  expect_equal(sqrt(vcov(mixed_fit)["COV_21", "COV_21"]), standard_errors(mixed_fit)$factor_cor[2])
})

test_that("augment has a row for each person, and as.data.frame one for each item", {
  table <- augment(mixed_fit, se_fit = TRUE)
  expect_equal(table[names(mixed)], mixed, ignore_attr = TRUE)
  expect_equal(as.matrix(table[c(".A", ".B", ".SE_A", ".SE_B")]),
               fscores(mixed_fit, full.scores.SE = TRUE), ignore_attr = TRUE)
  expect_identical(augment(mixed_fit, newdata = mixed[3:4, ])$.B,
                   unname(predict(mixed_fit, mixed[3:4, ])[, "B"]))
  items <- as.data.frame(mixed_fit)
  expect_named(items, c("item", "type", "trait", "A", "B", "h2"))
  expect_identical(items$B, unname(mixed_fit$loadings[, "B"]))
})
