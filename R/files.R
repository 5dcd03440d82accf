#' Read responses from a file
#'
#' Takes CSV and TSV (also gzipped), JSON, Excel, SPSS, Stata and Parquet, wide or long. The
#' options are for files that are ambiguous, and the error then names the one to set. Whatever is
#' skipped or assumed, such as a title above the header, gives a warning.
#'
#' @param path The file.
#' @param sep The character between cells in a text file.
#' @param decimal The decimal mark, `"."` or `","`.
#' @param encoding The encoding of a text or SPSS file, such as `"cp1251"`.
#' @param header The line that holds the column names, or 0 if none does.
#' @param sheet A workbook's sheet, by name or number.
#' @return A data frame for [sparse_mirt()] or for scoring. Where the file has them, a column keeps
#'   its question as the attribute `label`, and the labels of its codes as `labels`.
#' @examplesIf sparsemirt:::has_python()
#' file <- tempfile(fileext = ".csv")
#' writeLines(c("Spring survey", "q1;q2;q3", "1;2,5;N/A", "0;3,5;2", "1;1,25;4"), file)
#' read_responses(file)
#' @export
read_responses <- function(path, sep = NULL, decimal = NULL, encoding = NULL, header = NULL,
                           sheet = NULL) {
  path <- responses_file(path)
  call_python("read_responses", list(
    path = path, sep = sep, decimal = decimal, encoding = encoding, header = header, sheet = sheet
  ))
}

#' Save a fit for R, Python or the command line
#'
#' The file is versioned plain data, and loading it never runs code. Unlike [saveRDS()], it leaves
#' out the respondents' answers unless asked, so a calibration can be shared. A loaded fit scores
#' new persons exactly as before.
#'
#' @param fit A result of [sparse_mirt()].
#' @param path The file.
#' @param responses Whether to keep the answers, weights and row labels. Scores of the fitted
#'   persons, standard errors and most diagnostics need them.
#' @return `save_fit()` gives `path`, invisibly, and `load_fit()` the fit.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' file <- save_fit(sparse_mirt(responses), tempfile(fileext = ".sparsemirt"))
#' predict(load_fit(file), responses[1:3, ])
#' @export
save_fit <- function(fit, path, responses = FALSE) {
  call_method(fit, "save", path = check_path(path), responses = responses)
  invisible(path)
}

#' @rdname save_fit
#' @export
load_fit <- function(path) {
  new_fit(call_python("load", list(path = check_path(path))), match.call())
}

#' Write a report
#'
#' One self-contained HTML file with the summary, figures and tables, which works offline.
#'
#' @inheritParams save_fit
#' @param full Whether to list every item of a long test.
#' @inheritParams summary.sparse_mirt
#' @return `path`, invisibly.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' write_report(fit, tempfile(fileext = ".html"))
#' @export
write_report <- function(fit, path, full = FALSE, se = FALSE, stability = NULL) {
  call_python("report", list(
    fit = saved_form(fit), path = check_path(path), full = full, se = se, stability = stability
  ))
  invisible(path)
}
