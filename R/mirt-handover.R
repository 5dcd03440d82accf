# What mirt computes on our fits: the options that our methods lack, and mirt's own functions.

has_mirt <- function() requireNamespace("mirt", quietly = TRUE)

# mirt's function `name` on the fit. `what` is the part of the user's call that needs it.
through_mirt <- function(name, fit, arguments, what, errors = FALSE, call = rlang::caller_env()) {
  if (!has_mirt()) {
    abort_data(c(
      sprintf("%s is computed by mirt, on `as_mirt(fit)`, but mirt is not installed.", what),
      i = "Run `install.packages(\"mirt\")`."
    ), call)
  }
  by_person <- name == "residuals" && arguments$type %in% c("exp", "expfull", "score")
  kept <- kept_for_mirt(fit, errors, call, name %in% unweighted_in_mirt && !by_person)
  # These arguments are on mirt's scale, or ask for something other than scores.
  own_scale <- c("mean", "custom_den", "custom_theta", "start", "returnER", "return.acov")
  moved <- name == "fscores" && !any(own_scale %in% names(arguments))
  tell(Filter(function(condition) !(moved && isTRUE(condition$origin)), kept$conditions),
       name, arguments$method %||% "EAP")
  if (fit$nfactors > 3 && name != "coef" && name != "plot") {
    arguments$QMC <- arguments$QMC %||% TRUE
  }
  theirs <- kept$value
  request <- rlang::call2(name, quote(theirs), !!!arguments, .ns = "mirt")
  result <- withCallingHandlers(eval(request, list(theirs = theirs)), error = function(e) {
    abort_data(c(
      sprintf("%s is computed by mirt's `%s()`, which could not do it for this fit.", what, name),
      x = conditionMessage(e)
    ), call)
  })
  if (moved) on_our_scale(result, theirs) else result
}

# The arguments in `...`, each of which mirt's function must know.
for_mirt <- function(..., .known, .advice = NULL, .call = rlang::caller_env()) {
  refuse_unknown(setdiff(dots_names(...), .known), .advice, .call)
  list(...)
}

# How to name the first of these arguments in a message.
first_named <- function(arguments) sprintf("`%s`", names(arguments)[1])

# mirt's functions read hundreds of slots, so the last few conversions are kept, each with the
# messages and warnings that it gave.
kept_for_mirt <- function(fit, errors = FALSE, call = NULL, copies = FALSE) {
  key <- list(fit$internal$saved, errors || isTRUE(fit$internal$errors), copies)
  kept <- Find(function(entry) identical(entry$key, key), session$for_mirt)
  if (is.null(kept)) {
    conditions <- list()
    keep <- function(condition) {
      conditions <<- c(conditions, list(condition))
      rlang::cnd_muffle(condition)
    }
    value <- withCallingHandlers(
      to_mirt(fit, SE = key[[2]], copies = copies, call = call),
      sparsemirt_message = keep, sparsemirt_warning = keep
    )
    kept <- list(key = key, value = value, conditions = conditions)
    session$for_mirt <- utils::head(c(list(kept), session$for_mirt), 4)
  }
  kept
}

# Those that concern mirt's function `name`, and its `method` where that is known.
tell <- function(conditions, name, method = NULL) {
  for (condition in conditions) {
    concerns <- function(given, field) !length(given) || given %in% (condition[[field]] %||% given)
    if (!concerns(name, "affects") || !concerns(method, "methods")) {
      next
    }
    if (inherits(condition, "warning")) warning(condition) else message(condition)
  }
}

# The fit as one of mirt's functions should see it. Each call of the user's is told once how the
# two differ.
seen_by_mirt <- function(fit) {
  frames <- sys.frames()
  depth <- Position(function(frame) identical(topenv(frame), asNamespace("mirt")), frames)
  outermost <- if (!is.na(depth)) frames[[depth]]
  name <- if (!is.na(depth)) mirt_name(sys.function(depth))
  kept <- kept_for_mirt(fit, copies = any(name %in% unweighted_in_mirt))
  told <- attr(outermost, "sparsemirt_told")
  if (!any(vapply(told, identical, NA, kept$key))) {
    if (!is.null(outermost)) {
      attr(outermost, "sparsemirt_told") <- c(told, list(kept$key))
    }
    tell(kept$conditions, name, if (identical(name, "fscores")) outermost$method)
  }
  kept$value
}

# Which of mirt's functions this is, among those that see a fit in a way of their own.
mirt_name <- function(called) {
  is_called <- function(name) identical(getExportedValue("mirt", name), called)
  Find(is_called, c("M2", "itemfit", "fscores")) %||% "other"
}

# From R 4.3 `@` is generic, so mirt's functions can read our fit as if it were theirs.
register_slots <- function() {
  read <- function(object, name) methods::slot(seen_by_mirt(object), name)
  write <- function(object, name, value) methods::`slot<-`(seen_by_mirt(object), name, TRUE, value)
  # `itemplot()` takes any list for a list of fits, and reads the slots of its first element.
  read_first <- function(object, name) read(restored(object), name)
  registerS3method("@", "sparse_mirt", read, baseenv())
  registerS3method("@<-", "sparse_mirt", write, baseenv())
  registerS3method("@", "sparse_mirt_internal", read_first, baseenv())
}

restored <- function(internal) {
  fit <- new_fit(call_python("restore", list(fit = saved_form(new_fit(list(internal = internal))))))
  fit$internal <- internal
  fit
}

# Some of mirt's functions ask for the class too. It exists only once mirt is loaded.
register_class <- function(...) {
  # A class outlives our namespace, and cannot be related twice.
  if (!is.null(methods::getClassDef("sparse_mirt"))) {
    return(invisible())
  }
  where <- new.env(parent = asNamespace("mirt"))
  methods::setPackageName("sparsemirt", where)
  relate_class("sparse_mirt", "SingleGroupClass", where)
  relate_class("sparse_mirt_groups", "MultipleGroupClass", where)
}

relate_class <- function(class, theirs, where) {
  methods::setOldClass(class, where = where)
  methods::setIs(
    class, theirs,
    coerce = function(from) seen_by_mirt(from), replace = function(from, value) value, where = where
  )
  # mirt's S4 methods would now take our fits away from our own methods.
  ours <- c("anova", "coef", "logLik", "plot", "print", "residuals", "summary", "vcov")
  for (name in intersect(ours, getNamespaceExports("mirt"))) {
    generic <- getExportedValue("mirt", name)
    if (methods::is(generic, "standardGeneric")) {
      signature <- if (name == "plot") c(class, "missing") else class
      methods::setMethod(generic, signature, generic@default@.Data, where = where)
    }
  }
}

open_to_mirt <- function() {
  if (getRversion() >= "4.3.0") {
    register_slots()
    setHook(packageEvent("mirt", "onLoad"), register_class)
    if (isNamespaceLoaded("mirt")) {
      register_class()
    }
  }
}
