# lavaan and mirt on written models. The data's columns are `names`, which has spaces between.

with_names <- function(data, names) {
  stats::setNames(as.data.frame(data), strsplit(names, " ")[[1]])
}

# A column `g` holds groups, which are taken in sorted order.
lavaan_fit <- function(data, model, ...) {
  grouped <- "g" %in% names(data)
  lavaan::cfa(
    model, data,
    std.lv = TRUE, group = if (grouped) "g",
    group.label = if (grouped) as.character(sort(unique(data$g))), ...
  )
}

lavaan_keys <- function(table) {
  ends <- cbind(table$lhs, table$rhs)
  turned <- table$op == "~~" & table$lhs > table$rhs
  ends[turned, ] <- ends[turned, 2:1]
  paste(ends[, 1], table$op, ends[, 2], if (is.null(table$group)) 1 else table$group)
}

lavaan_fiml <- function(data, names, model) {
  fit <- lavaan_fit(with_names(data, names), model, missing = "fiml")
  table <- lavaan::parameterEstimates(fit, standardized = TRUE)
  # It warns that an equality has no index, which holds for ours too.
  indices <- suppressWarnings(lavaan::modindices(fit, sort. = TRUE))
  list(
    keys = lavaan_keys(table), estimate = table$est, se = table$se, standardized = table$std.all,
    index_keys = lavaan_keys(indices), mi = indices$mi, epc = indices$epc,
    loglik = c(lavaan::logLik(fit)), npar = attr(lavaan::logLik(fit), "df")
  )
}

lavaan_wlsmv <- function(data, names, model) {
  fit <- lavaan_fit(
    with_names(data, names), model,
    ordered = TRUE, parameterization = "theta", se = "none", test = "none"
  )
  table <- lavaan::parameterEstimates(fit, standardized = TRUE)
  list(
    keys = lavaan_keys(table), estimate = table$est, standardized = table$std.all,
    npar = lavaan::lavInspect(fit, "npar") - sum(lavaan::parTable(fit)$op == "==")
  )
}

mirt_written <- function(data, names, model, itemtype) {
  data <- with_names(data, names)
  items <- data[names(data) != "g"]
  shared <- list(
    items, mirt::mirt.model(model, itemnames = names(items)),
    itemtype = itemtype, TOL = 1e-5, technical = list(NCYCLES = 20000), verbose = FALSE
  )
  fit <- if ("g" %in% names(data)) {
    do.call(mirt::multipleGroup, c(shared, list(group = factor(data$g))))
  } else {
    do.call(mirt::mirt, shared)
  }
  first <- if ("g" %in% names(data)) mirt::extract.group(fit, 1) else fit
  own <- mirt::coef(first, simplify = TRUE)
  slopes <- own$items[, grep("^a[0-9]+$", colnames(own$items)), drop = FALSE]
  list(
    slopes = slopes %*% diag(sqrt(diag(own$cov)), ncol(slopes)),
    loglik = mirt::extract.mirt(fit, "logLik"), npar = mirt::extract.mirt(fit, "nest")
  )
}
