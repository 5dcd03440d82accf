skip_without_python()

test_that("progress comes as messages, and only when wanted", {
  expect_silent(fit_one(likert, verbose = FALSE))
  expect_gt(length(capture_messages(sparse_mirt(binary, verbose = TRUE))), 0)
})

test_that("a handler may leave or fail in the middle of a fit", {
  caught <- tryCatch(sparse_mirt(binary, verbose = TRUE), sparsemirt_progress = identity)
  expect_s3_class(caught, "message")
  expect_error(
    withCallingHandlers(sparse_mirt(binary, verbose = TRUE), message = function(m) stop("Enough")),
    "Enough"
  )
  expect_identical(fit_one(likert)$slopes, likert_fit$slopes)
})

test_that("a time limit stops a fit", {
  withr::defer(setTimeLimit())
  endless <- list(draws = 1000, burn_in = 1e7)
  force(binary)
  # Whether R or reticulate is the first to notice is a matter of chance.
  for (attempt in 1:4) {
    expect_error(
      {
        setTimeLimit(elapsed = 0.5)
        sparse_mirt(binary, 1, method = "gibbs", control = endless)
      },
      "time limit"
    )
  }
})

test_that("a failure in Python is an R error", {
  expect_error(call_python("unknown", list(x = 1)), "KeyError", class = "sparsemirt_python_error")
})

test_that("text keeps its NA, its empty strings and its encoding", {
  text <- c("", NA, "NA", "\u00ff", iconv("\u00e9", "UTF-8", "latin1"), "\u8cea\u554f")
  expect_identical(bytes_text(text_bytes(text)), enc2utf8(text))
  expect_identical(bytes_text(text_bytes(character())), character())
})
