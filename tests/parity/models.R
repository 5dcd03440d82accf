# mirt's groups, latent regression, item models and fit statistics, as plain arrays.

as_items <- function(data) {
  stats::setNames(as.data.frame(data), paste0("i", seq_len(ncol(data))))
}

tight <- list(NCYCLES = 20000)

# The columns that `Fit.coef` has, with a binary item's `d` under `d1` where others have several.
item_parameters <- function(table) {
  columns <- lapply(c("a1", "d", paste0("d", 1:4), "g"), function(name) {
    if (name %in% colnames(table)) table[, name] else rep(NaN, nrow(table))
  })
  first <- ifelse(is.na(columns[[2]]), columns[[3]], columns[[2]])
  do.call(cbind, c(columns[1], list(first), columns[4:7]))
}

mirt_item_model <- function(data, itemtype, guess, prior) {
  model <- sprintf("F = 1-%d", ncol(data))
  if (itemtype == "3PL") {
    model <- sprintf("%s\nPRIOR = (1-%d, g, norm, %f, %f)", model, ncol(data), prior[1], prior[2])
  }
  fit <- mirt::mirt(
    as_items(data), mirt::mirt.model(model), itemtype,
    guess = if (itemtype == "3PL") 0.2 else guess,
    SE = TRUE, TOL = if (ncol(data) > 10) 1e-4 else 1e-6, technical = tight, verbose = FALSE
  )
  own <- mirt::coef(fit, simplify = TRUE)
  errors <- mirt::coef(fit, printSE = TRUE)[seq_len(ncol(data))]
  errors <- lapply(errors, function(item) item_parameters(item["SE", , drop = FALSE]))
  list(
    items = item_parameters(own$items), errors = do.call(rbind, errors), variance = own$cov,
    loglik = mirt::extract.mirt(fit, "logLik"), npar = mirt::extract.mirt(fit, "nest")
  )
}

mirt_groups <- function(data, group, anchors) {
  items <- as_items(data)
  fit <- mirt::multipleGroup(
    items, 1, factor(group),
    invariance = c(names(items)[anchors], "free_means", "free_var"),
    SE = TRUE, TOL = 1e-5, technical = tight, verbose = FALSE
  )
  own <- mirt::coef(fit, simplify = TRUE)
  errors <- lapply(mirt::coef(fit, printSE = TRUE), function(x) x$GroupPars["SE", ])
  list(
    items = do.call(rbind, lapply(own, function(x) item_parameters(x$items))),
    means = vapply(own, `[[`, 0, "means"), variances = vapply(own, `[[`, 0, "cov"),
    errors = do.call(rbind, errors),
    loglik = mirt::extract.mirt(fit, "logLik"), npar = mirt::extract.mirt(fit, "nest")
  )
}

mirt_regression <- function(data, covariates) {
  fit <- mirt::mirt(
    as_items(data), 1,
    covdata = as.data.frame(covariates), formula = ~ V1 + V2,
    TOL = 1e-5, technical = tight, verbose = FALSE
  )
  own <- mirt::coef(fit, simplify = TRUE)
  list(
    items = item_parameters(own$items), regression = own$lr.betas[-1],
    scores = mirt::fscores(fit)[, 1], loglik = mirt::extract.mirt(fit, "logLik")
  )
}

# `items` is laid out as `item_parameters` gives it.
mirt_fit_statistics <- function(data, itemtype, items) {
  data <- as_items(data)
  values <- mirt::mirt(data, 1, itemtype, pars = "values")
  column <- match(sub("^d$", "d1", values$name), c("a1", paste0("d", 1:4), "g"))
  given <- items[cbind(match(values$item, names(data)), column)]
  values$value <- ifelse(is.na(given), values$value, given)
  fit <- mirt::mirt(data, 1, itemtype, pars = values, TOL = NaN, quadpts = 121, verbose = FALSE)
  list(
    items = as.matrix(mirt::itemfit(fit, c("S_X2", "infit"), quadpts = 121)[c(
      "S_X2", "df.S_X2", "RMSEA.S_X2", "p.S_X2", "outfit", "z.outfit", "infit", "z.infit"
    )]),
    persons = as.matrix(mirt::personfit(fit)[c("outfit", "z.outfit", "infit", "z.infit", "Zh")])
  )
}

# The covariance has a row for each free parameter: the items', and then the later groups'.
mirt_invariant_groups <- function(data, group) {
  items <- as_items(data)
  fit <- mirt::multipleGroup(
    items, 1, factor(group),
    invariance = c("slopes", "intercepts", "free_means", "free_var"),
    SE = TRUE, TOL = 1e-5, technical = tight, verbose = FALSE
  )
  indices <- mirt::M2(fit, type = "C2")
  list(
    vcov = mirt::extract.mirt(fit, "vcov"),
    indices = unlist(indices[c("M2", "df", "RMSEA", "TLI", "CFI")])
  )
}
