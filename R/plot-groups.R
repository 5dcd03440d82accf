check_grouped <- function(fit, type, call) {
  if (!has_groups(fit)) {
    abort_data(sprintf("`type` \"%s\" needs a fit that was made with `group`.", type), call)
  }
}

plot_groups <- function(fit, call) {
  check_grouped(fit, "groups", call)
  factors <- colnames(fit$slopes)
  column <- function(kind) unlist(fit$groups[paste0(kind, "_", factors)], use.names = FALSE)
  long <- data.frame(
    group = in_order(rownames(fit$groups), rev(rownames(fit$groups))),
    factor = in_order(rep(factors, each = nrow(fit$groups))),
    mean = column("mean"), sd = column("sd")
  )
  spread <- ggplot2::aes(xmin = .data$mean - .data$sd, xmax = .data$mean + .data$sd)
  ggplot2::ggplot(long, ggplot2::aes(.data$mean, .data$group)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey60") +
    ggplot2::geom_pointrange(spread, colour = blue) +
    ggplot2::facet_wrap("factor") +
    ggplot2::labs(x = "Mean, and one standard deviation either way", y = NULL)
}

plot_dif <- function(fit, call, most = 40) {
  check_grouped(fit, "dif", call)
  if (nrow(fit$dif) == 0) {
    return(ggplot2::ggplot() + ggplot2::labs(subtitle = "No item differs between the groups."))
  }
  drawn <- utils::head(fit$dif[order(-abs(fit$dif$effect)), ], most)
  labels <- paste0(drawn$item, ", ", drawn$group)
  drawn$label <- in_order(labels, rev(unique(labels)))
  ggplot2::ggplot(drawn, ggplot2::aes(.data$effect, .data$label)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey60") +
    ggplot2::geom_segment(ggplot2::aes(xend = 0, yend = .data$label), colour = "grey80") +
    ggplot2::geom_point(ggplot2::aes(colour = .data$parameter, shape = .data$parameter), size = 3) +
    ggplot2::scale_colour_manual("Shift", values = c(intercept = blue, slope = red)) +
    ggplot2::scale_shape_manual("Shift", values = c(intercept = 16, slope = 18)) +
    ggplot2::labs(
      x = "Change in the expected score, against the reference group", y = NULL,
      caption = if (nrow(fit$dif) > most) sprintf("The %d largest of %d.", most, nrow(fit$dif))
    )
}
