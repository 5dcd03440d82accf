# What to say when Python will not do: which one it is, why reticulate took it, and the remedy.

abort_start <- function(error, call) {
  abort_python(c(
    sprintf("sparsemirt needs Python %s, which could not be started.", bundle$needs$python),
    x = conditionMessage(error),
    own_environment_advice()
  ), call)
}

# A failure in Python is ours, unless that Python falls short of what we declare.
abort_failure <- function(said, call, importing = FALSE) {
  config <- reticulate::py_config()
  unmet <- unmet_requirements(config$python)
  if (length(unmet) == 0 && !importing) {
    abort_python(c("Python failed, which is a bug in sparsemirt.", x = said), call)
  }
  fault <- if (length(unmet)) paste("lacks", toString(unmet)) else "cannot import sparsemirt"
  abort_python(c(
    wrong_python(config, fault),
    x = trimws(said),
    own_environment_advice(),
    if (length(unmet)) pip_advice(config$python)
  ), call)
}

unmet_requirements <- function(python) {
  file <- local_requirements_file()
  run_python(python, c(preflight_file(), file)) %||% character()
}

wrong_python <- function(config, fault) {
  c(
    sprintf("The Python at %s %s.", config$python, fault),
    i = sprintf("reticulate took it because %s.", why_chosen(config))
  )
}

why_chosen <- function(config) {
  forced <- config$forced %||% ""
  if (within_environment(config$python, environment_name)) {
    "`install_sparsemirt()` made it"
  } else if (grepl("^(RETICULATE_PYTHON|VIRTUAL_ENV)", forced)) {
    sprintf("%s names it. That may come from .Renviron, the shell or RStudio's settings", forced)
  } else if (startsWith(forced, "use_python")) {
    "`use_python()`, `use_virtualenv()` or `use_condaenv()` asked for it"
  } else if (isTRUE(config$ephemeral)) {
    "it made that one itself, from the packages that `py_require()` lists"
  } else if (within_environment(config$python, "r-reticulate")) {
    "it is the environment \"r-reticulate\", which it takes wherever there is one"
  } else if (forced %in% c("", "PATH")) {
    "it was the first that it found"
  } else {
    paste("of", forced)
  }
}

within_environment <- function(python, name) {
  name %in% strsplit(python, "[/\\\\]")[[1]]
}

# RETICULATE_PYTHON outranks every other choice, so this works whatever made the last one.
own_environment_advice <- function() {
  c(
    i = "To give sparsemirt a Python of its own, restart R and run this before anything else:",
    " " = "Sys.setenv(RETICULATE_PYTHON = sparsemirt::install_sparsemirt())"
  )
}

pip_advice <- function(python) {
  has_pip <- !is.null(run_python(python, c("-c", "import pip")))
  # PowerShell takes a quoted first word for text, so only a path that needs quotes gets them.
  program <- if (grepl("^[[:alnum:]_./\\\\:~-]+$", python)) python else sprintf('"%s"', python)
  packages <- paste0('"', requirements(), '"', collapse = " ")
  commands <- paste(program, "-m", c(if (!has_pip) "ensurepip", paste("pip install", packages)))
  c(
    i = "Or to keep this Python, run this in a terminal, and restart R:",
    rlang::set_names(commands, rep(" ", length(commands)))
  )
}
