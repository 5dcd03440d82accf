skip_without_python()

# `data` holds the answers of `likert` in another form.
expect_as_likert <- function(data, ...) {
  fit <- fit_one(data, ...)
  testthat::expect_identical(fit$slopes, likert_fit$slopes)
  testthat::expect_equal(predict(fit, data), fscores(likert_fit), ignore_attr = TRUE)
  invisible(fit)
}

agreement <- c("Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree")

test_that("constant and unanswered items are left out, and named", {
  data <- cbind(likert, same = 1, none = NA)
  fit <- warned(expect_as_likert(data), "constant.*'same'")
  expect_match(fit$notes, "nobody answered.*'none'", all = FALSE)
  expect_identical(fit$items[c("same", "none"), "left_out"], c("constant", "no answers"))
  expect_named(coef(fit), c(names(likert), "GroupPars"))
})

test_that("only the order of codes matters, and predictions keep them", {
  for (codes in list(0:4, -2:2, c(1, 3, 5, 9, 10))) {
    data <- recoded(likert, function(x) codes[x])
    fit <- expect_as_likert(data)
    expect_equal(fit$items$codes[[1]], codes)
    expect_close(colMeans(fitted(fit)), colMeans(data), 0.1)
    expect_setequal(simulate(fit, seed = 1)$sim_1$a, codes)
  }
})

test_that("a declared category that nobody chose is named", {
  data <- recoded(likert, function(x) ordered(LETTERS[x], c("A", "B", "X", "C", "D", "E")))
  fit <- warned(expect_as_likert(data), "nobody chose.*'X' of 'a'")
  expect_identical(fit$items$codes[[1]], LETTERS[1:5])
  expect_output(summary(fit), "'X' of 'a'")
  expect_identical(levels(simulate(fit)$sim_1$a), LETTERS[1:5])
})

test_that("a stray code is warned of, or removed", {
  data <- blank <- likert
  data$b[c(3, 9)] <- c(99, -9)
  blank$b[c(3, 9)] <- NA
  warned(fit_one(data), "99 in 'b'.*`missing`")
  fit <- fit_one(data, missing = c(99, -9))
  expect_identical(fit$slopes, fit_one(blank)$slopes)
  expect_identical(predict(fit, data), predict(fit, blank))
})

test_that("every numeric container gives the same fit", {
  expect_as_likert(as.matrix(likert))
  expect_as_likert(as.matrix(likert) + 0)
  expect_as_likert(as.list(likert))
  expect_as_likert(recoded(likert, function(x) ordered(letters[6 - x], letters[5:1])))
  expect_as_likert(recoded(likert, as.character))
  expect_as_likert(recoded(likert, function(x) I(cbind(x))))
  bare <- `dimnames<-`(as.matrix(likert), list(paste0("p", 1:200), NULL))
  expect_identical(dimnames(fitted(fit_one(bare))), list(rownames(bare), paste0("item", 1:5)))
  expect_identical(rownames(predict(likert_fit, bare)), rownames(bare))
  skip_if_not_installed("tibble")
  expect_as_likert(tibble::as_tibble(likert))
  skip_if_not_installed("data.table")
  expect_as_likert(data.table::as.data.table(likert))
})

test_that("NA is no answer in logicals, integers, factors and text", {
  numbers <- recoded(likert, function(x) replace(0 + (x > 2), seq(sum(x) %% 9 + 1, 200, 9), NA))
  expected <- fit_one(numbers)
  forms <- list(
    recoded(numbers, as.integer), recoded(numbers, as.logical), numbers == 1,
    recoded(numbers, function(x) addNA(ordered(x))), recoded(numbers, as.character)
  )
  for (data in forms) {
    expect_identical(fit_one(data)$slopes, expected$slopes)
    expect_equal(predict(expected, data), fscores(expected), ignore_attr = TRUE)
  }
})

test_that("haven's user-missing values are missing", {
  skip_if_not_installed("haven")
  expect_as_likert(recoded(likert, function(x) haven::labelled(x, setNames(1:5, agreement))))
  data <- blank <- likert
  blank$a[1:3] <- NA
  codes <- c(8, 97, 99, likert$a[-(1:3)])
  data$a <- haven::labelled_spss(codes, na_values = 8, na_range = c(90, 99))
  expect_identical(fit_one(data)$slopes, fit_one(blank)$slopes)
  expect_identical(predict(likert_fit, data), predict(likert_fit, blank))
})

test_that("standard words are recognised in any case, and their order is reported", {
  words <- recoded(likert, function(x) agreement[x])
  fit <- warned(expect_as_likert(words), "'Strongly disagree' < 'Disagree' < 'Neutral'")
  expect_identical(predict(fit, recoded(words, toupper)), predict(fit, words))
  warned(expect_as_likert(recoded(words, factor)), "put in the order")
  for (pair in list(c("No", "YES"), c("false", "True"))) {
    fit <- warned(fit_one(recoded(likert, function(x) pair[1 + (x > 2)])), "put in the order")
    expect_identical(fit$slopes, fit_one(likert > 2)$slopes)
  }
})

test_that("text without an order is refused, with the way to give one", {
  colours <- rep(c("red", "green", "blue", "red"), 50)
  advice <- "'colour'.*high: factor[(]x, levels = c[(]...[)], ordered = TRUE[)][.]"
  expect_data_error(fit_one(cbind(likert, colour = colours)), advice)
  expect_data_error(fit_one(cbind(likert, colour = factor(colours))), advice)
  warned(fit_one(cbind(likert, day = as.Date("2020-01-01") + likert$a)), "Left out.*'day'")
})

test_that("an identifier gives the row names, and is never an item", {
  labels <- sprintf("P%03d", 200:1)
  data <- cbind(id = labels, likert)
  fit <- warned(expect_as_likert(data), "'id' identifies the rows")
  expect_identical(rownames(fscores(fit)), labels)
  expect_identical(rownames(predict(fit, data[5:6, ])), labels[5:6])
  expect_identical(suppressWarnings(sparse_mirt(data, "F1 = 1-5"))$items$type, rep("graded", 5))

  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(`rownames<-`(likert, 1e5 + 0:199), file)
  fit <- warned(expect_as_likert(read.csv(file)), "'X' identifies the rows")
  expect_identical(rownames(fscores(fit))[1:2], c("100000", "100001"))
})

test_that("whole numbers with many values are continuous, and reported", {
  data <- cbind(likert, total = rowSums(likert) + rep(0:9, 20))
  fit <- warned(fit_one(data), "continuous.*'total'.*`itemtype`")
  expect_identical(fit$items["total", "type"], "continuous")
  expect_gt(predict(fit, c(total = 40, likert[1, ])), predict(fit, c(total = 4, likert[1, ])))
})

test_that("a row without answers keeps its place, and scores as NA", {
  data <- likert[c(1, NA, 2:200), ]
  fit <- warned(fit_one(data), "no answers in row 2[.]")
  expect_identical(nobs(fit), 200)
  expect_identical(unname(which(is.na(fscores(fit)))), 2L)
  expect_identical(warned(predict(fit, rep(NA, 5)), "row 1[.]"), cbind(F1 = NA_real_))
})

test_that("cells missing by design are skipped, and thin items flagged", {
  data <- simulate_responses(rep(1, 20), n = 1500, missing = 0.7, seed = 1)
  data$thin <- c(rep(0:1, 4), rep(NA, 1492))
  fit <- warned(fit_one(data), "Thinly answered.*'thin'")
  expect_close(mean(fit$slopes[1:20, ]), 1, 0.1)
  expect_identical(suppressWarnings(predict(fit, data)), fscores(fit))
})

test_that("long format is accepted, unless a pair repeats", {
  items <- rep(names(likert), each = 200)
  long <- data.frame(person = 1:200, item = items, response = unlist(likert))
  suppressWarnings(expect_as_likert(long))
  expect_data_error(fit_one(long[c(1:1000, 7), ]), "row 7 .*row 1001")
  expect_data_error(predict(likert_fit, long[c(1:1000, 7), ]), "row 1001")
})

test_that("duplicates and Guttman pairs give finite estimates and a warning", {
  for (copy in list(likert$a, as.integer(likert$a > 3))) {
    data <- cbind(likert, copy = copy)
    fit <- warned(fit_one(data), "'a'.*'copy'")
    expect_true(all(is.finite(c(fit$slopes, predict(fit, data)))))
  }
})

test_that("too few items are said to be so", {
  warned(sparse_mirt(likert[1:2]), "too few to identify")
  expect_data_error(sparse_mirt(likert, 3), "too few to identify the 3 factors of `model`")
})

test_that("malformed data are refused with the cause and the place", {
  infinite <- replace(as.matrix(likert), 207, -Inf)
  repeated <- setNames(likert, c("a", "b", "c", "d", "a"))
  nested <- `$<-`(likert, "e", as.matrix(likert))
  for (use in list(fit_one, function(data) predict(likert_fit, data))) {
    expect_data_error(use(infinite), "item 'b' has -Inf in row 7[.]")
    expect_data_error(use(likert[0, ]), "no rows")
    expect_data_error(use(list(a = 1:3, b = 1:2)), "'a' has 3 values and 'b' has 2")
    expect_data_error(use(unname(as.list(likert))), "no names")
    expect_data_error(use(nested), "\"e\" holds a table")
    expect_data_error(use(array(1, c(2, 5, 2))), "2 dimensions")
  }
  expect_data_error(predict(likert_fit, repeated), "'a' is repeated.*columns 1 and 5[.]")
  expect_data_error(fit_one(likert[1]), "only one column")
  expect_data_error(fit_one(likert$a), "but is a vector")
  expect_data_error(fit_one(likert, itemtype = c("graded", "graded")), "each of the 5 items")
  expect_data_error(fit_one(likert, weights = 1:3), "each of the 200 persons")
  expect_data_error(predict(likert_fit, 1:4), "each of the 5 items")
})

test_that("new data are scored by name, each row by itself", {
  all <- unname(predict(likert_fit, likert))
  score <- function(data) unname(predict(likert_fit, data))
  seventh <- unlist(likert[7, ])
  for (one in list(likert[7, ], seventh, rev(seventh), unname(seventh), as.list(seventh))) {
    expect_equal(score(one), all[7, , drop = FALSE], tolerance = 1e-5)
  }
  expect_equal(score(likert[200:1, 5:1]), all[200:1, , drop = FALSE], tolerance = 1e-5)
  expect_identical(warned(score(cbind(likert, age = 30)), "ignored: 'age'"), all)
  expect_identical(warned(score(likert[1:3]), "unanswered: 'd', 'e'"),
                   score(cbind(likert[1:3], d = NA, e = NA)))
  high <- likert$a > 3
  expect_equal(score(likert[high, ]), all[high, , drop = FALSE], tolerance = 1e-5)
})

test_that("a new code is refused with its item and row", {
  data <- likert[11:20, ]
  data$c[4] <- 6
  expect_data_error(fscores(likert_fit, response.pattern = data), "item 'c' has 6 in row 4[.]")
})

test_that("the limits are named", {
  expect_data_error(sparse_mirt(matrix(0:1, 2, 50100)), "limit is 50,000 items")
  expect_data_error(fit_one(cbind(likert, f = 1:200 %% 150), "graded"), "100 categories")
  expect_data_error(sparse_mirt(binary, 51), "limit is 50 factors")
  expect_data_error(predict(binary_fit, type = "draws", draws = 1e10), "of memory")
})
