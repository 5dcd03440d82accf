skip_without_python()
skip_if_not_installed("mirt")

theirs <- as_mirt(mixed_fit)

test_that("mirt holds our estimates, correlations included", {
  expect_s4_class(theirs, "SingleGroupClass")
  expect_equal(unclass(mirt::coef(theirs)), unclass(coef(mixed_fit)))
  expect_equal(unclass(mirt::coef(theirs, simplify = TRUE)),
               unclass(coef(mixed_fit, simplify = TRUE)))
})

test_that("mirt's likelihood and scores match ours", {
  expect_close(mirt::extract.mirt(theirs, "logLik"), mixed_fit$loglik, 0.5)
  again <- theirs
  expect_named(mirt::anova(theirs, again), names(anova(mixed_fit, theirs)))
  expect_close(unlist(mirt::anova(theirs)), unlist(anova(mixed_fit)), 1)
  expect_equal(anova(mixed_fit, theirs)$df[2], 0)
  expect_close(fscores(theirs, full.scores.SE = TRUE),
               fscores(mixed_fit, full.scores.SE = TRUE), 0.03)
  pattern <- unlist(mixed[1, ])
  expect_close(fscores(theirs, response.pattern = pattern),
               fscores(mixed_fit, response.pattern = pattern), 0.03)
})

test_that("mirt's diagnostics run", {
  expect_identical(mirt::itemfit(theirs)$item, names(mixed))
  expect_s3_class(mirt::itemplot(theirs, 2), "trellis")
  indices <- mirt::M2(theirs, type = "C2", quadpts = 21)
  expect_equal(unlist(indices), unlist(fit_indices(mixed_fit)), tolerance = 0.01)
})

test_that("a triangular pattern is not taken as exploratory", {
  pattern <- cbind(1, c(0, rep(1, 11)))
  fit <- sparse_mirt(mixed, pattern, link = "logit", seed = 1)
  expect_close(fscores(as_mirt(fit)), fscores(fit), 0.03)
  # mirt's versions differ in the further parts of this list, and in the row names of `h2`.
  shown <- mirt::summary(as_mirt(fit), verbose = FALSE)
  expect_equal(shown$rotF, unclass(fit$loadings))
  expect_equal(c(shown$h2), unname(fit$communalities))
  expect_equal(shown$fcor, fit$factor_cor)
})

test_that("weights, gaps in codes, left-out items and empty rows carry over", {
  data <- cbind(recoded(likert, function(x) c(1, 3, 5, 7, 9)[x]), same = 1)
  data[3, ] <- NA
  fit <- suppressWarnings(fit_one(data, link = "logit", weights = rep(1:2, 100)))
  converted <- warned(as_mirt(fit), "left out: \"3\"")
  expect_close(mirt::extract.mirt(converted, "logLik"), fit$loglik, 0.5)
  expect_equal(anova(fit, converted)$df[2], 0)
  expect_close(fscores(converted), fscores(fit)[-3, ], 0.03)

  fit <- suppressWarnings(fit_one(data, link = "logit"))
  expect_close(suppressWarnings(fscores(as_mirt(fit)))[-3, ], fscores(fit)[-3, ], 0.03)
})

test_that("many factors go by quasi-Monte Carlo", {
  slopes <- diag(4)[rep(1:4, each = 3), ]
  responses <- simulate_responses(1.5 * slopes, n = 200, link = "logit", seed = 1)
  fit <- sparse_mirt(responses, slopes, link = "logit", seed = 1)
  expect_close(mirt::extract.mirt(as_mirt(fit), "logLik"), fit$loglik, 2)
})

test_that("a probit fit is carried over approximately, and says so", {
  expect_message(expect_message(converted <- as_mirt(binary_fit), "1.702"), "`rotate` has no")
  expect_close(fscores(converted), fscores(binary_fit), 0.1)
})

test_that("mirt's model objects are taken", {
  model <- mirt::mirt.model("A = 1-6 \n B = 7-12 \n COV = A*B")
  expect_identical(sparse_mirt(mixed, model, link = "logit", seed = 1)$slopes, mixed_fit$slopes)
})

test_that("mirt's generics reach our methods", {
  expect_identical(mirt::coef(mixed_fit, simplify = TRUE), coef(mixed_fit, simplify = TRUE))
  expect_identical(mirt::anova(mixed_fit, theirs), anova(mixed_fit, theirs))
  expect_output(mirt::summary(mixed_fit), "Loadings")
  expect_s3_class(mirt::plot(mixed_fit, type = "path"), "ggplot")
})

test_that("mirt's functions take our fit as it is", {
  skip_if(getRversion() < "4.3.0", "`@` is generic from R 4.3")
  fit <- fit_one(likert, link = "logit")
  converted <- as_mirt(fit)
  theta <- matrix(-1:1)
  uses <- list(
    mirt::itemfit, mirt::personfit, mirt::marginal_rxx, mirt::mod2values,
    function(x) mirt::M2(x, type = "C2"), function(x) mirt::testinfo(x, theta),
    function(x) mirt::iteminfo(mirt::extract.item(x, 2), theta),
    function(x) mirt::expected.test(x, theta), function(x) mirt::extract.mirt(x, "logLik"),
    function(x) mirt::itemplot(x, 2)$panel.args, function(x) mirt::anova(converted, x)$logLik,
    function(x) mirt::fscores(x, method = "WLE")
  )
  for (use in uses) {
    expect_equal(use(fit), use(converted))
  }
  expect_length(capture_messages(mirt::itemfit(likert_fit)), 1)
  expect_data_error(mirt::itemfit(select_model(binary_fit, 0)), "at least one factor")
})

test_that("anova counts the persons of all groups", {
  grouped <- mirt::multipleGroup(likert, 1, rep(c("a", "b"), 100), TOL = 0.1, verbose = FALSE)
  expect_equal(anova(likert_fit, grouped)$df[2], 25)
})

test_that("what mirt computes for us keeps the user's codes, rows and seed", {
  data <- recoded(likert, function(x) c(1, 3, 5, 7, 9)[x])
  rownames(data) <- paste0("p", 1:200)
  fit <- fit_one(data, link = "logit")
  all <- fscores(fit, method = "MAP")
  expect_identical(rownames(all), rownames(data))
  expect_close(all, fscores(fit), 0.1)
  new <- fscores(fit, method = "MAP", response.pattern = data[3:4, 5:1])
  expect_equal(new[, "F1"], all[3:4, ], tolerance = 1e-4)
  drawn <- function() fscores(fit, plausible.draws = 1, plausible.type = "normal", seed = 2)
  expect_identical(drawn(), drawn())
  expect_data_error(plot(mixed_fit, type = "rxx"), "mirt's `plot[(][)]`, which could not")
})

born <- withr::with_seed(1, round(1978 + 8 * (scale(rowSums(likert))[, 1] + rnorm(200))))

test_that("a covariate far from zero gives our scores, or a warning with the difference", {
  for (itemtype in c("graded", "gpcm", "Rasch")) {
    fit <- suppressWarnings(
      fit_one(likert, link = "logit", itemtype = itemtype, covariates = data.frame(born = born))
    )
    ours <- fscores(fit)
    expect_gt(mean(ours), 30)
    warnings <- capture_warnings(converted <- as_mirt(fit))
    expect_match(warnings[1], "gets the covariates centred")
    less <- as.numeric(sub(".*ours less ([0-9.]+).*", "\\1", warnings[1]))
    expect_close(mirt::extract.mirt(converted, "logLik"), fit$loglik, 0.5)
    usual <- max(abs(mirt::fscores(converted) + less - ours))
    expect_true(usual < 0.03 || any(grepl("theta_lim = c[(]-15, 15[)], quadpts = 151", warnings)))
    wide <- list(theta_lim = c(-15, 15), quadpts = 151)
    expect_close(rlang::exec(mirt::fscores, converted, !!!wide) + less, ours, 0.03)
    told <- capture_warnings(modes <- rlang::exec(fscores, fit, method = "MAP", !!!wide))
    expect_no_match(c("", told), "centred")
    expect_close(modes, ours, 0.2)
  }
  warned(fscores(fit, method = "EAPsum"), "ignore them")
})

test_that("mirt's fit statistics count whole weights, and other weights get a warning", {
  weights <- rep(1:4, 50)
  fit <- fit_one(likert, link = "logit", weights = weights)
  copied <- fit_one(likert[rep(1:200, weights), ], link = "logit")
  expect_warning(as_mirt(fit), "do not count these weights")
  expect_equal(expect_silent(residuals(fit, type = "Q3", verbose = FALSE)),
               residuals(copied, type = "Q3", verbose = FALSE), tolerance = 0.01)
  skip_if(getRversion() < "4.3.0", "`@` is generic from R 4.3")
  expect_equal(unlist(expect_silent(mirt::M2(fit, type = "C2"))), unlist(fit_indices(fit)),
               tolerance = 0.01)
  expect_equal(mirt::itemfit(fit), mirt::itemfit(copied), tolerance = 0.05)
  expect_close(expect_silent(mirt::fscores(fit)), fscores(fit), 0.03)
  surveyed <- suppressWarnings(fit_one(likert, link = "logit", weights = weights / 2.5))
  expect_warning(mirt::M2(surveyed, type = "C2"), "do not count these weights")
})

test_that("groups with dashes and commas in their labels are handed over", {
  ages <- c("18-30", "18_30", "31-50")[rep_len(1:3, 200)]
  for (group in list(ages, cut(born, 2))) {
    fit <- suppressWarnings(fit_one(likert, link = "logit", group = group, dif = FALSE))
    expect_message(converted <- as_mirt(fit), "a dash or a comma")
    expect_close(mirt::extract.mirt(converted, "logLik"), fit$loglik, 0.5)
    expect_close(mirt::fscores(converted), fscores(fit), 0.03)
    tables <- suppressMessages(fscores(fit, full.scores = FALSE, verbose = FALSE))
    expect_named(tables, rownames(fit$groups))
  }
})

test_that("a likelihood that is not ours is warned of", {
  expect_warning(as_mirt(fit_one(likert, link = "logit"), quadpts = 3), "where ours is")
})

test_that("lavaan reads names in any script after the model's first line, and two items identify", {
  skip_if_not_installed("lavaan")
  skip_if_not(l10n_info()$`UTF-8`)
  data <- mixed[1:8]
  names(data) <- c(paste0("\u092a\u094d\u0930\u0936\u094d\u0928", 1:4), "\u0915\u093f\u0924",
                   "\u0e02\u0e49\u0e2d1", "\u0e02\u0e48\u0e2d1", "a b")
  fit <- suppressWarnings(sparse_mirt(data, diag(2)[rep(1:2, c(6, 2)), ], seed = 1))
  model <- warned(syntax(fit), "cannot read item names")
  eval(str2lang(sub("# First run: ", "", strsplit(model, "\n")[[1]][1])))
  again <- expect_no_warning(
    lavaan::cfa(model, data, ordered = TRUE, std.lv = TRUE, parameterization = "theta")
  )
  expect_close(abs(lavaan::lavInspect(again, "std")$lambda[names(data), ]),
               abs(unclass(fit$loadings)), 0.1)
})
