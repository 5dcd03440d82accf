skip_without_python()

delayedAssign("survey", cbind(id = sprintf("P%03d", 1:200), age = 20:39, likert, note = "none"))

# The fit is that of `likert`, and has kept the identifier.
expect_likert_items <- function(fit) {
  fit <- suppressWarnings(fit)
  testthat::expect_identical(fit$slopes, likert_fit$slopes)
  testthat::expect_identical(rownames(fscores(fit)), sprintf("P%03d", 1:200))
}

test_that("items may be names, patterns, positions or tidyselect's language", {
  wanted <- letters[1:5]
  expect_likert_items(fit_one(survey, items = wanted))
  expect_likert_items(fit_one(survey, items = "?"))
  expect_likert_items(fit_one(survey, items = 3:7))
  expect_likert_items(fit_one(survey, items = names(survey) %in% wanted))
  expect_likert_items(fit_one(survey, items = a:e))
  expect_likert_items(fit_one(survey, items = c(a, b:e)))
  expect_likert_items(fit_one(survey, items = -c(age, note)))
  expect_likert_items(fit_one(survey, items = !c("age", "note")))
  expect_likert_items(fit_one(survey, items = all_of(wanted)))
  expect_likert_items(fit_one(survey, items = matches("^.$")))
  expect_likert_items(fit_one(survey, items = where(is.numeric) & !age))
  expect_identical(fit_one(as.matrix(survey[2:7]), items = -1)$slopes, likert_fit$slopes)
})

test_that("brackets in a name are plain, and syntax counts the chosen items", {
  data <- setNames(survey, c("id", "age", sprintf("mood[SQ%d]", 1:5), "note"))
  fit <- suppressWarnings(sparse_mirt(data, "Mood = 1-5", items = "mood[*]"))
  expect_identical(dimnames(fit$slopes), list(names(data)[3:7], "Mood"))
})

test_that("a choice that matches nothing is refused, with the columns", {
  expect_data_error(fit_one(survey, items = c(a, z)), "`z` doesn't exist.*\"note\"")
  expect_data_error(fit_one(survey, items = starts_with("z")), "matches none")
  expect_data_error(fit_one(survey, items = "z*"), "nothing matches 'z[*]'")
  expect_data_error(fit_one(survey, items = 3:9), "`items` must choose")
  expect_data_error(fit_one(survey, items = c(new = a, b)), "rename")
  expect_data_error(fit_one(survey, items = TRUE), "each of the 8 columns")
})

test_that("positions choose among repeated names", {
  fit <- warned(fit_one(cbind(likert[5:1], likert), items = 6:10), "'a'")
  expect_identical(fit$slopes, `rownames<-`(likert_fit$slopes, paste(letters[1:5], "(2)")))
})

test_that("a file is fitted and scored by its path", {
  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(survey, file, row.names = FALSE)
  expect_likert_items(fit_one(file, items = "?"))
  expect_likert_items(fit_one(file, items = a:e))
  expect_likert_items(sparse_mirt(file, 1, items = 3:7, seed = 1))
  fit <- suppressWarnings(sparse_mirt(file, "F1 = a-e", items = a:e))
  expect_identical(predict(fit, file), fscores(fit))
  expect_identical(fscores(fit, response.pattern = file), fscores(fit, full.scores.SE = TRUE))
  expect_identical(augment(fit, newdata = file)[names(survey)], survey)
})

test_that("a key scores choices, in fitting and afterwards", {
  key <- c(a = "B", b = "D", c = "A", d = "C", e = "B")
  right <- likert > 2
  others <- sapply(key, function(answer) rep_len(setdiff(LETTERS[1:4], answer), 200))
  choices <- as.data.frame(ifelse(right, rep(key, each = 200), others))
  expected <- fit_one(right)
  for (form in list(key, rev(key), unname(key), "BDACB", as.list(key), as.data.frame(t(key)))) {
    fit <- fit_one(choices, key = form)
    expect_identical(fit$slopes, expected$slopes)
  }
  expect_equal(predict(fit, choices), fscores(expected), ignore_attr = TRUE)
  expect_identical(fit_one(recoded(choices, factor), key = key)$slopes, expected$slopes)
  expect_data_error(fit_one(choices, key = unname(key[1:2])), "each of the 5 items")
})

test_that("an order ranks text, for one scale or several", {
  heat <- c("icy", "cold", "mild", "warm", "hot")
  size <- c("tiny", "small", "middling", "big", "huge")
  data <- recoded(likert, function(x) heat[x])
  expect_identical(fit_one(data, order = heat)$slopes, likert_fit$slopes)
  data$e <- factor(size[likert$e])
  expect_identical(fit_one(data, order = list(heat, size))$slopes, likert_fit$slopes)
})

test_that("a grouping column is never an item", {
  skip_if_not_installed("dplyr")
  data <- cbind(survey[c("id", letters[1:5])], sex = 0:1, w = 1)
  grouped <- dplyr::group_by(data, sex, id, w)
  fit <- warned(fit_one(grouped, weights = "w"), "grouped by 'sex', and")
  expect_likert_items(fit)
  expect_match(select_model(fit, 1)$notes, "grouped by 'sex'", all = FALSE)
  expect_likert_items(fit_one(grouped, items = where(is.numeric)))
  expect_likert_items(fit_one(dplyr::rowwise(data, sex, w)))
  long <- data.frame(id = survey$id, item = rep(letters[1:5], each = 200), score = unlist(likert))
  expect_likert_items(fit_one(dplyr::group_by(long, id, item)))
})

test_that("haven's questions stand beside the items' names", {
  skip_if_not_installed("haven")
  data <- likert
  data$a <- haven::labelled(data$a, c(Low = 1L, High = 5L), "I sleep <b>well</b>")
  attr(data$b, "label") <- "I wake rested"
  fit <- fit_one(data)
  expect_identical(as.data.frame(fit)$text[1:2], c("I sleep <b>well</b>", "I wake rested"))
  expect_output(summary(fit), "I wake rested")

  skip_if_not(reticulate::py_module_available("pyreadstat"), "needs pyreadstat")
  file <- withr::local_tempfile(fileext = ".sav")
  haven::write_sav(data, file)
  read <- read_responses(file)
  expect_mapequal(attributes(read$a), list(label = "I sleep <b>well</b>",
                                           labels = c(Low = 1, High = 5)))
  expect_identical(fit_one(read)$items$text, fit$items$text)
})
