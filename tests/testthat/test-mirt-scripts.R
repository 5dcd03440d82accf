# Calls of the kinds that mirt's help pages show, run live. Each runs once as it stands, and once
# with `sparse_mirt()` in place of the function that fits. It must then agree, or be refused in our
# own words, or give a result that says how it differs.

skip_without_python()
skip_if_not_installed("mirt")
skip_if(getRversion() < "4.3.0", "mirt's functions take our fits from R 4.3")

script_data <- withr::with_seed(1, {
  slopes <- c(1.2, 0.9, 1.6, 1.1, 1.4, 0.8, 1.3, 1)
  intercepts <- c(0.8, -0.3, 0.2, -1, 0.5, 0, -0.6, 1.2)
  answers <- function(theta, d = intercepts, g = 0) {
    mirt::simdata(slopes, d, itemtype = "dich", guess = g, Theta = cbind(theta))
  }
  persons <- data.frame(age = rnorm(800), school = gl(2, 400, labels = c("east", "west")))
  list(
    lsat = mirt::expand.table(mirt::LSAT7),
    counted = mirt::LSAT7,
    science = mirt::Science,
    two = mirt::simdata(
      cbind(slopes * rep(1:0, each = 4), slopes * rep(0:1, each = 4)), intercepts, 800, "dich",
      sigma = true_cor
    ),
    exam = answers(rnorm(2000), intercepts - 0.5, 0.2),
    pooled = rbind(
      answers(rnorm(800)),
      answers(rnorm(800, 0.4, 1.2), intercepts + c(0, 0, 0, 0, 0, 0, 1, -1))
    ),
    sample = rep(c("first", "second"), each = 800),
    persons = persons,
    explained = answers(0.5 * persons$age + 0.6 * (persons$school == "west") + rnorm(800)),
    theta = cbind(seq(-3, 3, 0.5)),
    equal = c("slopes", "intercepts", "free_means", "free_var"),
    anchored = c(paste0("Item_", 1:6), "free_means", "free_var")
  )
})

# The fits that several calls go on from.
script_fits <- alist(
  one = mirt(lsat, 1),
  with_errors = mirt(lsat, 1, SE = TRUE),
  graded = mirt(science, 1),
  oblique = mirt(two, mirt.model("F1 = 1-4 \n F2 = 5-8 \n COV = F1*F2")),
  explored = mirt(two, 2),
  rasch = mirt(lsat, 1, itemtype = "Rasch"),
  credit = mirt(science, 1, itemtype = "gpcm"),
  guessing = mirt(exam, 1, guess = 0.2),
  scalar = multipleGroup(pooled, 1, group = sample, invariance = equal),
  regressed = mirt(explained, 1, covdata = persons, formula = ~ age + school)
)

# Where a script runs: mirt's functions, then `swapped` in front of them, then the data and fits.
script_scope <- function(swapped) {
  exported <- mget(getNamespaceExports("mirt"), asNamespace("mirt"), inherits = TRUE)
  scope <- list2env(c(utils::modifyList(exported, swapped), script_data), parent = globalenv())
  for (name in names(script_fits)) {
    do.call(delayedAssign, list(name, script_fits[[name]], scope, scope))
  }
  scope
}

swap <- function(...) sparse_mirt(..., link = "logit", lambda1 = 1e-4, seed = 1)
their_scope <- script_scope(list())
our_scope <- script_scope(list(
  mirt = swap, multipleGroup = swap, bfactor = swap, fscores = fscores
))

# The value of a call, and all that the user reads on the way.
run_script <- function(call, scope) {
  withr::local_pdf(NULL)
  said <- character()
  hear <- function(condition) {
    said <<- c(said, conditionMessage(condition))
    rlang::cnd_muffle(condition)
  }
  printed <- utils::capture.output(withCallingHandlers({
    result <- withVisible(withr::with_seed(1, eval(call, scope)))
    if (result$visible) print(result$value)
  }, message = hear, warning = hear))
  caption <- if (inherits(result$value, "ggplot")) result$value$labels$caption
  list(value = result$value, text = gsub("\\s+", " ", toString(c(said, printed, caption))))
}

# A result's numbers. A fit's are its parameters, and a twentieth of its log-likelihood.
numbers <- function(x) {
  if (is_fit(x) || isS4(x)) {
    sizes <- model_size(x)
    return(c(numbers(mirt::coef(x, simplify = TRUE)), sizes$npar, sizes$loglik / 20))
  }
  if (inherits(x, "trellis")) {
    return(numbers(lapply(x$panel.args, `[`, c("x", "y"))))
  }
  if (is.list(x)) unlist(lapply(unclass(x), numbers)) else if (is.numeric(x)) c(unclass(x))
}

# `within` is the absolute difference allowed, beside 2% of a number that is above 1 in size.
agrees <- function(call, within = 0.03) {
  call <- substitute(call)
  testthat::test_that(paste("agrees:", deparse1(call)), {
    theirs <- run_script(call, their_scope)$value
    ours <- run_script(call, our_scope)$value
    fitted <- isS4(theirs)
    theirs <- numbers(theirs)
    ours <- numbers(ours)
    testthat::expect_gt(sum(is.finite(theirs)), 0)
    testthat::expect_identical(is.finite(ours), is.finite(theirs))
    allowed <- within + if (fitted) 0 else 0.02 * pmax(abs(theirs) - 1, 0)
    testthat::expect_lt(max((abs(ours - theirs) / allowed)[is.finite(theirs)]), 1)
  })
}

refused <- function(call, way_forward) {
  call <- substitute(call)
  testthat::test_that(paste("is refused:", deparse1(call)), {
    expect_data_error(run_script(call, our_scope), way_forward)
  })
}

differs <- function(call, label) {
  call <- substitute(call)
  testthat::test_that(paste("says how it differs:", deparse1(call)), {
    testthat::expect_match(run_script(call, our_scope)$text, label)
  })
}

# Fitting one group
agrees(one)
agrees(graded)
agrees(oblique)
agrees(mirt(science, "Attitude = Comfort-Benefit", itemtype = "graded"))
agrees(mirt(lsat, 1, method = "EM", TOL = 1e-5, technical = list(NCYCLES = 2000)))
agrees(mirt(counted[1:5], 1, survey.weights = counted$freq))
differs(mirt(science, 1, method = "MHRM"), "own estimator runs")
differs(summary(explored), "uncorrelated, where mirt")
differs(summary(explored, rotate = "varimax"), "`rotate` was not applied")
refused(bfactor(two, rep(1:2, each = 4)), "give the pattern with its general factor")
agrees(mirt(lsat, "F = 1-5 \n CONSTRAIN = (1-5, a1)"))
refused(mirt(lsat, 1, constrain = list(c(1, 5))), "CONSTRAIN")
refused(mirt(lsat, 1, pars = "values"), "mod2values")
refused(mirt(lsat, 1, dentype = "empiricalhist"), "mirt::mirt")

# Item models
agrees(rasch)
agrees(credit, within = 0.1) # mirt's EM stops short here, and nears us as its `TOL` falls.
agrees(guessing)
agrees(mirt(science, 1, itemtype = "Rasch"))
agrees(mirt(science, 1, itemtype = c("gpcm", "graded", "graded", "gpcm")))
differs(coef(mirt(exam, 1, itemtype = "3PL")), "asymptotes have a prior")
refused(mirt(exam, "F = 1-8 \n PRIOR = (1-8, g, norm, -1.4, 1)", "3PL"), "lambda1")
refused(mirt(science, 1, itemtype = "nominal"), "mirt::mirt")
refused(mirt(exam, 1, upper = 0.95), "mirt::mirt")

# Groups and covariates
agrees(scalar)
agrees(multipleGroup(pooled, 1, group = sample, invariance = anchored))
differs(multipleGroup(pooled, 1, group = sample), "share")
agrees(multipleGroup(pooled, 1, group = sample, invariance = "slopes"))
agrees(multipleGroup(pooled, 1, group = sample, invariance = ""))
agrees(coef(scalar))
agrees(fscores(scalar))
agrees(itemfit(scalar), within = 0.1)
agrees(DIF(scalar, "d", scheme = "drop", items2test = 7:8), within = 0.3)
agrees(regressed)
agrees(fscores(regressed))

# Estimates
agrees(coef(one))
agrees(coef(graded, IRTpars = TRUE, simplify = TRUE))
agrees(coef(with_errors))
agrees(unname(coef(with_errors, printSE = TRUE, as.data.frame = TRUE)[, "SE"]))
agrees(coef(credit, IRTpars = TRUE, simplify = TRUE))
agrees(summary(oblique)[c("rotF", "fcor")])
agrees(unname(vcov(with_errors)))
agrees(wald(with_errors, "a1.1 = a1.5"))
agrees(extract.mirt(one, "logLik") / 20)
agrees(mod2values(graded)$value)
agrees(anova(rasch, one), within = 0.3)

# Scores
agrees(fscores(graded, full.scores.SE = TRUE))
agrees(fscores(oblique, method = "MAP"))
agrees(fscores(graded, method = "WLE"))
agrees(fscores(one, method = "EAPsum", full.scores = FALSE))
agrees(fscores(one, full.scores = FALSE))
agrees(fscores(graded, response.pattern = c(1, 2, 3, 4)))
agrees(empirical_rxx(fscores(one, full.scores.SE = TRUE)))

# Fit and information
agrees(itemfit(graded), within = 0.1)
agrees(itemfit(rasch, "infit"), within = 0.1)
agrees(M2(one), within = 0.1)
agrees(personfit(graded), within = 0.1)
differs(residuals(one), "observed less implied correlations")
agrees(residuals(graded, type = "Q3"))
agrees(testinfo(graded, theta))
agrees(iteminfo(extract.item(guessing, 3), theta))
agrees(expected.test(graded, theta))
agrees(marginal_rxx(one))

# Figures
differs(plot(one), "Blanks are exact zeros")
agrees(plot(graded, type = "SE"))
agrees(itemplot(graded, 3))
