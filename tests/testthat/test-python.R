# What needs a Python or an R session of its own is in tests/install.

local_cache <- function(frame = rlang::caller_env()) {
  withr::local_envvar(R_USER_CACHE_DIR = withr::local_tempdir(.local_envir = frame),
                      .local_envir = frame)
  tools::R_user_dir("sparsemirt", "cache")
}

# A program that answers every question with `version`, or fails.
fake_python <- function(folder, version = NULL) {
  dir.create(folder, recursive = TRUE)
  path <- file.path(folder, "python3")
  writeLines(c("#!/bin/sh", if (is.null(version)) "exit 49" else paste("echo", version)), path)
  Sys.chmod(path, "755")
  path
}

test_that("the code is unpacked into the user's cache, and mended there", {
  home <- local_cache()
  folder <- unpacked_bundle()
  expect_identical(dirname(folder), home)
  files <- file.path(folder, "sparsemirt", c("api.py", "fit.py", "present/templates/page.css"))
  sound <- tools::md5sum(files)
  writeLines("raise SystemExit", files[1])
  unlink(files[2])
  file.create(files[3])
  expect_identical(unpacked_bundle(), folder)
  expect_identical(tools::md5sum(files), sound)
  expect_setequal(list.files(file.path(folder, "sparsemirt"), recursive = TRUE),
                  names(bundle$files))
})

test_that("a cache that cannot be written gives way to the temporary folder", {
  withr::local_envvar(R_USER_CACHE_DIR = withr::local_tempfile(lines = "a file, not a folder"))
  folder <- unpacked_bundle()
  expect_true(startsWith(folder, tempdir()))
  expect_length(unlike_bundle(file.path(folder, "sparsemirt")), 0)
})

test_that("only copies that have long lain unused are removed", {
  others <- file.path(local_cache(), c("0123456789ab", "ba9876543210", "notes"))
  lapply(file.path(others, "used"), write_atomically, bytes = raw())
  Sys.setFileTime(file.path(others[-2], "used"), Sys.time() - 100 * 86400)
  unpacked_bundle()
  expect_identical(dir.exists(others), c(FALSE, TRUE, TRUE))
})

test_that("the key follows the content, and markers are kept", {
  root <- withr::local_tempdir()
  module <- file.path(root, "python", "sparsemirt", "__init__.py")
  write_atomically(charToRaw("a = 1"), module)
  writeLines(con = file.path(root, "pyproject.toml"), c(
    "[project]", 'requires-python = ">=3.10"',
    "dependencies = ['numba<0.63; sys_platform == \"darwin\"', \"scipy; os_name != 'nt'\"]",
    "[project.optional-dependencies]", 'files = ["pyarrow"]'
  ))
  first <- read_bundle(root)
  expect_identical(first$needs$packages,
                   c("numba<0.63; sys_platform == 'darwin'", "scipy; os_name != 'nt'"))
  write_atomically(raw(3), file.path(dirname(module), "__pycache__", "a.pyc"))
  expect_identical(read_bundle(root)$key, first$key)
  write_atomically(charToRaw("a = 2"), module)
  expect_false(read_bundle(root)$key == first$key)
})

test_that("the installer passes over the Store's stub, and Pythons that are old or broken", {
  skip_on_os("windows")
  root <- withr::local_tempdir()
  store <- fake_python(file.path(root, "Microsoft", "WindowsApps"), "3.12")
  others <- c(
    fake_python(file.path(root, "broken")), fake_python(file.path(root, "old"), "3.9"),
    fake_python(file.path(root, "with space"), "3.11")
  )
  withr::local_path(dirname(c(store, others)))
  expect_identical(normalizePath(find_python()), normalizePath(others[3]))
  expect_error(check_python(store), "Microsoft Store", class = "sparsemirt_python_error")
  expect_error(check_python(others[1]), "does not run", class = "sparsemirt_python_error")
  expect_error(check_python(others[2]), "is 3.9", class = "sparsemirt_python_error")
})

test_that("requirements are judged by their versions and their markers", {
  skip_without_python()
  local_cache()
  wanted <- c("numpy>=1", "scipy>=999", "absent-package", "numba<0.1; sys_platform == 'none'")
  file <- withr::local_tempfile(lines = wanted)
  unmet <- run_python(reticulate::py_config()$python, c(preflight_file(), file))
  expect_identical(sub("[0-9.]+[)]", "", unmet), c("scipy>=999 (it has ", "absent-package"))
})
