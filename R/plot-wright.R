# The persons lie left of zero, and the items at 1, 2, and so on.
plot_wright <- function(fit, items, call) {
  arguments <- list(fit = saved_form(fit), items = some_items(fit, items, "which.items", call))
  map <- call_python("wright_map", arguments, c(items = "which.items"), call)
  steps <- map$thresholds
  persons <- map$persons
  turn <- function(numbers) match(numbers, unique(numbers))
  steps$x <- stats::ave(match(steps$item, steps$item), steps$factor, FUN = turn)
  width <- max(steps$x) / 4
  persons$left <- -width * persons$share / stats::ave(persons$share, persons$factor, FUN = max)
  ends <- lapply(split(persons, persons$factor), function(own) range(own$lower, own$upper))
  ends <- do.call(rbind, ends)[steps$factor, , drop = FALSE]
  steps$y <- pmin(pmax(steps$theta, ends[, 1]), ends[, 2])
  steps$side <- factor(sign(steps$theta - steps$y), -1:1)
  steps$panel <- in_order(steps$factor)
  persons$panel <- in_order(persons$factor, levels(steps$panel))
  names <- steps[!duplicated(steps$item) & max(steps$x) <= 60, ]
  names$label <- paste0(names$item, ifelse(names$reversed, " (-)", ""))
  ggplot2::ggplot(steps, ggplot2::aes(.data$x, .data$y)) +
    ggplot2::geom_rect(
      ggplot2::aes(xmin = .data$left, xmax = 0, ymin = .data$lower, ymax = .data$upper),
      persons, fill = blue, inherit.aes = FALSE
    ) +
    ggplot2::geom_line(ggplot2::aes(group = .data$item), steps[repeated(steps$item), ],
                       colour = "grey85") +
    ggplot2::geom_point(ggplot2::aes(colour = factor(.data$step), shape = .data$side)) +
    ggplot2::geom_text(ggplot2::aes(y = -Inf, label = .data$label), names,
                       angle = 90, hjust = 1.05, size = 2.6) +
    ggplot2::scale_shape_manual(values = c(`-1` = 6, `0` = 16, `1` = 2), guide = "none") +
    ggplot2::scale_colour_viridis_d(name = "Threshold", end = 0.9,
                                    guide = if (max(steps$step) > 1) "legend" else "none") +
    ggplot2::scale_x_continuous(breaks = NULL) +
    ggplot2::coord_cartesian(clip = "off") +
    ggplot2::facet_wrap("panel") +
    ggplot2::labs(x = NULL, y = expression(theta)) +
    wright_theme(max(nchar(names$label), 0))
}

repeated <- function(x) x %in% x[duplicated(x)]

# With room under each panel for names of this length.
wright_theme <- function(letters) {
  room <- 8 + 5 * letters
  ggplot2::theme_minimal() + ggplot2::theme(
    panel.grid.minor = ggplot2::element_blank(), panel.spacing.y = ggplot2::unit(room, "pt"),
    plot.margin = ggplot2::margin(5, 5, room, 5)
  )
}
