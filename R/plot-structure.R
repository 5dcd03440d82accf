# What to draw is decided in Python. A fit from release 0.1.0 does not carry it.
drawing <- function(fit, call) {
  fit$internal$drawing %||% call_python("drawing", list(fit = saved_form(fit)), call = call)
}

plot_loadings <- function(fit, call = rlang::caller_env()) {
  plan <- drawing(fit, call)
  rows <- plan$rows
  rows$line <- -seq_len(nrow(rows))
  map <- cells("loading", fit$loadings, fit$loadings != 0)
  map[c("panel", "line")] <- rows[match(map$item, rows$item), c("panel", "line")]
  labelled <- rows[nzchar(rows$label), ]
  edges <- rows[!duplicated(rows$factor) & duplicated(rows$panel), ]
  ggplot2::ggplot(map, ggplot2::aes(.data$term, .data$line)) +
    ggplot2::geom_tile(ggplot2::aes(fill = .data$estimate), width = 0.95, height = 1) +
    list(if (plan$written) loading_labels()) +
    # Items with no loading have no tile, and still get their line.
    ggplot2::geom_blank(ggplot2::aes(plan$factors[1], .data$line), rows) +
    ggplot2::geom_hline(
      ggplot2::aes(yintercept = .data$line + 0.5), edges,
      colour = "grey60", linewidth = 0.2
    ) +
    ggplot2::facet_wrap("panel", scales = "free_y") +
    ggplot2::scale_x_discrete(limits = plan$factors, position = "top") +
    ggplot2::scale_y_continuous(breaks = labelled$line, labels = labelled$label, expand = c(0, 0)) +
    ggplot2::scale_fill_gradient2(
      name = "Loading", low = red, mid = "grey93", high = blue,
      limits = c(-1, 1) * max(1, abs(map$estimate))
    ) +
    ggplot2::labs(x = NULL, y = NULL, caption = "Blanks are exact zeros.") +
    map_theme(plan)
}

loading_labels <- function() {
  ink <- function(loading) I(ifelse(abs(loading) > 0.65, "white", "black"))
  mapping <- ggplot2::aes(label = sprintf("%.2f", .data$estimate), colour = ink(.data$estimate))
  ggplot2::geom_text(mapping, size = 2.6)
}

map_theme <- function(plan) {
  lines <- if (plan$named) max(table(plan$rows$panel)) else 1
  columns <- length(plan$factors) * length(unique(plan$rows$panel))
  crowded <- if (columns > 14) {
    ggplot2::element_text(size = min(9, 320 / columns), angle = 90, hjust = 0, vjust = 0.5)
  } else {
    ggplot2::element_text(size = 9)
  }
  ggplot2::theme_minimal() + ggplot2::theme(
    panel.grid = ggplot2::element_blank(),
    panel.border = ggplot2::element_rect(colour = "grey80", fill = NA),
    strip.text = ggplot2::element_blank(),
    axis.text.x.top = crowded,
    axis.text.y = ggplot2::element_text(size = min(9, 420 / lines))
  )
}

plot_levels <- function(fit, call = rlang::caller_env()) {
  nodes <- drawing(fit, call)$tree
  headings <- nodes[!duplicated(nodes$x), ]
  branches <- nodes[!is.na(nodes$parent_y), ]
  size <- min(3.2, 85 / (max(nodes$y) + 1))
  edge <- function(...) ggplot2::geom_segment(ggplot2::aes(...), branches, colour = "grey55")
  ggplot2::ggplot(nodes, ggplot2::aes(.data$x, .data$y)) +
    edge(x = .data$x - 1, xend = .data$x - 0.5, y = .data$parent_y, yend = .data$parent_y) +
    edge(x = .data$x - 0.5, xend = .data$x - 0.5, yend = .data$parent_y) +
    edge(xend = .data$x - 0.5, yend = .data$y) +
    ggplot2::geom_label(
      ggplot2::aes(
        label = .data$label, fill = I(ifelse(.data$recommended, blue, "grey90")),
        colour = I(ifelse(.data$recommended, "white", "black"))
      ),
      size = size, label.padding = ggplot2::unit(0.06 * size, "lines")
    ) +
    ggplot2::geom_text(
      ggplot2::aes(max(.data$x) + 0.4, label = .data$examples),
      hjust = 0, size = size, colour = "grey35"
    ) +
    ggplot2::scale_x_continuous(
      breaks = headings$x, labels = headings$heading, position = "top",
      limits = c(-0.3, 1.5 * max(nodes$x) + 1.5)
    ) +
    ggplot2::scale_y_reverse(breaks = NULL) +
    ggplot2::labs(x = NULL, y = NULL, caption = "Each trait has its number of items.") +
    ggplot2::theme_minimal() +
    ggplot2::theme(panel.grid = ggplot2::element_blank())
}
