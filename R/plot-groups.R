# The differences in the traits and in the items, with the intervals that Python worked out.

plot_groups <- function(fit, call) {
  drawn <- comparison_plan(fit, "contrasts")
  if (nrow(drawn) == 0) {
    abort_data(
      "`type` \"groups\" needs a fit that was made with `group`, `wave` or `covariates`.", call
    )
  }
  drawn$trait <- in_order(drawn$trait)
  plot_intervals(drawn, blue) +
    ggplot2::facet_wrap("trait") +
    ggplot2::labs(x = "Difference in standard deviations, with its 95% interval")
}

plot_dif <- function(fit, call, most = 40) {
  if (NROW(fit[["groups"]]) == 0 && !has_covariates(fit)) {
    abort_data(
      "`type` \"dif\" needs a fit that was made with `group`, `wave`, `covariates` or `fixed`.",
      call
    )
  }
  drawn <- comparison_plan(fit, "dif")
  if (nrow(drawn) == 0) {
    return(ggplot2::ggplot() + ggplot2::labs(subtitle = "No item was found to differ."))
  }
  plot_intervals(utils::head(drawn, most), red) +
    ggplot2::labs(
      x = "Change in the expected score, with its 95% interval",
      caption = if (nrow(drawn) > most) sprintf("The %d largest of %d.", most, nrow(drawn))
    )
}

comparison_plan <- function(fit, name) {
  fit$internal$drawing[[name]] %||% upgraded(fit)$internal$drawing[[name]]
}

plot_intervals <- function(drawn, colour) {
  drawn$label <- in_order(drawn$label, rev(unique(drawn$label)))
  ends <- ggplot2::aes(xmin = .data$lower, xmax = .data$upper)
  ggplot2::ggplot(drawn, ggplot2::aes(.data$estimate, .data$label)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey60") +
    ggplot2::geom_linerange(ends, colour = colour, na.rm = TRUE) +
    ggplot2::geom_point(colour = colour, size = 2) +
    ggplot2::labs(y = NULL)
}
