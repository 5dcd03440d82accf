#' Print and summarise a fit
#'
#' `summary()` prints the traits and their items, what was set aside, the other levels, the
#' loadings with exact zeros left blank, and any notes. Both functions work without Python, unless
#' `full`, `se` or `stability` is given.
#'
#' @param object,x A result of [sparse_mirt()].
#' @param full Whether to list every item of a long test, and add fit indices and reliability.
#' @param se Whether to add standard errors.
#' @param stability A number of resamples, to add how often each loading is selected.
#' @param suppress,digits If either is given, only the loadings and factor correlations are printed,
#'   in the items' own order as mirt does, with loadings below `suppress` in size left blank.
#' @param rotate Only `"none"` applies, as a rotation would destroy the zeros. Any other warns.
#' @param verbose Whether to print.
#' @param ... Must be empty.
#' @return `summary()` invisibly returns mirt's list: the standardised loadings `rotF`, the
#'   communalities `h2` and the factor correlations `fcor`.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' summary(fit)
#' summary(fit, suppress = 0.3)
#' @export
summary.sparse_mirt <- function(object, ..., full = FALSE, se = FALSE, stability = NULL,
                                suppress = 0, digits = 3, rotate = "none", verbose = TRUE) {
  check_unused(...)
  check_unrotated(rotate)
  check_share(suppress)
  check_count(digits, 0)
  result <- list(
    rotF = unclass(object$loadings),
    h2 = cbind(h2 = object$communalities),
    fcor = object$factor_cor
  )
  if (!check_flag(verbose)) {
    return(invisible(result))
  }
  if (check_flag(full) || check_flag(se) || !is.null(stability)) {
    options <- list(fit = saved_form(object), full = full, se = se, stability = stability)
    writeLines(call_python("summary", options))
  } else if (missing(suppress) && missing(digits)) {
    more <- "`summary(fit, full = TRUE)` adds fit indices and reliability."
    writeLines(c(object$internal$summary, if (!inherits(object, "sparse_mirt_given")) c("", more)))
  } else {
    print_loadings(result, suppress, digits, object$internal$correlated)
  }
  notes <- rotation_note(object, rotate)
  writeLines(c(if (length(notes)) "", strwrap(notes)))
  invisible(result)
}

#' @rdname summary.sparse_mirt
#' @export
print.sparse_mirt <- function(x, ...) {
  number <- function(value, digits = 1) formatC(value, digits, format = "f", big.mark = ",")
  counted <- function(n, noun) paste0(number(n, 0), " ", noun, if (round(n) != 1) "s")
  error <- if (is.na(x$loglik_se)) "approximate" else paste("Monte Carlo SE", number(x$loglik_se))
  kind <- if (x$internal$correlated) "correlated factor" else "factor"
  general <- isTRUE(x$ntraits == x$nfactors - 1) && any(x$factors$general)
  size <- if (general) {
    paste(counted(x$ntraits, "trait"), "and a general factor")
  } else {
    counted(x$nfactors, kind)
  }
  writeLines(c(
    sprintf("Sparse item factor analysis: %s, %s, %s", size,
            counted(nrow(x$slopes), "item"), counted(x$nobs, "person")),
    sprintf("%s, %s link. %s of %s are not zero.",
            if (x$converged) "Converged" else "NOT CONVERGED", x$link,
            number(sum(x$slopes != 0), 0), counted(length(x$slopes), "slope")),
    sprintf("Log-likelihood %s (%s), %s", number(x$loglik), error, counted(x$npar, "parameter")),
    sprintf("AIC %s, BIC %s", number(stats::AIC(x)), number(x$bic)),
    describe_background(x),
    if (length(x$notes)) c("", "Notes:", bullets(x$notes))
  ))
  invisible(x)
}

bullets <- function(notes) {
  strwrap(sprintf("- %s", notes), exdent = 2)
}

print_loadings <- function(result, suppress, digits, correlated) {
  loadings <- result$rotF
  loadings[loadings == 0 | abs(loadings) < suppress] <- NA
  print(round(cbind(loadings, result$h2), digits), na.print = "")
  if (correlated) {
    cat("\nFactor correlations:\n\n")
    print(round(result$fcor, digits))
  }
}
