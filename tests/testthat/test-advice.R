# Advice that can be pasted is run as printed, and must end in the fit of the true numbers.

skip_without_python()

agree <- c("Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree")
answers <- as.data.frame(1L + simulate_responses(
  matrix(1.2, 6, dimnames = list(paste0("q", 1:6), NULL)),
  n = 200, itemtype = "graded", ncategories = 5, seed = 4
))
right <- recoded(answers, \(x) as.integer(x > 2))
first <- seq_len(200) <= 20
sex <- rep(1:2, 100)
worded <- function(words, numbers = answers) recoded(numbers, \(x) words[x])
gapped <- function(data, code) replace(data, row(answers) %% 19 == col(answers), code)

pasted <- function(text) {
  calls <- unlist(regmatches(text, gregexpr("(?<=use `|with `)\\w+ = [^`]+", text, perl = TRUE)))
  if (length(calls)) eval(str2lang(sprintf("list(%s)", calls[length(calls)])))
}

followed <- function(data, ...) {
  options <- list(...)
  for (turn in 1:4) {
    fit <- tryCatch(
      suppressWarnings(do.call(fit_one, c(list(data), options))),
      sparsemirt_data_error = identity
    )
    advice <- pasted(if (inherits(fit, "error")) conditionMessage(fit) else fit$notes)
    if (is.null(advice)) break
    options[names(advice)] <- advice
  }
  if (inherits(fit, "error")) stop(fit)
  expect_null(advice)
  fit
}

expect_fit <- function(fit, truth) expect_close(fit$slopes, truth$slopes, 0.02)
true_fit <- fit_one(answers)
right_fit <- fit_one(right)

test_that("words end in their order", {
  expect_fit(followed(worded(replace(agree, 3, "Neither agree nor disagree (neutral)"))), true_fit)
  expect_fit(followed(within(worded(agree), q6 <- sub("ly agree", "ly agreee", q6))), true_fit)
  expect_fit(followed(recoded(worded(agree), ordered)), true_fit)
  codes <- c(1, 2, 6, 3, 4)
  labelled <- recoded(worded(codes), \(x) structure(x, labels = setNames(codes, agree)))
  expect_fit(followed(labelled), true_fit)
  expect_data_error(fit_one(worded(c("tiny", "small", "so-so", "big", "huge"))), "By alphabet")
})

test_that("codes for no answer go", {
  truth <- fit_one(gapped(answers, NA))
  expect_fit(followed(gapped(worded(agree), "-99")), truth)
  expect_fit(followed(gapped(answers, 99)), truth)
  expect_fit(followed(gapped(answers, 0)), truth)
})

test_that("columns that are no items go", {
  times <- data.frame(TIME001 = 20 + (1:200 * 7) %% 61, LASTPAGE = 5 + first)
  expect_fit(followed(cbind(answers, times, "filter_$" = sex - 1)), true_fit)
  town <- letters[sex + 2 * first]
  expect_fit(followed(cbind(answers, total = rowSums(answers), town)), true_fit)
  expect_fit(followed(cbind(answers, q2R = 6 - answers$q2)), true_fit)
})

test_that("rows that are no persons, or have no group, go", {
  status <- ifelse(first, "Survey Preview", "IP Address")
  fit <- followed(cbind(answers, Status = status, ResponseId = paste0("R_", 1:200)))
  expect_fit(fit, fit_one(answers[!first, ]))
  expect_identical(unname(is.na(fscores(fit)[, 1])), first)
  truth <- suppressWarnings(fit_one(answers[!first, ], group = sex[!first]))
  coded <- cbind(answers, sex = replace(sex, first, -9))
  expect_fit(followed(coded, group = "sex"), truth)
  expect_fit(followed(coded, group = "sex", missing = -9), truth)
  expect_fit(followed(answers, group = replace(sex, first, NA)), truth)
  expect_fit(followed(answers, group = replace(sex, first, NA), exclude = c(group = NA)), truth)
  age <- 20 + (1:200 * 7) %% 45
  expect_fit(
    followed(cbind(answers, age = replace(age, first, -99)), covariates = "age"),
    fit_one(cbind(answers, age)[!first, ], covariates = "age")
  )
})

test_that("tick boxes, a key row and JSON are fitted", {
  expect_fit(followed(worded(c(NA, "Y"), right + 1)), right_fit)
  key <- c("B", "D", "A", "C", "B", "A")
  chosen <- as.data.frame(Map(\(x, k) ifelse(x == 1, k, c("E", "F")[sex]), right, key))
  expect_fit(followed(cbind(Name = c("KEY", paste("Pupil", 1:200)), rbind(key, chosen))), right_fit)
  records <- apply(answers, 1, \(x) sprintf("{%s}", toString(sprintf('"%s": %d', names(x), x))))
  expect_fit(followed(withr::local_tempfile(lines = records, fileext = ".jsonl")), true_fit)
})

test_that("repeated persons are named, and a long list can be had", {
  waves <- cbind(answers, id = rep(1:100, 2), visit = rep(1:2, each = 100))
  notes <- suppressWarnings(fit_one(waves, items = names(answers)))$notes
  expect_identical(pasted(notes), list(person = "id", wave = "visit"))
  expect_identical(nrow(followed(waves, items = names(answers))$groups), 2L)
  constant <- as.data.frame(matrix(1, 200, 12))
  said <- tryCatch(fit_one(cbind(answers, constant)), sparsemirt_warning = identity)
  expect_match(conditionMessage(said), "and 4 more")
  expect_match(said$whole, "'V11', 'V12'")
})
