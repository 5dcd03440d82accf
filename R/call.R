# Runs an operation of the Python bridge, and restates what happened as R's conditions.
# `rename` maps Python's names for arguments to those of the function that the user called.
call_python <- function(operation, arguments, rename = NULL, call = rlang::caller_env()) {
  request <- encode(arguments, call)
  console <- new_console()
  answer <- decode(bridge(call)$call(operation, request, console$show, rlang::is_interactive()))
  for (note in answer$warnings) {
    warn_user(renamed(note, rename))
  }
  switch(answer$status,
    ok = answer$value,
    interrupt = console$resume(),
    data_error = abort_data(renamed(answer$value, rename), call),
    abort_python(c("Python failed, which is a bug in sparsemirt.", x = answer$value), call)
  )
}

# Calls a method of the Python `Fit`.
call_method <- function(fit, name, ..., rename = NULL, call = rlang::caller_env()) {
  call_python("method", list(fit = saved_form(fit, call), name = name, ...), rename, call)
}

# Python calls `show` with each line of progress, and with "" to look for an interrupt. R must not
# jump out through Python's frames, so an interrupt, a time limit or an exiting handler only makes
# `show` answer TRUE. Python then unwinds, and `resume` raises the condition again.
new_console <- function() {
  pending <- rlang::interrupt
  progress <- function(line) {
    message(rlang::message_cnd("sparsemirt_progress", message = paste0(line, "\n")))
  }
  show <- function(line) {
    stop_now <- TRUE
    on.exit(return(stop_now))
    tryCatch(
      {
        if (nzchar(line)) {
          pending <<- function() {
            progress(line)
            rlang::interrupt()
          }
          progress(line)
        }
        pending <<- rlang::interrupt
        Sys.sleep(0)
        stop_now <- FALSE
      },
      interrupt = function(e) pending <<- rlang::interrupt,
      error = function(e) pending <<- function() stop(e)
    )
  }
  list(show = show, resume = function() pending())
}

renamed <- function(text, rename) {
  for (name in names(rename)) {
    text <- gsub(sprintf("`%s`", name), sprintf("`%s`", rename[[name]]), text, fixed = TRUE)
  }
  text
}
