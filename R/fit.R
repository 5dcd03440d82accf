new_fit <- function(members, call = NULL) {
  members$notes <- as.character(members$notes)
  if (!is.null(members$chains)) {
    items <- rownames(members$slopes)
    dimnames(members$chains$slopes) <- list(NULL, NULL, items, colnames(members$slopes))
    dimnames(members$chains$intercepts) <- list(NULL, NULL, items)
  }
  if (!is.null(members$loadings)) {
    class(members$loadings) <- c("sparse_mirt_loadings", "loadings", "matrix", "array")
  }
  # It comes first for the sake of mirt's `itemplot()`: see `register_slots()`.
  internal <- structure(members$internal, class = "sparse_mirt_internal")
  members$internal <- NULL
  class <- c(if (isTRUE(internal$published)) "sparse_mirt_given",
             if (has_groups(members)) "sparse_mirt_groups", "sparse_mirt")
  structure(c(list(internal = internal), members, list(call = call)), class = class)
}

# Unless asked, only exact zeros are left blank.
#' @export
print.sparse_mirt_loadings <- function(x, digits = 3, cutoff = 0, sort = FALSE, ...) {
  cutoff <- max(cutoff, .Machine$double.xmin)
  if (ncol(x) == 0) {
    print(unclass(x))
  } else {
    print(structure(x, class = "loadings"), digits = digits, cutoff = cutoff, sort = sort, ...)
  }
  invisible(x)
}

# The partial credit models are logistic under either link.
linked_types <- c("2PL", "3PL", "graded")
rasch_types <- c("Rasch", "rsm")
ordinal_types <- c(linked_types, "gpcm", rasch_types)

# Whether mirt numbers an item's intercepts, or has the one `d`.
is_polytomous <- function(items) {
  items$type %in% c("graded", "gpcm") | (items$type %in% rasch_types & lengths(items$codes) > 2)
}

is_fit <- function(x) inherits(x, "sparse_mirt")

check_fit <- function(fit, call = rlang::caller_env()) {
  if (!is_fit(fit)) {
    abort_argument("fit", "a result of `sparse_mirt()`", fit, call)
  }
}

# What Python needs to have the fit again.
saved_form <- function(fit, call = rlang::caller_env()) {
  check_fit(fit, call)
  fit$internal[c("saved", "threads", "verbose")]
}

fitted_items <- function(fit) {
  fit$items[match(rownames(fit$slopes), rownames(fit$items)), ]
}

#' Step to another level or size of model
#'
#' Traits nest, and `fit$levels` has the few numbers of them that the data support. [summary()]
#' shows those levels and the best model of each size, and `fit$path` every model that was visited.
#'
#' @param fit A result of [sparse_mirt()].
#' @param nfactors A number of factors, such as that of a level.
#' @param step A step of `fit$path`, in place of `nfactors`.
#' @return A `sparse_mirt` object.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' select_model(fit, 1)
#' @export
select_model <- function(fit, nfactors = NULL, step = NULL) {
  new_fit(call_method(fit, "select", nfactors = nfactors, step = step), match.call())
}
