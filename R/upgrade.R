# A fit that an earlier release left in an .rds file lacks the later members. Its saved form has
# all that they need.

later_members <- c("parameters", "nparameters", "aic", "level_probabilities", "residual_cor",
                   "contrasts")

upgraded <- function(fit) {
  new_fit(call_python("restore", list(fit = saved_form(fit))), .subset2(fit, "call"))
}

#' @export
`$.sparse_mirt` <- function(x, name) {
  if (name %in% later_members && !name %in% names(x)) upgraded(x)[[name]] else NextMethod()
}
