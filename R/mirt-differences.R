# Where mirt would not give our answers: what makes it give them, and else the warning.

# mirt's functions that look at rows and not at their weights.
unweighted_in_mirt <- c("M2", "itemfit", "residuals")

# `affects` names the functions of mirt's whose results the warning is about.
warn_for <- function(affects, message, ...) warn_user(message, affects = affects, ...)

with_copies <- function(responses) {
  weights <- responses$weights
  if (is.null(weights) || any(weights %% 1 != 0) || sum(weights) * ncol(responses$data) > 5e7) {
    return(responses)
  }
  rows <- rep(seq_along(weights), weights)
  list(data = responses$data[rows, , drop = FALSE], groups = responses$groups[rows],
       covdata = responses$covdata[rows, , drop = FALSE])
}

warn_of_weights <- function(weights) {
  if (!is.null(weights)) {
    warn_for(unweighted_in_mirt, c(
      "mirt's `M2()`, `itemfit()` and `residuals()` do not count these weights as the fit does.",
      i = "`fit_indices(fit)` and `residuals(fit)` do."
    ))
  }
}

covariate_centres <- function(responses) {
  weights <- responses$weights %||% rep(1, nrow(responses$covdata))
  colSums(responses$covdata * weights) / sum(weights)
}

# Where mirt's zero of the factors lies on our scale. Its grid ends at 6, so it moves to the
# persons' mean if that is more than two standard deviations out.
mirt_origin <- function(fit, responses) {
  if (is.null(responses$covdata)) {
    return(numeric(fit$nfactors))
  }
  mean <- c(covariate_centres(responses) %*% fit$regression)
  mean * mirt_units(fit) * any(abs(mean) > 2)
}

warn_of_covariates <- function(fit, origin) {
  if (any(origin != 0)) {
    warn_user(c(
      "mirt cannot integrate so far from zero, so it gets the covariates centred.",
      i = sprintf(
        "Its scores and difficulties are ours less %s, and its intercepts move to match.",
        paste(sprintf("%.3f for %s", origin, colnames(fit$slopes)), collapse = " and ")
      )
    ), origin = TRUE)
  }
  if (has_covariates(fit)) {
    warn_for("fscores", c(
      "With covariates, mirt's `\"WLE\"` scores fail, and its `\"EAPsum\"` scores ignore them.",
      i = "Its other scores agree with `sparsemirt::fscores(fit)`."
    ), methods = c("WLE", "WML", "EAPsum", "EAPsum_2.0"))
  }
}

# More than one person in 2,000 beyond mirt's grid shows in the scores at the ends.
warn_of_range <- function(fit, responses) {
  predicted <- 0
  if (!is.null(responses$covdata)) {
    predicted <- as.matrix(responses$covdata) %*% mirt_betas(fit)[-1, , drop = FALSE]
  }
  beyond <- vapply(mirt_populations(fit), function(population) {
    means <- t(matrix(predicted, ncol = fit$nfactors)) + population$means
    spreads <- sqrt(diag(population$cov))
    max(rowMeans(stats::pnorm((-6 - means) / spreads) + stats::pnorm((means - 6) / spreads)))
  }, 0)
  if (max(beyond) > 0.0005) {
    warn_for("fscores", c(
      "These persons spread beyond mirt's grid, which ends at 6, so it draws extreme scores in.",
      i = "Give its `fscores()` a wider one: `theta_lim = c(-15, 15), quadpts = 151`."
    ))
  }
}

readable_groups <- function(groups) {
  labels <- levels(groups)
  if (!any(changed <- grepl("[-,]", labels))) {
    return(groups)
  }
  # The labels that mirt can read come first, and so keep their names.
  turn <- order(changed)
  levels(groups)[turn] <- make.unique(gsub("[-,]", "_", labels[turn]))
  inform_user(sprintf(
    "mirt cannot read a dash or a comma in a group's label, so it has %s as %s.",
    listing(labels[changed]), listing(levels(groups)[changed])
  ))
  groups
}

# The net under everything else. A probit fit is a few tenths of a percent off by its link alone.
warn_of_likelihood <- function(fit, theirs) {
  loglik <- theirs@Fit$logLik
  if (!isTRUE(abs(loglik - fit$loglik) <= 1 + 0.005 * abs(fit$loglik))) {
    warn_user(c(
      sprintf("mirt's log-likelihood at these estimates is %.1f, where ours is %.1f.",
              loglik, fit$loglik),
      i = "So its scores and fit statistics differ too. A larger `quadpts` refines its grid.",
      i = if (fit$link == "probit") "A fit with `link = \"logit\"` has mirt's own items."
    ))
  }
}

# What mirt's `fscores()` gave, on our scale and under our labels.
on_our_scale <- function(scores, theirs) {
  own <- theirs@Internals$sparsemirt
  if (is.list(scores) && !is.data.frame(scores)) {
    if (length(own$groups) && identical(names(scores), theirs@Data$groupNames)) {
      names(scores) <- own$groups
    }
    scores[] <- lapply(scores, on_our_scale, theirs)
  } else if (any(own$origin != 0)) {
    columns <- match(theirs@Model$factorNames, colnames(scores))
    # Plausible values come without names.
    columns <- if (anyNA(columns)) seq_along(own$origin) else columns
    scores[, columns] <- scores[, columns] + rep(own$origin, each = nrow(scores))
  }
  scores
}
