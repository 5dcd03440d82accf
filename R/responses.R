# R's ways of holding responses, in the few shapes that Python is sent. Python does the coding.

fitting_responses <- function(data, call = rlang::caller_env()) {
  if (is_path(data)) {
    return(responses_file(data, call))
  }
  if (is.matrix(data) && is.null(colnames(data)) && ncol(data) > 0) {
    colnames(data) <- paste0("item", seq_len(ncol(data)))
  }
  if (!is.list(data) && length(dim(data)) < 2) {
    rule <- "a data frame, a matrix or a file, with persons in rows and items in columns"
    abort_data(sprintf("`data` must be %s, but is %s.", rule, describe(data)), call)
  }
  check_columns(data, call)
}

is_path <- function(data) {
  rlang::is_string(data) && is.null(dim(data))
}

responses_file <- function(path, call = rlang::caller_env()) {
  path <- check_path(path, call)
  if (!grepl("[.](csv|tsv|txt|gz|dta|jsonl?)$", path, ignore.case = TRUE)) {
    require_python(files = TRUE)
  }
  path
}

# A bare vector is one person. A matrix without column names is matched by position.
scoring_responses <- function(data, call = rlang::caller_env()) {
  if (is_path(data) && !is_one_answer(data)) {
    return(responses_file(data, call))
  }
  check_columns(data, call)
  if (is.null(data) || is.list(data)) {
    return(data)
  }
  if (length(dim(data)) < 2) {
    values <- if (is.factor(data)) as.character(data) else data
    return(matrix(values, 1, dimnames = list(NULL, names(data))))
  }
  if (is.null(colnames(data))) unname(data) else data
}

is_one_answer <- function(text) {
  !is.null(names(text)) || !is.na(suppressWarnings(as.numeric(text)))
}

check_columns <- function(data, call) {
  if (length(dim(data)) > 2) {
    abort_data(sprintf("Responses must have 2 dimensions, but have %d.", length(dim(data))), call)
  }
  if (!is.list(data)) {
    return(data)
  }
  if (is.null(names(data))) {
    abort_data("A list of responses must name its items, but this one has no names.", call)
  }
  if (is.data.frame(data)) {
    nested <- vapply(data, function(column) is.data.frame(column) || NCOL(column) != 1, NA)
    if (any(nested)) {
      found <- listing(names(data)[nested])
      abort_data(sprintf("A column must hold one item, but %s holds a table.", found), call)
    }
  }
  data
}

describe <- function(x) {
  if (is.null(x)) "NULL" else paste("a", if (is.atomic(x)) "vector" else class(x)[1])
}
