# Python's source lives once, in python/. R runs this file in the package's source folder when it
# installs it, and keeps the result in the namespace. So installing takes no shell and no link.

read_bundle <- function(root) {
  source <- file.path(root, "python", "sparsemirt")
  names <- sort(list.files(source, recursive = TRUE), method = "radix")
  names <- names[!grepl("__pycache__", names, fixed = TRUE)]
  if (!"__init__.py" %in% names) {
    stop("The source of sparsemirt is incomplete: it lacks the folder python/sparsemirt.")
  }
  paths <- file.path(source, names)
  sums <- checksums(source, names)
  listed <- withr::local_tempfile(lines = paste(sums, names))
  list(
    files = stats::setNames(Map(readBin, paths, "raw", file.size(paths)), names),
    sums = sums,
    # Short, because Windows limits the length of a path.
    key = substr(tools::md5sum(listed)[[1]], 1, 12),
    needs = read_requirements(file.path(root, "pyproject.toml"))
  )
}

# pyproject.toml is the one list of what Python needs.
read_requirements <- function(file) {
  project <- RcppTOML::parseTOML(file, escape = FALSE)$project
  # A marker means the same in single quotes, which every shell keeps inside double ones.
  requoted <- function(packages) chartr('"', "'", unlist(packages))
  list(
    python = project$`requires-python`,
    packages = requoted(project$dependencies),
    files = requoted(project$`optional-dependencies`$files)
  )
}

checksums <- function(folder, names) {
  unname(suppressWarnings(tools::md5sum(file.path(folder, names))))
}

bundle <- read_bundle(".")

# The bundled files that the Python package in `folder` lacks, or has in another form.
unlike_bundle <- function(folder) {
  sums <- checksums(folder, names(bundle$files))
  names(bundle$files)[is.na(sums) | sums != bundle$sums]
}

# A folder for Python's path that holds the bundle. It is checked at each start, and mended.
unpacked_bundle <- function(call = rlang::caller_env()) {
  homes <- c(tools::R_user_dir("sparsemirt", "cache"), file.path(tempdir(TRUE), "sparsemirt"))
  for (home in homes) {
    folder <- file.path(home, bundle$key)
    if (tryCatch(suppressWarnings(unpack_into(folder)), error = function(e) FALSE)) {
      remove_unused_bundles(home)
      return(folder)
    }
  }
  abort_python(sprintf("sparsemirt must unpack its code, but cannot write to %s.", listing(homes)),
               call)
}

unpack_into <- function(folder) {
  package <- file.path(folder, "sparsemirt")
  write_atomically(raw(), file.path(folder, "used"))
  for (name in unlike_bundle(package)) {
    write_atomically(bundle$files[[name]], file.path(package, name))
  }
  length(unlike_bundle(package)) == 0
}

# Sessions that start together write the same bytes, and none of them sees half a file.
write_atomically <- function(bytes, path) {
  dir.create(dirname(path), showWarnings = FALSE, recursive = TRUE)
  partial <- withr::local_tempfile(pattern = paste0("part", Sys.getpid()), tmpdir = dirname(path))
  writeBin(bytes, partial)
  file.rename(partial, path)
}

# Another library may hold another version, so a copy goes only when it has long lain unused.
remove_unused_bundles <- function(home, days = 90) {
  folders <- list.files(home, "^[0-9a-f]{12}$", full.names = TRUE)
  idle <- difftime(Sys.time(), file.mtime(file.path(folders, "used")), units = "days")
  unlink(folders[which(idle > days)], recursive = TRUE)
}
