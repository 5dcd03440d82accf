skip_without_python()

delayedAssign("nested_fit", sparse_mirt(
  simulate_responses(
    "scales",
    n = 800, nitems = 15, nfactors = 3, factor_cor = 0.5 + diag(0.5, 3), seed = 1
  ),
  correlated = TRUE, seed = 1
))

test_that("a fit has its traits and levels", {
  expect_identical(nested_fit$ntraits, 3L)
  expect_identical(names(nested_fit$traits), rownames(nested_fit$loadings))
  expect_true(all(table(nested_fit$traits, rep(1:3, each = 5)) %in% c(0, 5)))
  expect_identical(names(nested_fit$levels), c("1", "3"))
  expect_identical(nested_fit$levels[["3"]], unname(nested_fit$traits))
  expect_identical(select_model(nested_fit, 1)$ntraits, 1L)
  expect_output(summary(nested_fit), "The items measure 3 traits")
})

test_that("each level has its chance", {
  chances <- nested_fit$level_probabilities
  expect_identical(names(chances), names(nested_fit$levels))
  expect_true(chances[["3"]] > 0.5 && sum(chances) <= 1)
  expect_output(summary(nested_fit), "select_model\\(fit, 1\\)")
})

test_that("retain keeps a doublet only when asked", {
  responses <- simulate_responses("doublets", n = 1500, nitems = 12, nfactors = 2, seed = 1)
  fit <- sparse_mirt(responses, seed = 1)
  expect_identical(fit$nfactors, 2L)
  expect_output(summary(fit), "`retain = \"all\"` keeps")
  expect_identical(warned(sparse_mirt(responses, retain = "all"), "two items")$nfactors, 3L)
  expect_data_error(sparse_mirt(responses, retain = "few"), "`retain` must be one of")
})

test_that("the syntax fits again as the same pattern", {
  again <- sparse_mirt(binary, syntax(binary_fit, "mirt"), seed = 1)
  expect_identical(again$slopes != 0, binary_fit$slopes != 0)
  expect_match(syntax(binary_fit), "^F1 =~ q[0-9]+ \\+ .*\nF1 ~~ 0\\*F2$")
})

test_that("the tree of levels draws", {
  withr::local_pdf(NULL)
  figure <- plot(nested_fit, type = "levels")
  expect_identical(figure$data$label, c("F1 (15)", "F1 (5)", "F2 (5)", "F3 (5)"))
  expect_silent(print(figure))
  expect_silent(print(plot(binary_fit, type = "levels")))
})

test_that("a long map names every item", {
  long <- sparse_mirt(simulate_responses("scales", n = 300, nitems = 135, nfactors = 3, seed = 1))
  panels <- ggplot2::ggplot_build(plot(long))$layout$panel_params
  labels <- lapply(panels, function(panel) panel$y$get_labels()[!is.na(panel$y$breaks)])
  expect_length(labels, 2)
  expect_setequal(unlist(labels), rownames(long$loadings))
})
