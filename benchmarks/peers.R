# Rscript peers.R METHOD FILE K THREADS: prints the seconds that a peer takes on one data set.
args <- commandArgs(trailingOnly = TRUE)
y <- utils::read.csv(args[2])
k <- as.integer(args[3])
set.seed(1)

mhrm <- function() mirt::mirt(y, k, method = "MHRM", calcNull = FALSE, draws = 1, verbose = FALSE)

em <- function() mirt::mirt(y, k, verbose = FALSE)

jml <- function() {
  mirtjml::setMIRTthreads(as.integer(args[4]))
  mirtjml::mirtjml_expr(as.matrix(y), k, print_proc = FALSE)
}

parallel <- function() {
  psych::fa(y, max(psych::fa.parallel(y, plot = FALSE)$ncomp, 1), rotate = "oblimin")
}

ega <- function() EGAnet::EGA(y, plot.EGA = FALSE, verbose = FALSE)

efa <- function() lavaan::efa(y, k, ordered = TRUE)

# Every item is tested, by dropping its intercept's equality from the model without DIF.
dif <- function() {
  items <- y[names(y) != "group"]
  equal <- c("slopes", "intercepts", "free_means", "free_var")
  fit <- mirt::multipleGroup(items, k, factor(y$group), invariance = equal, verbose = FALSE)
  mirt::DIF(fit, "d", scheme = "drop", p.adjust = "fdr", verbose = FALSE)
}

# The items are those of K correlated factors in turn.
ladder <- function() {
  items <- y[names(y) != "group"]
  each <- ncol(items) / k
  factors <- sprintf("F%d = %d-%d", 1:k, (1:k - 1) * each + 1, 1:k * each)
  lines <- c(factors, paste("COV =", paste0("F", 1:k, collapse = "*")))
  model <- mirt::mirt.model(paste(lines, collapse = "\n"))
  equal <- c("slopes", "free_var", "intercepts", "free_means")
  for (invariance in list("", equal[1:2], equal)) {
    mirt::multipleGroup(items, model, factor(y$group), invariance = invariance, verbose = FALSE)
  }
}

# The anchors lie beside the responses, with the columns a, b1, b2, ...
linking <- function() {
  bank <- utils::read.csv(sub("[.]csv$", "_anchors.csv", args[2]), row.names = 1)
  table <- mirt::mirt(y, 1, pars = "values")
  for (item in rownames(bank)) {
    own <- stats::na.omit(unlist(bank[item, ]))
    table[table$item == item, c("value", "est")] <- list(own[1] * c(1, -own[-1]), FALSE)
  }
  table$est[table$item == "GROUP"] <- TRUE
  mirt::mirt(y, 1, pars = table, verbose = FALSE)
}

seconds <- function(work) {
  system.time(utils::capture.output(suppressMessages(suppressWarnings(work()))))[["elapsed"]]
}

# A quick peer's first call is mostly the loading of its packages, so it is timed again.
work <- get(args[1])
first <- seconds(work)
cat(if (first < 15) stats::median(replicate(3, seconds(work))) else first)
