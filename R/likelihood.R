#' Likelihoods and comparisons of models
#'
#' The log-likelihood is the marginal one, estimated from exact draws with the Monte Carlo error
#' `fit$loglik_se`. Its degrees of freedom count the free parameters, and those that are held equal
#' once. [AIC()] and [BIC()] follow from it.
#'
#' `anova()` tests each model against the one before it. It refuses fits of different
#' data, and warns
#' if one model is not nested in the other, lies at its edge, or was chosen by a search. Then rely
#' on the information criteria. Those checks need Python, and are not made on mirt's fits.
#'
#' @param object A result of [sparse_mirt()].
#' @param ... For `anova()`, more fits of the same data, from [sparse_mirt()] or from mirt.
#' @param verbose Accepted from scripts for mirt, and without effect.
#' @return `anova()` gives a data frame with mirt's columns: `AIC`, `SABIC`, `HQ`, `BIC`, `logLik`
#'   and, for several models, `X2`, `df` and `p`.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses, "Mood =~ mood1 + mood2 + mood3 + mood4")
#' BIC(fit)
#' equal <- sparse_mirt(responses, "Mood =~ a*mood1 + a*mood2 + a*mood3 + a*mood4")
#' anova(equal, fit)
#' @export
logLik.sparse_mirt <- function(object, ...) {
  check_unused(..., advice = c(newdata = "Use `predict(fit, newdata, type = \"loglik\")`."))
  structure(object$loglik, df = object$npar, nobs = object$nobs, class = "logLik")
}

#' @rdname logLik.sparse_mirt
#' @export
nobs.sparse_mirt <- function(object, ...) {
  object$nobs
}

#' @rdname logLik.sparse_mirt
#' @importFrom stats anova
#' @export
anova.sparse_mirt <- function(object, ..., verbose = NULL) {
  labels <- vapply(as.list(substitute(list(object, ...)))[-1], short_label, "")
  sizes <- do.call(rbind, lapply(list(object, ...), model_size, rlang::current_env()))
  if (nrow(unique(round(sizes[c("nobs", "nitems")], 6))) > 1) {
    found <- sprintf("%g persons and %d items", sizes$nobs, sizes$nitems)
    abort_data(sprintf("The fits must be of the same data, but have %s.", toString(unique(found))))
  }
  labels <- make.unique(unname(labels))
  check_tests(list(object, ...), labels)
  criterion <- function(penalty) penalty * sizes$npar - 2 * sizes$loglik
  n <- object$nobs
  table <- data.frame(
    AIC = criterion(2), SABIC = criterion(log((n + 2) / 24)), HQ = criterion(2 * log(log(n))),
    BIC = criterion(log(n)), logLik = sizes$loglik, row.names = labels
  )
  if (nrow(table) > 1) {
    table$X2 <- c(NA, 2 * diff(sizes$loglik)) / (object$internal$design_effect %||% 1)
    table$df <- c(NA, diff(sizes$npar))
    table$p <- stats::pchisq(table$X2 * sign(table$df), abs(table$df), lower.tail = FALSE)
    table$p[table$df %in% 0] <- NA
  }
  structure(table, class = c("sparse_mirt_anova", "data.frame"))
}

#' @export
print.sparse_mirt_anova <- function(x, digits = 3, ...) {
  print(round(as.matrix(x), digits), na.print = "", digits = 15)
  invisible(x)
}

# The table itself needs no Python, so that a fit which was read back can be compared anywhere.
check_tests <- function(fits, labels, call = rlang::caller_env()) {
  if (sum(vapply(fits, is_fit, TRUE)) > 1 && has_python()) {
    ours <- lapply(unname(fits), function(fit) if (is_fit(fit)) saved_form(fit))
    call_python("check_tests", list(fits = ours, labels = as.list(labels)), call = call)
  }
}

short_label <- function(expression) {
  if (is.language(expression)) deparse(expression, nlines = 1) else "model"
}

model_size <- function(fit, call) {
  if (is_fit(fit)) {
    return(data.frame(fit[c("loglik", "npar", "nobs")], nitems = nrow(fit$slopes)))
  }
  if (!is_mirt(fit)) {
    abort_argument("...", "fits from `sparse_mirt()` or `mirt()`", fit, call)
  }
  part <- function(what) mirt::extract.mirt(fit, what)
  data.frame(
    loglik = part("logLik"), npar = part("nest"), nobs = sum(unlist(part("freq"))),
    nitems = part("nitems")
  )
}
