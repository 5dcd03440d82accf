# `items` as Python takes it: names and patterns. Positions and tidyselect's language end here.

# `columns` is evaluated only if it is needed, since for a path it reads the file.
chosen_items <- function(selection, columns, call = rlang::caller_env()) {
  if (!is_tidyselect(rlang::quo_get_expr(selection), columns)) {
    # What fails here, such as -"age", is left to tidyselect, which reads it or says why not.
    value <- tryCatch(rlang::eval_tidy(selection), error = identity)
    if (is.null(value)) {
      return(NULL)
    }
    if (is.character(value) || is.factor(value)) {
      return(as.list(as.character(value)))
    }
    if (!inherits(value, "error")) {
      selection <- as_positions(unname(value), columns, call)
    }
  }
  as.list(selected_names(selection, columns, call))
}

is_tidyselect <- function(expression, columns) {
  variables <- all.vars(expression)
  functions <- setdiff(all.names(expression), variables)
  any(functions %in% c("where", names(tidyselect::vars_select_helpers))) ||
    (length(variables) && any(variables %in% names(columns)))
}

as_positions <- function(value, columns, call) {
  if (is.logical(value)) {
    if (length(value) != length(columns) || anyNA(value)) {
      rule <- sprintf("TRUE or FALSE for each of the %d columns", length(columns))
      abort_argument("items", rule, value, call)
    }
    return(which(value))
  }
  # tidyselect takes a minus sign only as part of the expression.
  excluded <- is.numeric(value) && length(value) && isTRUE(all(value < 0))
  if (excluded) rlang::expr(-!!(-value)) else value
}

selected_names <- function(selection, columns, call) {
  names(columns) <- numbered_repeats(names(columns))
  distinct <- stats::setNames(columns, make.unique(names(columns)))
  positions <- withCallingHandlers(
    tidyselect::eval_select(selection, distinct, allow_rename = FALSE, error_call = NULL),
    error = function(e) {
      abort_data(c(
        "`items` must choose among the columns of `data`.",
        x = conditionMessage(e),
        i = sprintf("The columns are %s.", listing(names(columns), 20))
      ), call, argument = "items")
    }
  )
  if (length(positions) == 0) {
    abort_data(c(
      "`items` must choose some columns of `data`, but matches none.",
      i = sprintf("The columns are %s.", listing(names(columns), 20))
    ), call, argument = "items")
  }
  names(columns)[positions]
}

# As Python names them, with a warning.
numbered_repeats <- function(names) {
  repeated <- names %in% names[duplicated(names)]
  turn <- stats::ave(seq_along(names), names, FUN = seq_along)
  ifelse(repeated, sprintf("%s (%d)", names, turn), names)
}

# The columns as a named list. The fit itself repeats whatever reading a file warns of.
columns_of <- function(data, call) {
  if (is_path(data)) {
    data <- suppressWarnings(call_python("read_responses", list(path = data), call = call))
  }
  if (is.matrix(data)) {
    return(stats::setNames(lapply(seq_len(ncol(data)), function(j) data[, j]), colnames(data)))
  }
  as.list(data)
}

# The columns by which dplyr has grouped a table.
grouping_columns <- function(data) {
  if (inherits(data, c("grouped_df", "rowwise_df"))) {
    as.list(setdiff(names(attr(data, "groups")), ".rows"))
  }
}

# A key may also be a table with one row, as answer sheets come.
answer_key <- function(key) {
  if (length(dim(key)) == 2 && nrow(key) == 1) as.list(as.data.frame(key, optional = TRUE)) else key
}
