#' Install the Python packages that sparsemirt needs
#'
#' With reticulate 1.41 or later there is nothing to do: the first fit of a session provides Python
#' and its packages. With an older reticulate, run this once. It makes the virtual environment
#' `r-sparsemirt`, which later sessions find by themselves.
#'
#' A Python chosen by `RETICULATE_PYTHON` or [reticulate::use_python()] always comes first. It must
#' be version 3.10 or later, and have the packages that an error will name if they are missing.
#' sparsemirt's own Python code comes with the R package.
#'
#' @param python The Python to make the environment from. By default `python3` on the path.
#' @param files Whether to add the packages with which [read_responses()] reads Excel, SPSS and
#'   Parquet files.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_sparsemirt()
#' }
#' @export
install_sparsemirt <- function(python = NULL, files = TRUE) {
  check_flag(files)
  if (!reticulate::virtualenv_exists(environment_name)) {
    python <- python %||% first_on_path(c("python3", "python"))
    check_python_version(python)
    local_own_library(python)
    reticulate::virtualenv_create(environment_name, python = python, packages = FALSE)
  }
  installed <- reticulate::virtualenv_python(environment_name)
  local_own_library(installed)
  status <- system2(installed, c("-m", "pip", "install", shQuote(requirements(files)$packages)))
  if (status != 0) {
    abort_python("pip could not install the packages. Its messages above say why.")
  }
  if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    rlang::inform("Unset RETICULATE_PYTHON to use this environment: that Python comes first.")
  }
  if (reticulate::py_available()) {
    rlang::inform("Restart R to use this environment: another Python is already running.")
  }
  invisible(installed)
}

environment_name <- "r-sparsemirt"
session <- new.env(parent = emptyenv())

# The Python module that R calls. Python starts here, and nowhere else.
bridge <- function(call = rlang::caller_env()) {
  if (is.null(session$bridge)) {
    start_python(call)
    session$bridge <- tryCatch(import_bridge(), error = function(e) abort_import(e, call))
  }
  session$bridge
}

# pyproject.toml is the one list of what Python needs.
requirements <- function(files = FALSE) {
  file <- system.file("pyproject.toml", package = "sparsemirt", mustWork = TRUE)
  project <- RcppTOML::parseTOML(file)$project
  list(
    python = project$`requires-python`,
    packages = c(project$dependencies, if (files) project$`optional-dependencies`$files)
  )
}

# Only a declaration: reticulate acts on it when Python starts, unless the user chose one.
require_python <- function(files = FALSE) {
  if ("py_require" %in% getNamespaceExports("reticulate")) {
    needed <- requirements(files)
    getExportedValue("reticulate", "py_require")(needed$packages, needed$python)
  }
}

start_python <- function(call) {
  if (reticulate::virtualenv_exists(environment_name)) {
    # This ranks below every way in which users choose a Python.
    installed <- reticulate::virtualenv_python(environment_name)
    withr::local_envvar(RETICULATE_PYTHON_FALLBACK = installed)
  }
  config <- tryCatch(reticulate::py_config(), error = function(e) {
    advice <- "Run `sparsemirt::install_sparsemirt()`, or set RETICULATE_PYTHON to a Python"
    abort_python(c(
      "sparsemirt needs Python, which could not be started.",
      x = conditionMessage(e),
      i = paste0(advice, " ", requirements()$python, ". Then restart R.")
    ), call)
  })
  if (!recent_enough(config$version)) {
    abort_python(c(
      sprintf("sparsemirt needs Python %s, but %s is %s.",
              requirements()$python, config$python, config$version),
      i = "Run `sparsemirt::install_sparsemirt(python = )` with a newer one, and restart R."
    ), call)
  }
}

import_bridge <- function() {
  bundled <- system.file("python", package = "sparsemirt", mustWork = TRUE)
  # An identical copy that Python already has may have compiled its kernels, so it is preferred.
  own <- reticulate::import("importlib.util")$find_spec("sparsemirt")$origin
  same <- !is.null(own) &&
    identical(checksums(dirname(own)), checksums(file.path(bundled, "sparsemirt")))
  if (same) {
    return(reticulate::import("sparsemirt.bridge"))
  }
  reticulate::import_from_path("sparsemirt.bridge", bundled)
}

checksums <- function(folder) {
  unname(tools::md5sum(list.files(folder, "[.]py$", recursive = TRUE, full.names = TRUE)))
}

abort_import <- function(error, call) {
  python <- reticulate::py_config()$python
  packages <- paste0('"', requirements()$packages, '"', collapse = " ")
  abort_python(c(
    sprintf("The Python at %s lacks something that sparsemirt needs.", python),
    x = trimws(conditionMessage(error)),
    i = "Run `sparsemirt::install_sparsemirt()`, unset RETICULATE_PYTHON if set, and restart R.",
    i = sprintf('Or keep this Python, and run in a shell: "%s" -m pip install %s', python, packages)
  ), call)
}

# R puts the system's libraries first, where a Python from pyenv would find another libpython, and
# then could not load ssl.
local_own_library <- function(python, frame = rlang::caller_env()) {
  searched <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(searched)) {
    home <- system2(python, c("-c", shQuote("import sys; print(sys.base_prefix)")), stdout = TRUE)
    withr::local_envvar(LD_LIBRARY_PATH = paste0(home, "/lib:", searched), .local_envir = frame)
  }
}

first_on_path <- function(programs) {
  found <- Sys.which(programs)
  c(found[nzchar(found)], programs)[[1]]
}

check_python_version <- function(python, call = rlang::caller_env()) {
  said <- tryCatch(
    suppressWarnings(system2(python, "--version", stdout = TRUE, stderr = TRUE))[1],
    error = function(e) NA
  )
  version <- sub("^Python (\\d+[.]\\d+).*", "\\1", said)
  known <- grepl("^\\d+[.]\\d+$", version)
  if (!known || !recent_enough(version)) {
    abort_python(c(
      sprintf("sparsemirt needs Python %s, but '%s' %s.", requirements()$python, python,
              if (known) paste("is", version) else "does not run"),
      i = "Give another as `python`. `reticulate::install_python(\"3.12:latest\")` makes one."
    ), call)
  }
}

recent_enough <- function(version) {
  numeric_version(as.character(version)) >= sub(">=", "", requirements()$python, fixed = TRUE)
}
