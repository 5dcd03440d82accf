#' Plot a fit
#'
#' Item curves and information run along one factor at a time, with the others at zero. An item is
#' drawn along the factor with which [summary()] groups it. With groups they are the reference's.
#'
#' @param x A result of [sparse_mirt()].
#' @param type What to draw:
#'   * `"loadings"`: the map of standardised loadings, with exact zeros blank.
#'   * `"levels"`: the tree of traits, from broad to narrow.
#'   * `"path"`: the criterion of each model visited, by its number of factors and its spike.
#'   * `"trace"` or `"curves"`: the probability of each category, or the expected response.
#'   * `"info"` or `"information"`: the test's information about each factor, and the
#'     standard error that it gives with the prior.
#'   * `"wright"`: the persons against the items' thresholds, on each factor's scale.
#'   * `"infotrace"`: each item's information.
#'   * `"scores"`: the distribution of each factor's scores.
#'   * `"groups"`: the traits' differences between groups and waves and along
#'     covariates, with intervals.
#'   * `"dif"`: the items that differ, by their effect on the expected score, with intervals.
#'   * mirt's other kinds, such as `"score"`, `"SE"`, `"rxx"` and `"itemscore"`, which mirt draws
#'     from [as_mirt()].
#' @param which.items,items The items whose curves or information to draw, by name or by number
#'   among those fitted. By default all of up to 35, and otherwise the 20 strongest.
#' @param main A title.
#' @param y Not used.
#' @param ... Further arguments of mirt's `plot()`, such as `facet_items` or `theta_lim`. With any,
#'   mirt draws the figure.
#' @return A ggplot2 figure, or from mirt a lattice one.
#' @examplesIf sparsemirt:::has_python()
#' responses <- read_responses(system.file("extdata", "wellbeing.csv", package = "sparsemirt"))
#' fit <- sparse_mirt(responses)
#' plot(fit)
#' plot(fit, type = "trace", which.items = 1:4) + ggplot2::labs(title = "The first four items")
#' @export
plot.sparse_mirt <- function(x, y, type = "loadings", ..., which.items = items, items = NULL,
                             main = NULL) {
  more <- for_mirt(..., .advice = c(kind = "Use `type`."), .known = c(
    "npts", "drop2", "degrees", "theta_lim", "gen.diff_type", "MI", "CI", "rot", "facet_items",
    "drape", "colorkey", "add.ylab2", "par.strip.text", "par.settings", "auto.key"
  ))
  if (!missing(y)) {
    abort_data("`y` is not used. Name the kind of figure, as in `plot(fit, type = \"path\")`.")
  }
  if (missing(type) && length(more)) {
    type <- "score"
  }
  check_choice(type, union(own_figures, mirt_figures))
  if (!type %in% own_figures || (length(more) && type %in% mirt_figures)) {
    return(plot_by_mirt(x, type, which.items, c(more, if (!is.null(main)) list(main = main))))
  }
  refuse_unknown(names(more), NULL, rlang::current_env())
  own_figure(x, type, which.items) + list(if (!is.null(main)) ggplot2::labs(title = main))
}

own_figures <- c(
  "loadings", "levels", "path", "trace", "curves", "info", "information", "infotrace", "scores",
  "groups", "dif", "wright"
)
mirt_figures <- c(
  "trace", "info", "infotrace", "score", "itemscore", "SE", "infoSE", "rxx", "infocontour",
  "scorecontour", "EAPsum", "posteriorTheta", "gen.difficulty"
)

plot_by_mirt <- function(fit, type, items, arguments, call = rlang::caller_env()) {
  what <- if (type %in% own_figures) first_named(arguments) else sprintf("`type = \"%s\"`", type)
  if (type == "EAPsum") {
    warn_of_reversed(fit)
  }
  known <- rownames(fit$slopes)
  numbers <- match(items, if (is.numeric(items)) seq_along(known) else known)
  if (anyNA(numbers)) {
    abort_argument("which.items", sprintf("names, or numbers to %d", length(known)), items, call)
  }
  arguments <- c(list(type = type), arguments, if (length(numbers)) list(which.items = numbers))
  through_mirt("plot", fit, arguments, what, isTRUE(arguments[["MI"]] > 0), call)
}

own_figure <- function(x, type, items, call = rlang::caller_env()) {
  if (x$nfactors == 0 && !type %in% c("path", "trace", "curves", "dif")) {
    abort_data(sprintf("`type` \"%s\" needs a factor, but this fit has none.", type), call)
  }
  if (!is.null(items) && type %in% c("loadings", "levels", "path", "scores", "groups", "dif")) {
    abort_data(sprintf("`which.items` does not apply to `type` \"%s\".", type), call)
  }
  if (type == "path" && inherits(x, "sparse_mirt_given")) {
    abort_data("`type` \"path\" needs a search, but this fit was made from parameters.", call)
  }
  whole_test <- is.null(items) && type != "infotrace"
  figure <- switch(type,
    loadings = return(plot_loadings(x, call)),
    levels = return(plot_levels(x, call)),
    path = plot_path(x),
    groups = plot_groups(x, call),
    dif = plot_dif(x, call),
    scores = plot_scores(x, call),
    wright = return(plot_wright(x, items, call)),
    trace = , curves = plot_curves(x, items, call),
    if (whole_test) plot_information(x, call) else plot_item_information(x, items, call)
  )
  figure + ggplot2::theme_minimal() + ggplot2::theme(panel.grid.minor = ggplot2::element_blank())
}

blue <- "#2166ac"
red <- "#b2182b"

in_order <- function(x, levels = unique(x)) factor(x, levels)

plot_path <- function(fit) {
  path <- fit$path
  path$excess <- path$criterion - min(path$criterion)
  best <- stats::aggregate(excess ~ nfactors, path, min)
  spiked <- any(!is.na(path$lambda0))
  ggplot2::ggplot(path, ggplot2::aes(.data$nfactors, .data$excess)) +
    list(if (nrow(best) > 1) ggplot2::geom_line(data = best, colour = "grey60")) +
    ggplot2::geom_point(if (spiked) ggplot2::aes(colour = .data$lambda0), size = 2.5) +
    ggplot2::geom_point(data = path[path$chosen, ], shape = 1, size = 6, colour = red) +
    ggplot2::scale_x_continuous(breaks = unique(round(pretty(path$nfactors, 10)))) +
    ggplot2::scale_y_sqrt() +
    list(if (spiked) ggplot2::scale_colour_viridis_c(name = expression(lambda[0]), end = 0.9)) +
    ggplot2::labs(
      x = "Factors", y = "Criterion above the lowest (square-root scale)",
      caption = "The ring marks this fit."
    )
}

plot_scores <- function(fit, call = rlang::caller_env()) {
  scores <- call_method(fit, "scores", call = call)
  long <- data.frame(factor = in_order(colnames(scores)[col(scores)]), score = c(scores))
  ggplot2::ggplot(long[!is.na(long$score), ], ggplot2::aes(.data$score)) +
    ggplot2::geom_histogram(bins = 30, fill = blue) +
    ggplot2::facet_wrap("factor") +
    ggplot2::labs(x = "Score", y = "Persons")
}

plot_curves <- function(fit, items, call = rlang::caller_env()) {
  curves <- item_panels(fit, "item_curves", items, call)
  types <- fit$items$type[match(curves$item, rownames(fit$items))]
  codes <- fit$items$codes[match(unique(curves$item), rownames(fit$items))]
  # A binary item needs only its upper curve, which comes second.
  lower <- curves$category == curves$category[match(curves$item, curves$item)]
  ordinal <- types %in% ordinal_types
  polytomous <- is_polytomous(fit$items)[match(curves$item, rownames(fit$items))]
  curves <- curves[!(ordinal & !polytomous & lower), ]
  graded <- any(polytomous)
  curves$category <- in_order(curves$category, category_order(curves$category, codes))
  colour <- if (graded) ggplot2::aes(colour = .data$category) else ggplot2::aes(colour = I(blue))
  ggplot2::ggplot(curves, ggplot2::aes(.data$theta, .data$value, group = .data$category)) +
    ggplot2::geom_line(colour, linewidth = 0.7) +
    ggplot2::facet_wrap("panel", scales = if (all(ordinal)) "fixed" else "free_y") +
    ggplot2::expand_limits(y = if (all(ordinal)) 0:1 else numeric()) +
    list(if (graded) category_scale(curves$category)) +
    ggplot2::labs(
      x = expression(theta),
      y = if (all(ordinal)) "Probability" else "Probability or expected response"
    )
}

category_order <- function(labels, codes) {
  labels <- unique(labels[!is.na(labels)])
  if (is.numeric(unlist(codes[lengths(codes) > 0]))) {
    return(labels[order(suppressWarnings(as.numeric(labels)))])
  }
  union(intersect(as.character(codes[[which.max(lengths(codes))]]), labels), labels)
}

category_scale <- function(categories) {
  ggplot2::scale_colour_viridis_d(
    name = "Category", end = 0.9, na.value = "black", breaks = levels(categories)
  )
}

plot_information <- function(fit, call = rlang::caller_env()) {
  curves <- call_python("curve", list(fit = saved_form(fit), name = "information"), call = call)
  curves$panel <- in_order(curves$factor)
  stretch <- max(curves$information) / max(curves$se)
  information_panels(curves) +
    ggplot2::geom_line(ggplot2::aes(y = .data$se * stretch), colour = red, linetype = 2) +
    ggplot2::scale_y_continuous(
      sec.axis = ggplot2::sec_axis(~ . / stretch, name = "Standard error (dashed)")
    )
}

plot_item_information <- function(fit, items, call = rlang::caller_env()) {
  information_panels(item_panels(fit, "item_information", items, call))
}

information_panels <- function(curves) {
  ggplot2::ggplot(curves, ggplot2::aes(.data$theta, .data$information)) +
    ggplot2::geom_line(colour = blue, linewidth = 0.7) +
    ggplot2::facet_wrap("panel") +
    ggplot2::expand_limits(y = 0) +
    ggplot2::labs(x = expression(theta), y = "Information")
}

# Python's curves for these items, with a `panel` named after each item and its factor.
item_panels <- function(fit, name, items, call) {
  items <- some_items(fit, items %||% strongest_items(fit, call), "which.items", call)
  arguments <- list(fit = saved_form(fit), name = name, items = items)
  curves <- call_python("curve", arguments, c(items = "which.items"), call)
  alone <- is.na(curves$factor) | fit$nfactors == 1
  curves$panel <- in_order(paste0(curves$item, ifelse(alone, "", sprintf(" (%s)", curves$factor))))
  curves
}

strongest_items <- function(fit, call) {
  items <- drawing(fit, call)$curves
  if (length(items) == nrow(fit$slopes)) {
    return(rownames(fit$slopes))
  }
  rlang::inform(sprintf(
    "Drawing the %d strongest of %d items. Choose others with `which.items`.",
    length(items), nrow(fit$slopes)
  ))
  items
}
