skip_without_python()

test_that("a saved fit scores as before, and keeps answers only on request", {
  file <- withr::local_tempfile()
  shared <- load_fit(save_fit(mixed_fit, file))
  expect_identical(coef(shared), coef(mixed_fit))
  expect_identical(predict(shared, mixed[1:5, ]), predict(mixed_fit, mixed[1:5, ]))
  expect_data_error(standard_errors(shared), "saved without")
  expect_identical(fscores(load_fit(save_fit(mixed_fit, file, TRUE))), fscores(mixed_fit))
  loglik <- reticulate::import("sparsemirt")$load(file)$loglik
  expect_identical(loglik, mixed_fit$loglik)
})

test_that("bad files and paths are refused", {
  file <- withr::local_tempfile(lines = "not a fit")
  expect_data_error(load_fit(file), "something else")
  expect_data_error(save_fit(mixed_fit, file.path(file, "fit")), basename(file))
  expect_data_error(read_responses(tempfile()), "Cannot read")
  expect_data_error(load_fit(3), "`path` must be")
})

test_that("item names stay text in tables, figures and the report", {
  names <- c("\u00e9t\u00e9", "two words", "<script>alert(1)</script>", "=1+1", "{x} %s")
  odd <- setNames(likert, names)
  fit <- fit_one(odd)
  expect_identical(rownames(fit$slopes), names)
  expect_identical(predict(fit, odd[5:1]), fscores(likert_fit))
  expect_identical(levels(plot(fit, type = "trace")$data$panel), names)
  page <- readLines(write_report(fit, withr::local_tempfile(fileext = ".html")), warn = FALSE)
  expect_match(page, "&lt;script&gt;", all = FALSE)
  expect_false(any(grepl("<script>alert", page, fixed = TRUE)))
  odd[2, 5] <- Inf
  expect_data_error(fit_one(odd), "item '[{]x[}] %s' has Inf in row 2")
})

expect_reads_as_likert <- function(file, ...) {
  responses <- read_responses(file, ...)
  testthat::expect_identical(fit_one(responses)$slopes, likert_fit$slopes)
  testthat::expect_identical(predict(likert_fit, responses), predict(likert_fit, likert))
}

as_lines <- function(data, sep) {
  c(paste(names(data), collapse = sep), do.call(paste, c(data, sep = sep)))
}

test_that("text files give the fit of the clean data", {
  file <- withr::local_tempfile(fileext = ".csv")
  for (sep in c(",", ";", "\t")) {
    writeLines(append(as_lines(likert, sep), "", 9), file)
    expect_reads_as_likert(file)
  }
  text <- paste0("\ufeff", paste(as_lines(likert, ","), collapse = "\r\n"))
  for (encoding in c("UTF-8", "UTF-16LE")) {
    writeBin(iconv(text, "UTF-8", encoding, toRaw = TRUE)[[1]], file)
    expect_reads_as_likert(file)
  }
  writeLines(c("Spring survey", as_lines(likert, ",")), file)
  warned(expect_reads_as_likert(file), "Spring survey")
})

test_that("decimal commas, Windows text and every spelling of no answer are read", {
  file <- withr::local_tempfile(fileext = ".csv")
  text <- "\u00e2ge;r\u00e9ponse\n1,5;NA\n2,25;N/A\n3;.\n4;\n5;1\n"
  writeBin(iconv(text, "UTF-8", "CP1252", toRaw = TRUE)[[1]], file)
  expected <- data.frame(c(1.5, 2.25, 3, 4, 5), c(NA, NA, NA, NA, 1))
  expect_identical(suppressWarnings(read_responses(file)),
                   setNames(expected, c("\u00e2ge", "r\u00e9ponse")))
  writeLines(c("a;b", "1,234;1", "2,345;0"), file)
  expect_data_error(read_responses(file), "`decimal`")
  expect_identical(read_responses(file, decimal = ",", header = 1)$a, c(1.234, 2.345))
})

test_that("SPSS and Stata files give the fit of the clean data", {
  skip_if_not_installed("haven")
  skip_if_not(reticulate::py_module_available("pyreadstat"), "needs Python's pyreadstat")
  file <- withr::local_tempfile(fileext = ".sav")
  haven::write_sav(likert, file)
  expect_reads_as_likert(file)
  file <- withr::local_tempfile(fileext = ".dta")
  haven::write_dta(likert, file)
  expect_reads_as_likert(file)
})

test_that("workbooks and Parquet files give the fit of the clean data", {
  for (module in c("openpyxl", "python_calamine", "pyarrow")) {
    skip_if_not(reticulate::py_module_available(module), paste("needs Python's", module))
  }
  table <- reticulate::import("pandas", convert = FALSE)$DataFrame(as.list(likert))
  file <- withr::local_tempfile(fileext = ".xlsx")
  table$to_excel(file, index = FALSE)
  expect_reads_as_likert(file, sheet = 1)
  file <- withr::local_tempfile(fileext = ".parquet")
  table$to_parquet(file)
  expect_reads_as_likert(file)
})
