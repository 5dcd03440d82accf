# Results that could be taken for mirt's, and are not the same, say so when they are printed.

labelled <- function(x, notes) {
  if (length(notes) == 0) {
    return(x)
  }
  structure(x, notes = notes, class = c("sparse_mirt_labelled", class(x)))
}

#' @export
print.sparse_mirt_labelled <- function(x, ...) {
  plain <- structure(x, notes = NULL, class = setdiff(class(x), c(class(x)[1], "matrix", "array")))
  print(plain, ...)
  writeLines(c(if (!is.list(x)) "", strwrap(attr(x, "notes"))))
  invisible(x)
}

coef_notes <- function(fit, metric) {
  types <- fitted_items(fit)$type
  prior <- fit$internal$guess_prior
  c(
    metric_note(fit, metric),
    if (any(types == "3PL")) {
      sprintf("The asymptotes have a prior, which is mirt's `g, norm, %g, %g`.", prior[1], prior[2])
    },
    if (any(types %in% rasch_types) && !is_rasch(fit)) {
      "Among other items, Rasch items share a slope that is estimated, where mirt fixes it at 1."
    }
  )
}

metric_note <- function(fit, metric) {
  c(link_note(fit, metric), if (is_rasch(fit)) {
    paste("`coef()`, `fscores()` and `as_mirt()` have mirt's Rasch scale, with slopes of 1. All",
          "else has factors of variance 1, and a common slope.")
  })
}

link_note <- function(fit, metric) {
  modelled <- if (metric == "logit") linked_types else ordinal_types
  if (metric != fit$link && any(fitted_items(fit)$type %in% modelled)) {
    logistic <- metric == "logit"
    sprintf(
      "These are %s estimates in the %s metric: slopes and intercepts are %s by 1.702.%s",
      fit$link, if (logistic) "logistic" else "probit", if (logistic) "multiplied" else "divided",
      if (logistic) " For mirt's own model, fit with `link = \"logit\"`." else ""
    )
  }
}

# Whether mirt would take the same call as exploratory, and rotate. Release 0.1.0 did not record it.
is_rotatable <- function(fit) {
  fit$nfactors > 1 && !isTRUE(fit$internal$confirmatory)
}

rotation_note <- function(fit, rotate) {
  orthogonal <- is_rotatable(fit) && !fit$internal$correlated
  c(
    if (!identical(rotate, "none")) "`rotate` was not applied: these are the sparse loadings.",
    if (orthogonal) {
      paste("These factors are uncorrelated, where mirt's `summary()` rotates by oblimin.",
            "For oblique factors, fit with `correlated = TRUE`.")
    }
  )
}

check_unrotated <- function(rotate) {
  if (!identical(rotate, "none")) {
    warn_user(c(
      "`rotate` is not applied: the sparse loadings are already in their own rotation.",
      i = "For oblique factors, fit with `correlated = TRUE`."
    ))
  }
}
