skip_without_python()

two_factors <- c("A =~ q1 + q2 + q3 + q4 + q5 + q6", "B =~ q7 + q8 + q9 + q10 + q11 + q12")

test_that("lavaan's syntax gives the fit that mirt's does", {
  fit <- sparse_mirt(mixed, two_factors, link = "logit", seed = 1)
  expect_identical(coef(fit), coef(mixed_fit))
  expect_identical(colnames(sparse_mirt(mixed, two_factors[2], seed = 1)$slopes), "B")
  expect_data_error(sparse_mirt(mixed, c("A =~ q1 + q2", "B =~ q3 + qq4")), "Line 2.*'q4'")
  expect_data_error(sparse_mirt(mixed, two_factors, correlated = FALSE), "F1 ~~ 0")
  expect_data_error(sparse_mirt(mixed, two_factors, ordered = TRUE), "ordered as it is")
})

test_that("a constrained model goes round through its syntax, and is tested by anova", {
  text <- "A = 1-6 \n B = 7-12 \n COV = A*B \n CONSTRAIN = (1-3, a1) \n START = (7, a2, 2)
           FIXED = (7, a2)"
  equal <- sparse_mirt(mixed, text, link = "logit", seed = 1)
  expect_equal(unname(equal$slopes[c(2, 3, 7), ]), cbind(equal$slopes[1] * c(1, 1, 0), c(0, 0, 2)))
  for (dialect in c("lavaan", "mirt")) {
    again <- sparse_mirt(mixed, syntax(equal, dialect), link = "logit", seed = 1)
    expect_identical(again$parameters, equal$parameters)
  }
  expect_equal(expect_no_warning(anova(equal, mixed_fit))$df[2], 3)
  one <- sparse_mirt(mixed, "F = 1-12", link = "logit", seed = 1)
  warned(anova(equal, one), "'equal' is not nested in that of 'one'")
  other <- sparse_mirt(transform(mixed, q1 = rev(q1)), "F = 1-12", seed = 1)
  expect_data_error(anova(one, other), "different answers")
})

test_that("names reach the tables, the figures and the syntax", {
  named <- rename_factors(binary_fit, c(F2 = "Mood"))
  expect_identical(colnames(fscores(named)), c("F1", "Mood"))
  expect_setequal(named$traits, c("F1", "Mood"))
  expect_match(syntax(named), "Mood =~")
  expect_true("Mood" %in% unlist(lapply(plot(named)$data, as.character)))
  expect_identical(colnames(rename_factors(named, c("A", "B"))$loadings), c("A", "B"))
  expect_data_error(rename_factors(binary_fit, "A"), "a name for each")
})

test_that("a correlated pair is pointed to, learnt, shown and saved", {
  slopes <- cbind(rep(1, 7), c(1.2, 0, 0, 1.2, 0, 0, 0))
  data <- simulate_responses(slopes, n = 600, ncategories = 4, seed = 1)
  plain <- fit_one(data)
  expect_identical(dim(plain$residual_cor), c(0L, 4L))
  indices <- modification_indices(plain)
  expect_named(indices, c("lhs", "op", "rhs", "group", "mi", "epc"))
  expect_identical(unlist(indices[1, 1:3], use.names = FALSE), c("item1", "~~", "item4"))
  fit <- fit_one(data, residual_cor = TRUE)
  pair <- fit$residual_cor
  expect_identical(c(pair$item, pair$other), c("item1", "item4"))
  expect_close(pair$cor, 1.2^2 / (1 + 1.2^2), 3 * pair$se)
  expect_output(summary(fit), "Correlated residuals")
  expect_identical(load_fit(save_fit(fit, withr::local_tempfile()))$residual_cor, pair)
  expect_data_error(fit_one(data, residual_cor = TRUE, method = "sun"), "`residual_cor`")
})

test_that("the rating scale model is nested in the partial credit model", {
  rated <- fit_one(likert, itemtype = "rsm")
  expect_equal(expect_no_warning(anova(rated, fit_one(likert, itemtype = "Rasch")))$df[2], 12)
})
