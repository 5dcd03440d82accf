skip_without_python()

released <- test_path("..", "released", "0.1.0")
releases <- list.dirs(dirname(released), recursive = FALSE)
skip_if_not(dir.exists(released), "the released files are in the repository, not in the package")

test_that("every released function keeps its arguments, in their order", {
  json <- reticulate::import("json")
  for (release in releases) {
    text <- paste(readLines(file.path(release, "interface.json"), warn = FALSE), collapse = "\n")
    promised <- json$loads(text)$r
    expect_length(setdiff(names(promised), getNamespaceExports("sparsemirt")), 0)
    for (name in names(promised)) {
      today <- names(formals(get(name)))
      expect_identical(today[seq_along(promised[[name]])], unlist(promised[[name]]), label = name)
    }
  }
})

test_that("every released .rds file has a table of parameters", {
  for (path in list.files(releases, "[.]rds$", full.names = TRUE)) {
    fit <- readRDS(path)
    expect_equal(max(fit$parameters$free), fit$npar)
    expect_equal(fit$nparameters, fit$npar)
    expect_equal(fit$aic, AIC(fit))
    loadings <- tidy(fit)[tidy(fit)$parameter == "loading", ]
    expect_equal(loadings$estimate, fit$loadings[cbind(loadings$item, loadings$term)])
    expect_equal(nrow(loadings), sum(fit$slopes != 0))
  }
})

test_that("a released .rds file opens, scores and draws", {
  withr::local_pdf(NULL)
  fit <- readRDS(file.path(released, "default.rds"))
  responses <- utils::read.csv(file.path(released, "responses.csv"))[1:20, ]
  scores <- utils::read.csv(file.path(released, "default_scores.csv"))
  expect_close(predict(fit, responses), as.matrix(scores[colnames(fit$loadings)]), 2e-3)
  expect_output(print(fit), "Sparse item factor analysis")
  expect_output(summary(fit), "Loadings")
  for (type in c("loadings", "levels", "path", "trace")) {
    expect_silent(print(plot(fit, type = type)))
  }
  expect_match(warned(syntax(fit), "'count' items"), "^F1 =~ ")
  upgraded <- select_model(fit, fit$nfactors)
  expect_identical(unclass(upgraded$loadings), fit$loadings)
  expect_identical(names(upgraded$traits), rownames(fit$loadings))
})
