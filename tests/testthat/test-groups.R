skip_without_python()

# The group "north" is half a standard deviation up, and finds q8 far easier than that explains.
delayedAssign("sites", withr::with_seed(1, {
  site <- factor(rep(c("south", "north"), 600), c("south", "north"))
  age <- rnorm(1200, 1)
  theta <- 0.5 * (site == "north") + 0.4 * age + rnorm(1200)
  eta <- outer(1.4 * theta, seq(-1.5, 0.5, length.out = 8), "+")
  eta[, 8] <- eta[, 8] + 1.5 * (site == "north")
  answers <- `colnames<-`(1 * (rlogis(length(eta)) < eta), paste0("q", 1:8))
  data.frame(answers, site, age)
}))
fit_sites <- function(data, ...) sparse_mirt(data, "F1 = 1-8", ..., link = "logit", seed = 1)
delayedAssign("grouped", fit_sites(sites[-10], group = "site"))
delayedAssign("regressed", fit_sites(sites, covariates = c("age", "site")))
delayedAssign("both", fit_sites(sites, group = "site", covariates = "age"))

test_that("the groups, their gap and the item that differs are found", {
  expect_identical(dimnames(grouped$groups), list(c("south", "north"), c("n", "mean_F1", "sd_F1")))
  expect_close(grouped$groups$mean_F1, c(0, 0.5), 0.15)
  expect_identical(unlist(grouped$dif[1:3]),
                   c(item = "q8", group = "north", parameter = "intercept"))
  expect_close(both$regression["age", "F1"], 0.4, 0.1)
  expect_output(print(both), "2 groups on the scale of \"south\". 1 item differs.*\"age\"")
  expect_output(summary(grouped), "Differential item functioning")
  expect_identical(vapply(likert_fit[c("groups", "dif", "regression")], nrow, 0L),
                   c(groups = 0L, dif = 0L, regression = 0L))
})

test_that("groups and covariates come in R's forms", {
  forms <- list(
    fit_sites(sites[1:8], group = sites$site), fit_sites(sites[-10], group = sites$site),
    fit_sites(sites, group = "site", items = !age)
  )
  for (fit in forms) {
    expect_identical(fit$groups, grouped$groups)
  }
  sorted <- fit_sites(sites[1:8], group = as.character(sites$site))
  expect_identical(rownames(sorted$groups), c("north", "south"))
  forms <- list(
    fit_sites(sites, covariates = ~ age + site), fit_sites(sites[1:8], covariates = sites[10:9]),
    fit_sites(sites[1:8], covariates = as.list(sites[10:9])),
    fit_sites(sites[1:8], covdata = sites, formula = ~ age + site)
  )
  for (fit in forms) {
    expect_identical(fit$regression, regressed$regression)
  }
  doubled <- fit_sites(sites[1:8], covdata = sites, formula = ~ I(2 * age) + site)
  expect_close(doubled$regression * 2:1, regressed$regression, 0.01)
  expect_identical(rownames(fit_sites(sites[1:8], covariates = sites$site)$regression), "x1[north]")
  skip_if_not_installed("dplyr")
  expect_identical(fit_sites(dplyr::group_by(sites[-10], site), group = "site")$dif, grouped$dif)
})

test_that("dif and invariance restrict the items that may differ", {
  found <- function(...) fit_sites(sites[-10], group = "site", ...)$dif$item
  expect_length(found(dif = FALSE), 0)
  expect_length(found(dif = c("q1", "q2")), 0)
  expect_identical(found(dif = 7:8), "q8")
  free <- c("free_means", "free_var")
  expect_length(found(invariance = c("slopes", "intercepts", free)), 0)
  expect_identical(unique(found(invariance = c(paste0("q", 1:6), free))), c("q7", "q8"))
  expect_data_error(found(dif = 9), "number from 1 to 8")
  expect_data_error(found(invariance = c("q9", free)), "anchors, but has 'q9'")
  expect_data_error(found(invariance = c("slopes", free)), "nothing puts the groups on one scale")
  expect_data_error(found(invariance = c("q1", free), dif = FALSE), "Give either")
})

test_that("invariance has mirt's meanings, and the ladder holds those models", {
  ladder <- invariance(grouped)
  expect_identical(rownames(ladder), c("configural", "metric", "scalar", "partial"))
  expect_equal(ladder$nparameters, c(32, 25, 18, 19))
  asked <- list("", c("slopes", "free_var"), c("slopes", "intercepts", "free_means", "free_var"))
  fits <- lapply(asked, function(own) fit_sites(sites[-10], group = "site", invariance = own))
  expect_close(vapply(fits, logLik, 0), ladder$loglik[1:3], 0.5)
  expect_identical(nrow(fits[[1]]$contrasts), 0L)
  expect_output(summary(fits[[2]]), "share the slopes")
  expect_identical(fit_sites(sites[-10], group = "site", invariance = "slopes")$npar, 24L)
})

test_that("contrasts compare the traits", {
  expect_identical(both$contrasts$term, c("north", "age"))
  expect_close(both$contrasts$estimate, c(0.5, 0.4) / sqrt(1 + 0.4^2), 0.12)
  expect_close(grouped$contrasts$se / standard_errors(grouped)$groups["north", "mean_F1"], 1, 0.1)
})

test_that("what cannot be a group or a covariate is refused", {
  items <- sites[1:8]
  expect_data_error(sparse_mirt(items, 1, sites$site), "`group = `")
  expect_data_error(fit_sites(items, group = replace(sites$site, 5, NA)), "`group`.*row 5")
  expect_data_error(fit_sites(items, group = 1:3), "each of the 1,200 persons")
  expect_data_error(fit_sites(sites, covariates = ~ log(age)), "`covdata`")
  expect_data_error(fit_sites(items, covdata = sites), "one formula")
  expect_data_error(fit_sites(items, covdata = sites, formula = ~height), "does not fit")
})

test_that("coef has multipleGroup's shape, and mirt's regression", {
  tables <- coef(grouped)
  expect_named(tables, c("south", "north"))
  expect_identical(tables$north$q1, tables$south$q1)
  expect_equal(tables$north$q8[, "d"] - tables$south$q8[, "d"], grouped$dif$shift)
  expect_equal(c(tables$north$GroupPars), with(grouped$groups[2, ], c(mean_F1, sd_F1^2)))
  expect_named(coef(grouped, simplify = TRUE)$north, c("items", "means", "cov"))
  betas <- coef(regressed, printSE = TRUE)$lr.betas
  expect_equal(betas$betas[-1, ], regressed$regression[, 1])
  expect_equal(betas$SE[-1, ], standard_errors(regressed)$regression[, 1])
  expect_identical(coef(regressed, as.data.frame = TRUE)["lr.betas.F1_age", ], betas$betas["age", ])
  expect_output(print(coef(both, simplify = TRUE)), "lr.betas")
})

test_that("tidy, confint and vcov have the groups and the regression", {
  table <- tidy(both, conf.int = TRUE)
  expect_false(anyNA(table))
  expect_identical(utils::tail(table$term, 3), c("mean_F1", "sd_F1", "F1"))
  expect_true(all(diff(t(confint(both, c("north.mean_F1", "age.F1")))) > 0))

  # The curvature of the marginal likelihood, by quadrature.
  fit <- fit_sites(sites[c(1:8, 10)], covariates = "age", lambda1 = 1e-4)
  y <- as.matrix(sites[1:8])
  grid <- seq(-5, 6, 0.5)
  deviance <- function(par) {
    p <- plogis(outer(par[seq(1, 15, 2)], grid) + par[seq(2, 16, 2)])
    prior <- dnorm(outer(par[17] * sites$age, grid, "-"))
    -sum(log(rowSums(exp(y %*% log(p) + (1 - y) %*% log(1 - p)) * prior)))
  }
  at <- c(t(coef(fit, simplify = TRUE)$items[, 1:2]), fit$regression)
  expect_close(cov2cor(vcov(fit)), cov2cor(solve(optimHess(at, deviance))), 0.03)
})

test_that("scores use each person's group and covariates", {
  expect_equal(predict(both, sites[1:4, ]), fscores(both)[1:4, , drop = FALSE], ignore_attr = TRUE)
  answers <- sites[1:4, 1:8]
  for (type in c("scores", "response", "loglik", "draws")) {
    expect_identical(
      predict(both, answers, type, group = sites$site[1:4], covariates = sites$age[1:4], seed = 1),
      predict(both, sites[1:4, ], type, seed = 1)
    )
  }
  pattern <- c(1, 0, 1, 0, rep(NA, 4))
  one <- function(group) fscores(grouped, response.pattern = pattern, group = group)
  expect_gt(one("north")[, "F1"], one(factor("south"))[, "F1"])
  expect_data_error(one("east"), "'east'")
  expect_data_error(predict(grouped, answers), "no column 'site'. Give `group`")
  expect_equal(augment(regressed)[names(sites)], sites, ignore_attr = TRUE)
})

test_that("simulated persons have the fitted groups and covariates", {
  drawn <- simulate(both, seed = 1)[[1]]
  expect_equal(drawn[c("site", "age")], sites[c("site", "age")])
  large <- simulate(both, n = 20000, seed = 1)[[1]]
  means <- function(data) sapply(split(data[1:8], data$site), colMeans)
  expect_close(means(large), means(sites), 0.05)
  expect_close(cor(large$age, rowSums(large[1:8])), cor(sites$age, rowSums(sites[1:8])), 0.05)
})

test_that("the groups and the items that differ are drawn", {
  withr::local_pdf(NULL)
  for (type in c("groups", "dif", "loadings", "trace", "scores")) {
    expect_silent(print(plot(grouped, type = type)))
  }
  expect_identical(plot(grouped, type = "groups")$data$estimate, grouped$contrasts$estimate)
  expect_identical(plot(grouped, type = "dif")$data$estimate, grouped$dif$effect)
  expect_silent(print(plot(fit_sites(sites[-10], group = "site", dif = FALSE), type = "dif")))
  expect_data_error(plot(likert_fit, type = "groups"), "made with `group`")
})

test_that("a saved fit keeps it all", {
  file <- withr::local_tempfile()
  saveRDS(both, file)
  for (fit in list(readRDS(file), load_fit(save_fit(both, file)))) {
    expect_identical(fit[c("groups", "dif", "regression")], both[c("groups", "dif", "regression")])
    expect_identical(coef(fit), coef(both))
    expect_identical(predict(fit, sites[1:4, ]), predict(both, sites[1:4, ]))
  }
})

test_that("mirt holds the groups and the regression", {
  skip_if_not_installed("mirt")
  expect_s4_class(as_mirt(grouped), "MultipleGroupClass")
  data <- sites[-10]
  data[3, 1:8] <- NA
  gapped <- suppressWarnings(fit_sites(data, group = "site"))
  expect_close(fscores(warned(as_mirt(gapped), "left out: \"3\"")), fscores(gapped)[-3, ], 0.03)
  two <- sparse_mirt(mixed, "A = 1-6 \n B = 7-12 \n COV = A*B", group = rep(1:2, 250),
                     link = "logit", seed = 1)
  expect_data_error(as_mirt(regressed), "dif")
  equal <- fit_sites(sites, covariates = c("age", "site"), dif = FALSE)
  for (fit in list(grouped, equal, two)) {
    theirs <- as_mirt(fit)
    expect_equal(unlist(mirt::coef(theirs)), unlist(coef(fit)))
    expect_close(mirt::extract.mirt(theirs, "logLik"), fit$loglik, 0.5)
    expect_equal(anova(fit, theirs)$df[2], 0)
    expect_close(fscores(theirs), fscores(fit), 0.03)
  }
  expect_gt(cor(fscores(grouped, method = "MAP"), fscores(grouped)), 0.999)
  error <- coef(grouped, printSE = TRUE)$north$GroupPars["SE", "MEAN_1"]
  expect_close(error / standard_errors(grouped)$groups["north", "mean_F1"], 1, 0.1)
  expect_data_error(as_mirt(both), "has both")
  expect_data_error(fscores(grouped, "EAPsum", response.pattern = sites[1, ]), "`predict[(]fit")
})
