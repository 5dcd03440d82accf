skip_without_python()

# The note with `words`, and the last code that it gives.
advice <- function(fit, words) {
  note <- grep(words, gsub("\\s+", " ", fit$notes), value = TRUE)
  expect_length(note, 1)
  sub(".*`([^`]+)`[^`]*$", "\\1", note)
}

# `answers` fitted with a setting as it was printed.
followed <- function(answers, code, ...) {
  settings <- eval(str2lang(sprintf("list(%s)", code)))
  expect_no_warning(rlang::exec(sparse_mirt, answers, ..., !!!settings, seed = 1))
}

quietly <- function(...) suppressWarnings(sparse_mirt(..., seed = 1))

cases <- withr::with_seed(1, {
  theta <- rnorm(500)
  each <- function(n, draw) as.data.frame(sapply(seq_len(n), draw))
  reach <- rnorm(500, 16, 3)
  list(
    counts = each(8, function(j) rnbinom(500, size = 1, mu = exp(1 + 0.5 * theta))),
    poisson = each(6, function(j) rpois(500, exp(1 + 0.5 * theta))),
    scale = each(10, function(j) findInterval(0.6 * theta + 0.8 * rnorm(500), c(0, 0.8, 1.5))),
    timed = each(20, function(j) 1 * (runif(500) < plogis(1 + 1.2 * theta) & j < reach))
  )
})

test_that("overdispersed counts are named, and cured by their own type", {
  fit <- warned(sparse_mirt(cases$counts, itemtype = "count", seed = 1), "are overdispersed")
  cured <- followed(cases$counts, advice(fit, "are overdispersed"))
  expect_equal(cured$nfactors, 1)
  expect_close(mean(cured$slopes), 0.5, 0.08)
  expect_identical(colnames(coef(cured)$V1), c("a1", "d", "sigma"))
  expect_s3_class(plot(cured, type = "info"), "ggplot")
  expect_false(anyNA(tidy(cured, conf.int = TRUE)$std.error))
  expect_lt(diff(BIC(fit, cured)$BIC), 0)
  expect_data_error(as_mirt(cured), "binary and ordinal items")

  path <- withr::local_tempfile()
  save_fit(fit, path)
  expect_identical(load_fit(path)$notes, fit$notes)
})

test_that("a huge count is named", {
  answers <- cases$poisson
  answers[3, 2] <- 700
  code <- advice(quietly(answers, itemtype = "count"), "'V2' has 700 in row 3")
  expect_equal(followed(answers, code, itemtype = "count")$nfactors, 1)
})

test_that("the code for a pile at either end leaves it out", {
  for (sign in c(1, -1)) {
    answers <- cases$scale
    answers[1:200, ] <- 0
    answers <- sign * answers
    answers[cbind(1:10, 1:10)] <- NA
    code <- advice(quietly(answers), "are at the (floor|ceiling)")
    cured <- expect_no_warning(sparse_mirt(eval(str2lang(code)), seed = 1))
    expect_close(mean(cured$loadings), 0.6, 0.1)
  }
})

test_that("unreached items are left out", {
  expect_equal(followed(cases$timed, advice(quietly(cases$timed), "look unreached"))$nfactors, 1)
})

test_that("Rasch items that are reversed, or lack a score, get a model that takes them", {
  answers <- cases$scale
  answers[1:3] <- 3 - answers[1:3]
  cured <- followed(answers, advice(quietly(answers, 1, "Rasch"), "'V3' run against"), 1)
  expect_equal(sign(c(cured$loadings)), rep(c(-1, 1), c(3, 7)))

  answers <- cases$scale
  answers$V4[answers$V4 == 1] <- 0
  cured <- followed(answers, advice(quietly(answers, 1, "Rasch"), "between others of 'V4'"), 1)
  expect_close(mean(cured$loadings), 0.6, 0.05)
})

test_that("few persons are told of", {
  warned(fit_one(likert[1:27, ]), "27 persons are too few")
})
