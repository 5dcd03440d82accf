# mirt's ladder of invariance, and lavaan's longitudinal model.

mirt_ladder <- function(data, group, model) {
  asked <- list("", c("slopes", "free_var"), c("slopes", "intercepts", "free_var", "free_means"))
  fits <- lapply(asked, function(invariance) {
    mirt::multipleGroup(
      as.data.frame(data), mirt::mirt.model(model), factor(group), invariance = invariance,
      TOL = 1e-4, technical = list(NCYCLES = 20000), verbose = FALSE
    )
  })
  part <- function(what) vapply(fits, mirt::extract.mirt, 0, what)
  list(loglik = part("logLik"), npar = part("nest"))
}

# `data` has the waves side by side. Each item keeps its parameters and its stability throughout.
lavaan_waves <- function(data, nwaves, ordered) {
  nitems <- ncol(data) / nwaves
  name <- function(j, t) sprintf("y%d_%d", j, t)
  cells <- expand.grid(j = seq_len(nitems), t = seq_len(nwaves))
  data <- stats::setNames(as.data.frame(data), name(cells$j, cells$t))
  pairs <- merge(cells, data.frame(s = seq_len(nwaves)))
  pairs <- pairs[pairs$s < pairs$t, ]
  own <- if (ordered) {
    cuts <- merge(cells, data.frame(c = seq_len(max(data, na.rm = TRUE) - 1)))
    sprintf("%s | d%d_%d*t%d", name(cuts$j, cuts$t), cuts$j, cuts$c, cuts$c)
  } else {
    c(sprintf("%s ~ d%d*1", name(cells$j, cells$t), cells$j),
      sprintf("%1$s ~~ v%2$d*%1$s", name(cells$j, cells$t), cells$j))
  }
  model <- c(
    sprintf("F%d =~ a%d*%s", cells$t, cells$j, name(cells$j, cells$t)), own,
    sprintf("%s ~~ r%d*%s", name(pairs$j, pairs$s), pairs$j, name(pairs$j, pairs$t)),
    sprintf("F%1$d ~ NA*1 \n F%1$d ~~ NA*F%1$d", 2:nwaves)
  )
  options <- list(missing = "fiml", estimator = "MLR")
  if (ordered) {
    options <- list(ordered = TRUE, missing = "pairwise")
  }
  fit <- suppressWarnings(do.call(lavaan::cfa, c(
    list(paste(model, collapse = "\n"), data, std.lv = TRUE, parameterization = "theta"), options
  )))
  table <- lavaan::parameterEstimates(fit)
  means <- table[table$op == "~1" & table$lhs %in% paste0("F", 2:nwaves), ]
  covariance <- lavaan::lavInspect(fit, "cov.lv")
  list(
    means = means$est, errors = means$se, spreads = sqrt(diag(covariance))[-1],
    stabilities = stats::cov2cor(covariance)[cbind(2:nwaves, 2:nwaves - 1)],
    loglik = if (ordered) NA_real_ else lavaan::fitMeasures(fit, "logl")
  )
}
