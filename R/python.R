# Starting Python, and importing the bridge.

environment_name <- "r-sparsemirt"
session <- new.env(parent = emptyenv())

# The Python module that R calls. Python starts here, and nowhere else.
bridge <- function(call = rlang::caller_env()) {
  if (is.null(session$bridge)) {
    start_python(call)
    folder <- source_folder(call)
    session$bridge <- tryCatch(
      reticulate::import_from_path("sparsemirt.bridge", folder),
      error = function(e) abort_failure(conditionMessage(e), call, importing = TRUE)
    )
  }
  session$bridge
}

# For the examples, the vignette and the tests. A check of the package must download nothing.
has_python <- function() {
  if (nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_"))) {
    withr::local_envvar(RETICULATE_USE_MANAGED_VENV = "false")
  }
  tryCatch(!is.null(suppressWarnings(bridge())), sparsemirt_python_error = function(e) FALSE)
}

requirements <- function(files = FALSE) {
  c(bundle$needs$packages, if (files) bundle$needs$files)
}

# A file spares the requirements, with their < and >, a trip through the shell.
local_requirements_file <- function(files = FALSE, frame = rlang::caller_env()) {
  withr::local_tempfile(lines = requirements(files), fileext = ".txt", .local_envir = frame)
}

from_reticulate <- function(name) {
  if (name %in% getNamespaceExports("reticulate")) getExportedValue("reticulate", name)
}

# Only a declaration: reticulate acts on it when Python starts, unless it finds one first.
require_python <- function(files = FALSE) {
  declare <- from_reticulate("py_require")
  if (is.null(declare)) {
    return(invisible())
  }
  wanted <- requirements(files)
  if (reticulate::py_available()) {
    # A running Python takes only new packages, and would refuse them all for one that it has.
    name <- function(packages) sub("[^[:alnum:]_.-].*", "", packages)
    wanted <- wanted[!name(wanted) %in% name(declare()$packages)]
  }
  if (length(wanted)) {
    declare(wanted, bundle$needs$python)
  }
}

start_python <- function(call) {
  config <- tryCatch(started_config(), error = function(e) abort_start(e, call))
  if (!suitable_version(config$version)) {
    fault <- sprintf("is version %s, and sparsemirt needs %s", config$version, bundle$needs$python)
    abort_python(c(wrong_python(config, fault), own_environment_advice()), call)
  }
}

started_config <- function() {
  if (!reticulate::py_available() && reticulate::virtualenv_exists(environment_name)) {
    installed <- reticulate::virtualenv_python(environment_name)
    # This ranks below every way in which users choose a Python, and below a project's own.
    withr::local_envvar(RETICULATE_PYTHON_FALLBACK = installed)
    found <- reticulate::py_discover_config()
    if (is_projects_python(found) && length(unmet_requirements(found$python))) {
      rlang::inform(sprintf(
        "The Python at %s lacks packages that sparsemirt needs, so this session uses %s.",
        found$python, installed
      ))
      withr::local_envvar(RETICULATE_PYTHON = installed)
    }
  }
  reticulate::py_config()
}

# Whether reticulate came upon it, and was not told to use it.
is_projects_python <- function(config) {
  isTRUE(grepl("^(VIRTUAL_ENV|Poetry|Pipenv|import)|working directory", config$forced))
}

suitable_version <- function(version) {
  bounds <- trimws(strsplit(bundle$needs$python, ",", fixed = TRUE)[[1]])
  holds <- function(bound) {
    compare <- match.fun(sub("[0-9. ]+$", "", bound))
    compare(numeric_version(as.character(version)), sub("^[^0-9]+", "", bound))
  }
  all(vapply(bounds, holds, NA))
}

# Where to import the package from.
source_folder <- function(call) {
  own <- reticulate::import("importlib.util")$find_spec("sparsemirt")$origin
  # An identical copy that Python already has may have compiled its kernels, so it is preferred.
  if (!is.null(own) && length(unlike_bundle(dirname(own))) == 0) {
    return(dirname(dirname(own)))
  }
  check_not_imported(call)
  folder <- unpacked_bundle(call)
  preflight <- reticulate::import("runpy", convert = FALSE)$run_path(preflight_file(folder))
  preflight["remove_damaged_bytecode"](folder)
  folder
}

preflight_file <- function(folder = unpacked_bundle()) {
  file.path(folder, "sparsemirt", "bridge", "preflight.py")
}

# Python holds one package of a name, and R's half fits only the Python half of its own version.
check_not_imported <- function(call) {
  modules <- reticulate::import("sys", convert = FALSE)$modules
  imported <- reticulate::py_to_r(modules$get("sparsemirt"))
  ours <- getNamespaceVersion("sparsemirt")[[1]]
  if (!is.null(imported) && !identical(imported$`__version__`, ours)) {
    abort_python(c(
      sprintf("Python has already imported sparsemirt %s, but the R package is version %s.",
              imported$`__version__`, ours),
      i = "Restart R, and call the R package before importing the Python one."
    ), call)
  }
}
