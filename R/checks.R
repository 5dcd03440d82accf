# `...` are the condition's parts: its `argument`, `item`, `row` and `remedy`.
abort_data <- function(message, call = rlang::caller_env(), ...) {
  rlang::abort(message, class = "sparsemirt_data_error", ..., call = call)
}

abort_python <- function(message, call = rlang::caller_env()) {
  rlang::abort(message, class = "sparsemirt_python_error", call = call)
}

warn_user <- function(message, ...) {
  rlang::warn(message, class = "sparsemirt_warning", ...)
}

inform_user <- function(message) {
  rlang::inform(message, class = "sparsemirt_message")
}

abort_argument <- function(name, rule, value, call) {
  found <- if (is.atomic(value) && length(value) <= 5) deparse1(value) else class(value)[1]
  abort_data(sprintf("`%s` must be %s, but is %s.", name, rule, found), call, argument = name)
}

check_flag <- function(x, name = deparse(substitute(x)), call = rlang::caller_env()) {
  if (!rlang::is_bool(x)) {
    abort_argument(name, "TRUE or FALSE", x, call)
  }
  invisible(x)
}

check_count <- function(x, least, name = deparse(substitute(x)), call = rlang::caller_env()) {
  if (!rlang::is_scalar_integerish(x, finite = TRUE) || x < least) {
    abort_argument(name, paste("a whole number of at least", least), x, call)
  }
  invisible(x)
}

check_share <- function(x, name = deparse(substitute(x)), call = rlang::caller_env()) {
  if (!(is.numeric(x) && length(x) == 1 && isTRUE(x >= 0 && x < 1))) {
    abort_argument(name, "a number from 0 to under 1", x, call)
  }
  invisible(x)
}

check_choice <- function(x, allowed, name = deparse(substitute(x)), call = rlang::caller_env()) {
  if (!rlang::is_string(x, allowed)) {
    abort_argument(name, paste("one of", listing(allowed)), x, call)
  }
  invisible(x)
}

check_path <- function(path, call = rlang::caller_env()) {
  if (!rlang::is_string(path)) {
    abort_argument("path", "the name of a file", path, call)
  }
  path.expand(path)
}

# No argument is ignored in silence. `advice` says, by name, what to do in place of one.
check_unused <- function(..., advice = NULL, call = rlang::caller_env()) {
  refuse_unknown(dots_names(...), advice, call)
}

dots_names <- function(...) {
  rlang::names2(match.call(expand.dots = FALSE)$...)
}

refuse_unknown <- function(given, advice, call) {
  if (length(given) == 0) {
    return(invisible())
  }
  named <- ifelse(nzchar(given), sprintf("`%s`", given), "one without a name")
  abort_data(c(
    sprintf("Unknown argument: %s.", paste(unique(named), collapse = ", ")),
    hints(advice[intersect(given, names(advice))])
  ), call)
}

hints <- function(texts) {
  texts <- unique(as.character(texts))
  rlang::set_names(texts, rep("i", length(texts)))
}

listing <- function(x, most = 8) {
  shown <- paste(encodeString(utils::head(x, most), quote = '"'), collapse = ", ")
  if (length(x) > most) sprintf("%s and %d more", shown, length(x) - most) else shown
}

# Without a seed, R's own generator gives one, so that `set.seed()` governs.
draw_seed <- function(seed) {
  seed %||% sample.int(.Machine$integer.max, 1)
}
