# A developer who has named a Python must see it fail, and not a row of skips.
skip_without_python <- function() {
  named <- Sys.getenv("NOT_CRAN") == "true" && file.exists(Sys.getenv("RETICULATE_PYTHON"))
  testthat::skip_if_not(named || has_python(), "needs Python, with sparsemirt's packages")
}

# Made once, on first use, and shared by the tests.

true_slopes <- cbind(A = rep(c(1.4, 0), each = 6), B = rep(c(0, 1.1), each = 6))
rownames(true_slopes) <- paste0("q", 1:12)
true_cor <- matrix(c(1, 0.5, 0.5, 1), 2)

delayedAssign("binary", simulate_responses(true_slopes, n = 500, seed = 1))
delayedAssign("binary_fit", sparse_mirt(binary, seed = 1))

# Binary and graded items in turn, coded from 1, with correlated factors.
delayedAssign("mixed", 1 + simulate_responses(
  1.7 * true_slopes,
  n = 500, itemtype = rep(c("2PL", "graded"), 6), ncategories = 3, link = "logit",
  factor_cor = true_cor, seed = 2
))
delayedAssign("mixed_fit", sparse_mirt(
  mixed, "A = 1-6 \n B = 7-12 \n COV = A*B",
  link = "logit", seed = 1
))

delayedAssign("likert", 1L + simulate_responses(
  matrix(1, 5, dimnames = list(letters[1:5], NULL)),
  n = 200, itemtype = "graded", seed = 3
))
delayedAssign("likert_fit", fit_one(likert))

fit_one <- function(data, ...) sparse_mirt(data, 1, ..., seed = 1)

recoded <- function(data, recode) {
  data[] <- lapply(data, recode)
  data
}

expect_data_error <- function(object, regexp) {
  testthat::expect_error({{ object }}, regexp, class = "sparsemirt_data_error")
}

# The value of `object`, which must warn of `regexp`, and may warn of more.
warned <- function(object, regexp) {
  notes <- character()
  value <- withCallingHandlers(object, sparsemirt_warning = function(w) {
    notes <<- c(notes, gsub("\\s+", " ", conditionMessage(w)))
    invokeRestart("muffleWarning")
  })
  testthat::expect_match(notes, regexp, all = FALSE)
  value
}

expect_close <- function(object, expected, within) {
  testthat::expect_identical(length(object), length(expected))
  testthat::expect_lt(max(abs(object - expected)), within)
}

# Each person's likelihood and posterior moments under a logit fit with two factors, on a grid.
by_quadrature <- function(fit, responses) {
  grid <- as.matrix(expand.grid(seq(-5, 5, 0.25), seq(-5, 5, 0.25)))
  prior <- exp(-rowSums((grid %*% solve(fit$factor_cor)) * grid) / 2)
  joint <- matrix(prior / sum(prior), nrow(responses), nrow(grid), byrow = TRUE)
  for (item in names(responses)) {
    par <- coef(fit)[[item]]["par", ]
    above <- plogis(outer(c(grid %*% par[1:2]), par[startsWith(names(par), "d")], "+"))
    joint <- joint * t(cbind(1, above) - cbind(above, 0))[responses[[item]], ]
  }
  posterior <- joint / rowSums(joint)
  means <- posterior %*% grid
  list(loglik = log(rowSums(joint)), means = means, sd = sqrt(posterior %*% grid^2 - means^2))
}
