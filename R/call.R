# Runs an operation of the Python bridge, and restates what happened as R's conditions.
# `rename` maps Python's names for arguments to those of the function that the user called.
call_python <- function(operation, arguments, rename = NULL, call = rlang::caller_env()) {
  request <- encode(arguments, call)
  renames <- if (length(rename)) as.list(rename)
  forget_time_limit()
  job <- bridge(call)$Job(operation, request, rlang::is_interactive(), renames)
  on.exit(job$close())
  job$start()
  repeat {
    event <- job$next_event()
    if (is.null(event)) {
      # Sleeping is where R looks for an interrupt from its console.
      Sys.sleep(0)
      check_time_limit()
      next
    }
    event <- decode(event)
    switch(event$status,
      ok = return(event$value),
      progress = show_progress(event$value),
      warning = rlang::exec(warn_user, !!!event$value),
      interrupt = rlang::interrupt(),
      data_error = rlang::exec(abort_data, !!!event$value, call = call),
      abort_failure(event$value, call)
    )
  }
}

# reticulate looks in on R while Python runs, and drops the error if that is when `setTimeLimit()`
# runs out. Only R's last error message tells of it.
reached_time_limit <- function() {
  kinds <- c("elapsed", "CPU", "session elapsed", "session CPU")
  limits <- gettext(sprintf("reached %s time limit", kinds), domain = "R")
  Find(function(limit) grepl(limit, geterrmessage(), fixed = TRUE), limits)
}

check_time_limit <- function() {
  if (!is.null(reached_time_limit())) {
    stop(reached_time_limit(), call. = FALSE)
  }
}

forget_time_limit <- function() {
  if (!is.null(reached_time_limit())) {
    try(stop("", call. = FALSE), silent = TRUE)
  }
}

# Calls a method of the Python `Fit`.
call_method <- function(fit, name, ..., rename = NULL, call = rlang::caller_env()) {
  call_python("method", list(fit = saved_form(fit, call), name = name, ...), rename, call)
}

show_progress <- function(line) {
  message(rlang::message_cnd("sparsemirt_progress", message = paste0(line, "\n")))
}
