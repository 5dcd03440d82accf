# The CPU seconds that mirtCAT takes over a folder's tests, and their mean length and error.
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) utils::read.csv(file.path(arguments[1], name))
suppressPackageStartupMessages(library(mirtCAT))

items <- read("items.csv")
model <- generate.mirt_object(items, if ("d" %in% names(items)) "2PL" else "graded")
design <- list(min_SEM = as.numeric(arguments[2]), max_items = as.integer(arguments[3]))
patterns <- as.matrix(read("responses.csv"))
seconds <- system.time(tests <- mirtCAT(
  mo = model, local_pattern = patterns, method = "EAP", criteria = "MI", start_item = "MI",
  design = design
))
scores <- vapply(tests, function(test) test$thetas[1], 0)
lengths <- vapply(tests, function(test) length(test$items_answered), 0)
cat(sum(seconds[1:2]), mean(lengths), sqrt(mean((scores - read("theta.csv")[[1]])^2)))
