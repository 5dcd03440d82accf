# Scores, information, sum-score tables and scales, as mirt, psych and semTools give them.

# Both sides get the same items: mirt's own estimates, in the table that its `coef()` prints.
mirt_measures <- function(data, itemtype, pattern, theta) {
  colnames(data) <- paste0("item", seq_len(ncol(data)))
  factors <- paste0("F", seq_len(ncol(pattern)))
  colnames(pattern) <- factors
  free <- matrix(TRUE, ncol(pattern), ncol(pattern)) & !diag(ncol(pattern))
  model <- mirt::mirt.model(pattern, COV = free)
  guess <- if (itemtype == "guess") 0.15 else 0
  fit <- mirt::mirt(data, model, sub("guess", "2PL", itemtype), guess = guess, TOL = 1e-3,
                    verbose = FALSE)
  found <- mirt::coef(fit, simplify = TRUE)
  some <- utils::head(unique(data), 30)
  scores <- lapply(c(MAP = "MAP", ML = "ML", WLE = "WLE"), function(method) {
    suppressWarnings(mirt::fscores(fit, method, response.pattern = some, verbose = FALSE))
  })
  angles <- rep(90, ncol(pattern))
  result <- c(scores, list(
    items = found$items, columns = colnames(found$items), cov = found$cov,
    information = mirt::testinfo(fit, theta, degrees = replace(angles, 1, 0)),
    probabilities = mirt::probtrace(fit, theta)
  ))
  if (ncol(pattern) == 1) {
    table <- suppressWarnings(mirt::fscores(
      fit, "EAPsum", full.scores = FALSE, quadpts = 201, theta_lim = c(-8, 8), verbose = FALSE
    ))
    result$sums <- as.matrix(table[c("Sum.Scores", "F1", "SE_F1")])
  }
  result
}

# `traits` numbers each item's factor, and `signs` are -1 for the reversed items.
peer_scales <- function(data, traits, signs, ordinal) {
  data <- as.data.frame(sweep(data, 2, signs, "*"))
  members <- split(names(data), traits)
  model <- paste0("F", names(members), " =~ ", lapply(members, paste, collapse = " + "),
                  collapse = "\n")
  fit <- lavaan::cfa(model, data, ordered = ordinal == 1, std.lv = TRUE)
  alpha <- function(items) suppressWarnings(psych::alpha(data[items]))$total$raw_alpha
  ratios <- unclass(semTools::htmt(model, data, htmt2 = FALSE))
  estimates <- lavaan::lavInspect(fit, "est")
  list(
    alpha = vapply(members, alpha, 0),
    omega = unlist(semTools::compRelSEM(fit, obs.var = FALSE)),
    omega_ordinal = unlist(semTools::compRelSEM(fit, obs.var = FALSE, ord.scale = FALSE)),
    AVE = semTools::AVE(fit, obs.var = FALSE), HTMT = apply(ratios - diag(length(members)), 1, max),
    loadings = unclass(estimates$lambda), residuals = diag(estimates$theta),
    thresholds = if (ordinal == 1) c(estimates$tau) else 0, cor = unclass(estimates$psi)
  )
}
