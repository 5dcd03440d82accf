# Values cross to Python and back as a type, raw bytes and attributes. bridge/values.py says why.

encode <- function(x, call) {
  if (is.null(x)) {
    return(list(type = "NULL"))
  }
  if (inherits(x, "python.builtin.object")) {
    return(list(type = "python", data = x))
  }
  described <- haven_labels(x)
  x <- without_class(x)
  data <- switch(typeof(x),
    list = lapply(unname(as.list(x)), encode, call),
    raw = x,
    character = text_bytes(x),
    logical = , integer = , double = writeBin(as.vector(unclass(x)), raw()),
    abort_data(sprintf("Arguments must be plain values, but one is a %s.", typeof(x)), call)
  )
  attributes <- Filter(Negate(is.null), c(shape(x), described))
  list(type = typeof(x), data = data, attributes = lapply(attributes, encode, call))
}

decode <- function(node) {
  data <- node$data
  x <- switch(node$type,
    "NULL" = return(NULL),
    list = lapply(data, decode),
    raw = data,
    character = bytes_text(data),
    readBin(data, node$type, length(data) / if (node$type == "double") 8 else 4)
  )
  if (length(node$attributes)) {
    attributes(x) <- lapply(node$attributes, decode)
  }
  x
}

# The attributes that Python reads.
shape <- function(x) {
  if (is.data.frame(x)) {
    return(list(nrow = nrow(x), names = names(x), rownames = row_labels(x)))
  }
  if (length(dim(x)) > 1) {
    return(list(dim = unname(dim(x)), rownames = rownames(x), colnames = colnames(x)))
  }
  list(
    names = names(x),
    levels = levels(x),
    ordered = if (is.ordered(x)) TRUE,
    time = if (inherits(x, "POSIXct")) TRUE
  )
}

# A column's question, and the labels of its codes.
haven_labels <- function(x) {
  label <- attr(x, "label", exact = TRUE)
  labels <- attr(x, "labels", exact = TRUE)
  known <- if (is.numeric(labels) || is.character(labels)) labels[!is.na(labels)]
  c(
    if (rlang::is_string(label)) list(label = unname(label)),
    if (length(names(known))) list(codes = as.vector(known), labels = names(known))
  )
}

row_labels <- function(data) {
  if (.row_names_info(data) > 0) rownames(data)
}

# Classed vectors whose stored numbers are not their values.
without_class <- function(x) {
  if (inherits(x, "haven_labelled")) {
    codes <- as.vector(unclass(x))
    range <- attr(x, "na_range")
    absent <- codes %in% attr(x, "na_values")
    if (!is.null(range)) {
      absent <- absent | (!is.na(codes) & codes >= range[1] & codes <= range[2])
    }
    return(replace(codes, absent, NA))
  }
  if (is.factor(x) && anyNA(levels(x))) {
    return(factor(x, levels(x)[!is.na(levels(x))]))
  }
  if (inherits(x, "integer64")) {
    return(as.character(x))
  }
  if (inherits(x, c("Date", "POSIXlt"))) as.POSIXct(x) else x
}

# Each string ends in a zero byte. NA is a byte that UTF-8 never uses.
missing_text <- function() rawToChar(as.raw(255))

text_bytes <- function(x) {
  absent <- is.na(x)
  x <- enc2utf8(as.vector(x))
  x[absent] <- missing_text()
  writeBin(x, raw(), useBytes = TRUE)
}

bytes_text <- function(bytes) {
  ends <- which(bytes == 0)
  x <- readBin(bytes, "character", length(ends))
  Encoding(x) <- "UTF-8"
  x[bytes[pmax(ends - 1, 1)] == 255] <- NA
  x
}

# The `kept` cells of a matrix, row by row.
cells <- function(parameter, values, kept = !is.na(values)) {
  at <- which(t(kept), arr.ind = TRUE, useNames = FALSE)[, 2:1, drop = FALSE]
  data.frame(
    parameter = rep(parameter, nrow(at)),
    item = as.character(rownames(values)[at[, 1]]),
    term = as.character(colnames(values)[at[, 2]]),
    estimate = values[at]
  )
}
