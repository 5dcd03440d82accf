skip_without_python()

test_that("the factors and their zeros are learnt", {
  expect_identical(binary_fit$nfactors, 2L)
  expect_true(binary_fit$converged)
  expect_identical(dimnames(binary_fit$slopes), list(names(binary), c("F1", "F2")))
  expect_equal(binary_fit$slopes != 0, true_slopes != 0, ignore_attr = TRUE)
  expect_close(binary_fit$slopes, true_slopes, 0.5)
  expect_identical(binary_fit$notes, character())
})

test_that("a fit is plain data", {
  types <- function(x) c(typeof(x), if (is.list(x)) unlist(lapply(x, types)))
  plain <- c("list", "NULL", "logical", "integer", "double", "character", "raw", "language")
  expect_setequal(types(unclass(binary_fit)), plain)
})

test_that("R and Python give the same numbers for one seed", {
  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(binary, file, row.names = FALSE)
  python <- reticulate::import("sparsemirt", convert = FALSE)
  theirs <- python$sparse_mirt(python$read_responses(file), seed = 1L)
  numbers <- function(table) reticulate::py_to_r(table$to_numpy()$ravel("F")$tolist())
  expect_identical(c(binary_fit$slopes), numbers(theirs$slopes))
  expect_identical(c(fscores(binary_fit)), numbers(theirs$scores()))
  expect_identical(binary_fit$loglik, reticulate::py_to_r(theirs$loglik))
})

test_that("set.seed() governs unless a seed is given", {
  loglik <- function(state, ...) withr::with_seed(state, sparse_mirt(likert, 1, ...)$loglik)
  expect_identical(loglik(1), loglik(1))
  expect_false(loglik(1) == loglik(2))
  expect_identical(loglik(1, seed = 5), loglik(2, seed = 5, threads = 1))
})

test_that("a model may be a number, a matrix or syntax", {
  expect_identical(warned(sparse_mirt(binary, 1), "load on no factor")$nfactors, 1L)
  expect_identical(sparse_mirt(binary, nfactors = 0)$nfactors, 0L)
  by_matrix <- sparse_mirt(binary, true_slopes[12:1, ] != 0, seed = 1)
  expect_identical(by_matrix$slopes != 0, true_slopes != 0)
  syntax <- "A = q1-q3, 4,
             5, 6  # the rest
             B = 7-12"
  expect_identical(sparse_mirt(binary, syntax, seed = 1)$slopes, by_matrix$slopes)
  expect_identical(by_matrix$factor_cor["A", "B"], 0)
  expect_close(mixed_fit$factor_cor, true_cor, 0.12)
})

test_that("NA in a pattern is learnt", {
  pattern <- matrix(NA, 12, 2)
  pattern[c(1, 7), ] <- diag(2) == 1
  expect_equal(sparse_mirt(binary, pattern, seed = 1)$slopes != 0, true_slopes != 0,
               ignore_attr = TRUE)
})

test_that("what cannot be fitted is refused in R's terms", {
  expect_data_error(sparse_mirt(binary, 2.5), "`model` must be a whole number .* is 2.5")
  expect_data_error(sparse_mirt(binary, nfactors = -1), "`nfactors` must be a whole number")
  expect_data_error(sparse_mirt(binary, 1:2), "`model` must be NULL, a number")
  expect_data_error(sparse_mirt(binary, 2, nfactors = 2), "either `model`")
  expect_data_error(sparse_mirt(binary, true_slopes), "`model` must hold 0")
  expect_data_error(sparse_mirt(binary, "A = 1-12 \n LBOUND = (1-12, a1, 0)"), "has 'LBOUND'")
  expect_data_error(sparse_mirt(binary, "A=1-6\nB=7-12\nCOV=A*B", correlated = FALSE), "COV line")
  expect_data_error(sparse_mirt(binary, correlated = NA), "TRUE or FALSE, but is NA")
  expect_data_error(sparse_mirt(binary, 2, method = "fast"), "`method` must be one of")
  expect_data_error(sparse_mirt(binary, 1, "nominal"), "to `mirt::mirt")
  expect_data_error(sparse_mirt(binary, survey.weights = 1:3), "`survey.weights` must")
  expect_data_error(sparse_mirt(binary, control = list(tolerance = 1)), "'tolerance'")
  expect_data_error(sparse_mirt(binary, weights = sum), "plain values")
  expect_data_error(sparse_mirt("absent.csv"), "Cannot read")
  error <- rlang::catch_cnd(sparse_mirt(binary, -1))
  expect_identical(conditionCall(error), quote(sparse_mirt(binary, -1)))
})

test_that("a fit that stops early says so, and can be the start of another", {
  fit <- warned(fit_one(likert, control = c(max_iter = 1, tol = 1e-9)), "in `control`,")
  expect_false(fit$converged)
  expect_output(print(fit), "NOT CONVERGED")
  expect_close(fit_one(likert, control = list(start = fit))$slopes, likert_fit$slopes, 0.05)
})

test_that("whole weights equal repeated rows", {
  weights <- rep(1:2, 100)
  weighted <- fit_one(likert, weights = weights)
  expect_identical(nobs(weighted), 300)
  expect_close(weighted$slopes, fit_one(likert[rep(1:200, weights), ])$slopes, 0.02)
  expect_identical(fit_one(cbind(likert, w = weights), weights = "w")$slopes, weighted$slopes)
})

test_that("counts and measurements mix with other items", {
  types <- c("count", "count", "continuous", "graded", "2PL")
  responses <- simulate_responses(rep(0.7, 5), n = 600, itemtype = types, seed = 1)
  fit <- fit_one(responses, itemtype = c(item1 = "count", item2 = "count"))
  expect_identical(fit$items$type, types)
  expect_close(c(fit$slopes), rep(0.7, 5), 0.25)
  expect_identical(colnames(coef(fit)$item3), c("a1", "d", "sigma"))
  expect_close(colMeans(simulate(fit, seed = 1, n = 5000)$sim_1), colMeans(responses), 0.15)
  expect_true("item3.sigma" %in% rownames(confint(fit)))
  expect_s3_class(ggplot2::ggplot_build(plot(fit, type = "trace")), "ggplot_built")
  expect_data_error(as_mirt(fit), "but not \"item1\", \"item2\", \"item3\"")
})

test_that("the other methods are reachable", {
  control <- list(draws = 300, burn_in = 200, chains = 2)
  gibbs <- suppressWarnings(sparse_mirt(binary, 2, method = "gibbs", control = control, seed = 1))
  expect_identical(dim(gibbs$chains$slopes), c(2L, 300L, 12L, 2L))
  expect_close(apply(gibbs$chains$intercepts, 3, mean), gibbs$intercepts[, "d"], 0.05)
  expect_identical(dimnames(gibbs$chains$rhat), list(names(binary), c("F1", "F2", "d")))
  sun <- fit_one(likert, method = "sun", lambda0 = c(1, 5))
  expect_close(sun$slopes, likert_fit$slopes, 0.2)
})

test_that("other models of the path can be selected", {
  expect_identical(warned(select_model(binary_fit, 1), "load on no factor")$nfactors, 1L)
  step <- binary_fit$path$step[binary_fit$path$nfactors == 0][1]
  empty <- select_model(binary_fit, step = step)
  expect_identical(dim(empty$slopes), c(12L, 0L))
  expect_equal(empty$loglik, sum(sapply(binary, function(y) dbinom(y, 1, mean(y), log = TRUE))),
               tolerance = 1e-4)
  expect_output(summary(empty), "0 factors")
  expect_identical(unique(tidy(empty)$parameter), "intercept")
  expect_identical(dim(simulate(empty)$sim_1), dim(binary))
  expect_data_error(select_model(binary_fit), "either `nfactors` or `step`")
  expect_data_error(select_model(binary, 1), "`fit` must be a result")
})
