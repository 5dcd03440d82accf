#' Install the Python packages that sparsemirt needs
#'
#' With reticulate 1.41 or later there is usually nothing to do: the first fit of a session provides
#' Python and its packages. Run this once if reticulate is older, or if an error asks for it. It
#' makes the virtual environment `r-sparsemirt`, which later sessions find by themselves.
#'
#' A Python chosen by `RETICULATE_PYTHON` or [reticulate::use_python()] always comes first, and so
#' does a project's own environment if it has the packages. It must be version 3.10 or later.
#' sparsemirt's own Python code comes with the R package, which unpacks it into
#' `tools::R_user_dir("sparsemirt", "cache")`. That folder may be deleted between sessions.
#'
#' @param python The Python to make the environment from. By default the first on the path that
#'   runs and is recent enough. Those of the Microsoft Store are passed over.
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
  if (!environment_runs()) {
    make_environment(if (is.null(python)) find_python() else check_python(python))
  } else if (!is.null(python)) {
    rlang::inform(c(
      "The environment already exists, so `python` is not used.",
      i = sprintf("`reticulate::virtualenv_remove(\"%s\")` removes it.", environment_name)
    ))
  }
  installed <- reticulate::virtualenv_python(environment_name)
  local_own_library(installed)
  file <- local_requirements_file(files)
  if (system2(installed, c("-m", "pip", "install", "-r", shQuote(file))) != 0) {
    abort_python("pip could not install the packages. Its messages above say why.")
  }
  if (!Sys.getenv("RETICULATE_PYTHON") %in% c("", installed)) {
    rlang::inform(c(
      "RETICULATE_PYTHON names another Python, which sessions will start with.",
      i = sprintf("Remove it from .Renviron or RStudio's settings, or set it to %s.", installed)
    ))
  }
  if (reticulate::py_available()) {
    rlang::inform("Restart R to use this environment: another Python is already running.")
  }
  invisible(installed)
}

# An environment stops working when the Python that it was made from is removed or upgraded.
environment_runs <- function() {
  reticulate::virtualenv_exists(environment_name) &&
    is_suitable(reticulate::virtualenv_python(environment_name))
}

make_environment <- function(python) {
  local_own_library(python)
  if (reticulate::virtualenv_exists(environment_name)) {
    rlang::inform(sprintf("\"%s\" no longer runs, and is made anew.", environment_name))
    reticulate::virtualenv_remove(environment_name, confirm = FALSE)
  }
  reticulate::virtualenv_create(environment_name, python = python, packages = FALSE)
}

# What a Python prints, or NULL if it fails.
run_python <- function(python, arguments, own_library = TRUE) {
  if (own_library) {
    local_own_library(python)
  }
  tryCatch(
    system2(python, shQuote(arguments), stdout = TRUE, stderr = FALSE),
    warning = function(w) NULL, error = function(e) NULL
  )
}

# R puts the system's libraries first, where a Python from pyenv would find another libpython, and
# then could not load ssl.
local_own_library <- function(python, frame = rlang::caller_env()) {
  searched <- Sys.getenv("LD_LIBRARY_PATH")
  home <- if (nzchar(searched)) {
    run_python(python, c("-c", "import sys; print(sys.base_prefix)"), own_library = FALSE)
  }
  if (length(home) == 1) {
    withr::local_envvar(LD_LIBRARY_PATH = paste0(home, "/lib:", searched), .local_envir = frame)
  }
}

python_version <- function(python) {
  said <- run_python(python, c("-c", "import sys; print('%d.%d' % sys.version_info[:2])"))
  if (isTRUE(grepl("^\\d+[.]\\d+$", said))) said
}

is_suitable <- function(python) {
  version <- python_version(python)
  !is.null(version) && suitable_version(version)
}

# The Store's stub opens a shop window in place of running, and reticulate cannot load its Python.
from_store <- function(python) {
  grepl("[/\\\\]WindowsApps[/\\\\]", python, ignore.case = TRUE)
}

find_python <- function(call = rlang::caller_env()) {
  found <- pythons_on_path()
  python <- Find(is_suitable, found[!from_store(found)]) %||% Find(is_suitable, pythons_off_path())
  if (is.null(python)) {
    passed <- if (length(found)) paste0(" ", vapply(found, unsuitability, ""), ".", collapse = "")
    abort_no_python(paste0("there is none on the path.", passed), call)
  }
  python
}

pythons_on_path <- function() {
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]]
  programs <- paste0(c("python3", "python"), if (.Platform$OS.type == "windows") ".exe")
  paths <- unique(c(outer(folders[nzchar(folders)], programs, file.path)))
  paths[file.exists(paths)]
}

# Python's installer for Windows leaves the path alone, and so does `reticulate::install_python()`.
pythons_off_path <- function() {
  launched <- if (.Platform$OS.type == "windows") {
    run_python("py", c("-3", "-c", "import sys; print(sys.executable)"))
  }
  starter <- from_reticulate("virtualenv_starter")
  known <- if (!is.null(starter)) {
    tryCatch(suppressWarnings(starter(bundle$needs$python)), error = function(e) NULL)
  }
  found <- as.character(c(launched, known))
  found[!from_store(found)]
}

check_python <- function(python, call = rlang::caller_env()) {
  if (!rlang::is_string(python)) {
    abort_argument("python", "the path of a Python", python, call)
  }
  python <- path.expand(python)
  if (from_store(python) || !is_suitable(python)) {
    abort_no_python(paste0(unsuitability(python), "."), call)
  }
  python
}

unsuitability <- function(python) {
  fault <- if (from_store(python)) {
    "belongs to the Microsoft Store"
  } else {
    c(sprintf("is %s", python_version(python)), "does not run")[1]
  }
  sprintf("'%s' %s", python, fault)
}

abort_no_python <- function(reason, call) {
  abort_python(c(
    sprintf("sparsemirt needs Python %s, but %s", bundle$needs$python, reason),
    i = "Install one from python.org, or let reticulate make one:",
    " " = "install_sparsemirt(reticulate::install_python(\"3.12:latest\"))"
  ), call)
}
