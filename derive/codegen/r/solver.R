# @opening
#
# source() this file. It needs only base R.
#
#   fit <- NAME_fit(data)
#   fit <- NAME_fit(data, formula = ~ x + group)  # or a list of formulas, named by parameter
#   NAME_loglik(coef(fit), other_data, formula = fit$formula)

# Gives params, se, cov, loglik and status. Unless that is "converged", the others are NA;
# but with "cov_out_of_range", cov alone is.
NAME_fit <- function(data, start = NULL, formula = NULL) {
  structure(.NAME_solver$fit(data, start, formula), class = "NAME_fit")
}

# Sums over the rows, on the natural scale; with by_row, each row's share of the sum.
NAME_loglik <- function(params, data, formula = NULL, by_row = FALSE) {
  .NAME_solver$derivatives(params, data, formula)[[if (by_row) "rows" else "value"]]
}
NAME_score <- function(params, data, formula = NULL) {
  .NAME_solver$derivatives(params, data, formula)$gradient
}
NAME_hessian <- function(params, data, formula = NULL) {
  .NAME_solver$derivatives(params, data, formula)$hessian
}

coef.NAME_fit <- function(object, ...) object$params
vcov.NAME_fit <- function(object, ...) object$cov
nobs.NAME_fit <- function(object, ...) object$nobs
logLik.NAME_fit <- function(object, ...) {
  structure(object$loglik, df = length(object$params), nobs = object$nobs, class = "logLik")
}
print.NAME_fit <- function(x, ...) {
  cat(x$model, ": ", x$status, ", log-likelihood ", format(x$loglik), "\n", sep = "")
  if (!is.na(x$loglik)) print(cbind(estimate = x$params, se = x$se), ...)
  invisible(x)
}

.NAME_solver <- local(envir = new.env(parent = baseenv()), {
  # --- The model.

  # @model

  # A comparison with NaN is false, as in other languages.
  not <- function(test) is.na(test) | !test
  where <- function(test, yes, no) {
    if (length(test) == 1) return(if (not(test)) no else yes)
    chosen <- which(test != 0)
    replace(rep_len(no, length(test)), chosen, if (length(yes) == 1) yes else yes[chosen])
  }
  # Beyond 1e5, R's Bessel functions return 0.
  bessel <- function(f, order, x, ...) f(x, order, ...) + where(x > 1e5, NaN, 0)

  # --- The rows.

  refuse <- function(...) stop(..., call. = FALSE)
  refuse_row <- function(bad, problem) {
    if (any(bad)) refuse("row ", which(bad)[1], ": ", problem)
  }

  # Branches not taken may warn of NaN, and compiling a long kernel costs more than it saves.
  plainly <- function(work) {
    level <- compiler::enableJIT(0)
    on.exit(compiler::enableJIT(level))
    suppressWarnings(work)
  }

  # How to write a response, for those who expect to give it as survreg takes it.
  RESPONSE <- if (IS_LIFE) {
    paste("Lives are read from the columns time and event (1 for a failure, 0 for a survivor), or",
          "lower and upper, with any late entry in entry. Put those of Surv() there.")
  } else paste0("The model reads the columns ", toString(OWN_COLUMNS), ".")
  LIFE_COLUMNS <- if (IS_LIFE) c("time", "event", "lower", "upper", "count", "entry", "cutoff")

  read_data <- function(data) {
    if (is.numeric(data) && !is.object(data)) {
      only <- c(if (IS_LIFE) "time", OWN_COLUMNS)
      if (is.null(dim(data)) && length(only) == 1) data <- structure(list(data), names = only)
      if (is.matrix(data) && length(colnames(data))) data <- as.data.frame(data)
    }
    if (!is.list(data)) {
      refuse("data must be a data frame or a named list, and come before any formula. ", RESPONSE)
    }
    named <- names(data)[nzchar(names(data))]
    for (name in named[duplicated(named)]) refuse("two columns are named '", name, "'. Drop one.")
    for (j in which(vapply(data, inherits, TRUE, "integer64"))) {  # base R would misread its bits
      if (!requireNamespace("bit64", quietly = TRUE)) {
        refuse("column '", names(data)[j], "' is integer64. Install bit64, or read it as double.")
      }
      data[[j]] <- as.double(data[[j]])
    }
    if (is.data.frame(data)) as.data.frame(data) else data
  }

  # A column that is passed over may have been meant as one of the optional ones.
  doubt_columns <- function(data, used) {
    absent <- setdiff(names(LOOKALIKES), names(data))
    all_fail <- !any(c("event", "upper") %in% names(data))
    for (name in if (!"." %in% used) setdiff(names(data), c(OWN_COLUMNS, LIFE_COLUMNS, used, ""))) {
      is_like <- vapply(LOOKALIKES[absent], grepl, TRUE, name, ignore.case = TRUE)
      meant <- c(absent[is_like], if (all_fail && length(unique(data[[name]])) == 2) "event")
      if (length(meant)) {
        warning("'", name, "' is not read. If it is '", meant[1], "', name it so.", call. = FALSE)
      }
    }
  }

  read_cells <- function(data) {
    has <- function(name) name %in% names(data)
    lacking <- function(name) {
      refuse("the data have no column '", name, "'. ", if (has(make.names(name))) {
        "R has renamed it: make or read the frame with check.names = FALSE."
      } else paste("Add it.", RESPONSE))
    }
    column <- function(name, default = lacking(name)) {
      values <- if (has(name)) data[[name]] else default
      if (inherits(values, "Surv")) refuse("column '", name, "' is a Surv. ", RESPONSE)
      if (!(is.numeric(values) || is.logical(values)) || NCOL(values) > 1) {
        refuse("column '", name, "' must hold one number a row. Convert it",
               if (is.factor(values)) " by its labels, as in as.numeric(as.character(x))",
               if (inherits(values, "difftime")) ', as in as.numeric(x, units = "days")', ".")
      }
      as.double(values)
    }
    cells <- lapply(OWN_COLUMNS, column)
    if (IS_LIFE) {
      has_ends <- has("lower") || has("upper")
      others <- setdiff(names(data), OWN_COLUMNS)
      if (has_ends && "time" %in% others) {
        refuse("'time' is not read beside lower/upper. Give all ages in those two, equal for an ",
               "exact failure, and drop it.")
      }
      if (has_ends && "event" %in% others) {
        refuse("'event' is not read beside lower/upper. Drop it, and give survivors upper = Inf.")
      }
      hints <- others[grepl(MARKER, gsub("[ _]", "", others, useBytes = TRUE), perl = TRUE,
                            useBytes = TRUE)]
      if (!has_ends && !has("event") && length(hints)) {
        refuse("there is no column 'event', yet '", hints[1], "' may tell failures from ",
               "survivors. Add 'event', with 1 for a failure and 0 for a survivor.")
      }
      meant <- tolower(trimws(others))
      for (j in which(meant %in% c("count", "entry", "cutoff") & !has(meant))) {
        refuse("'", others[j], "' is read only if named '", meant[j], "'. Rename it.")
      }
      cells <- c(list(column(if (has_ends) "lower" else "time"),
                      if (has_ends) column("upper") else column("event", 1),
                      column("count", 1), column("entry", NA), column("cutoff", NA)), cells)
    }
    n <- if (is.data.frame(data)) nrow(data) else max(lengths(cells))
    if (n == 0 || !length(cells[[1]])) refuse("there are no rows. Give at least one.")
    if (!all(lengths(cells) %in% c(1, n))) {
      refuse("the columns differ in length. Give each one value a row, or a single number.")
    }
    cells <- lapply(cells, rep_len, n)
    if (IS_LIFE && !has_ends) {
      refuse_row(!cells[[2]] %in% 0:1, "event must be 1 for a failure and 0 for a survivor.")
      cells[[2]] <- where(cells[[2]] == 1, cells[[1]], Inf)
    }
    cells
  }

  # Rows are grouped by kernel. Truncation adds groups of negative weight.
  read_rows <- function(data) {
    cells <- read_cells(data)
    n <- length(cells[[1]])
    row <- lapply(sort_row(cells), rep_len, n)
    refuse_row(row$fault > 0, FAULTS[row$fault[row$fault > 0][1]])
    count <- if (IS_LIFE) cells[[3]] else rep(1, n)
    with_ends <- function(a, b) if (IS_LIFE) c(list(a, b), cells[-(1:5)]) else cells
    grouped <- function(kinds, columns, weights) lapply(setdiff(kinds, 0), function(kind) {
      i <- which(kinds == kind)
      list(kernel = KERNELS[[kind]], i = i, data = lapply(columns, `[`, i), weights = weights[i])
    })
    groups <- c(grouped(row$kind, with_ends(row$lower, row$upper), count),
                grouped(row$window, with_ends(row$entry, row$cutoff), -count))
    if (!length(groups)) refuse("no row says anything: each has a count of 0, or no age.")
    list(n = n, count = count, groups = groups, data = with_ends(row$age, row$age))
  }

  # One-sided formulas, named by parameter.
  named_formulas <- function(formula) {
    formula_of <- function(given) {
      if (!is.character(given)) return(given)
      text <- paste(given, collapse = " + ")
      stats::as.formula(if (grepl("~", text)) text else paste("~", text), globalenv())
    }
    parts <- lapply(if (is.list(formula) || length(names(formula))) formula else list(formula),
                    formula_of)
    is_sided <- function(f) {
      inherits(f, "formula") && length(f) == 3 && as.character(f)[2] %in% PARAMETERS
    }
    if (length(sided <- Filter(is_sided, parts))) {
      moved <- lapply(sided, function(f) {
        paste(deparse(f[[2]], backtick = TRUE), "=", sub("~", "~ ", deparse1(f[-2])))
      })
      refuse("a formula has a right side only. Name its parameter in a list, as in formula = list(",
             toString(moved), ").")
    }
    if (length(formula) && is.null(names(formula))) {
      if (is.list(formula)) refuse("name each formula, as in list(", PARAMETERS[1], " = ~ x).")
      formula <- structure(list(formula), names = PARAMETERS[1])
    }
    if (!all(names(formula) %in% PARAMETERS) || anyDuplicated(names(formula))) {
      refuse("name each formula after one of the parameters: ", toString(PARAMETERS), ".")
    }
    lapply(lapply(formula, formula_of), function(given) {
      if (!inherits(given, "formula") || length(given) != 2) {
        refuse("a formula has a right side only, as in ~ x + group. ", RESPONSE)
      }
      # model.matrix would take each of these for an ordinary covariate.
      for (term in as.list(attr(stats::terms(given, allowDotAsName = TRUE), "variables"))[-1]) {
        special <- "^(survival::)?(Surv|strata|cluster|frailty.*|pspline|ridge|tt|[|]+)$"
        if (is.call(term) && grepl(special, deparse(term[[1]])[1])) {
          refuse("a formula takes fixed effects only, not ", deparse(term)[1], ". Groups may ",
                 "differ in any parameter, as in list(", rev(PARAMETERS)[1], " = ~ factor(g)).")
        }
      }
      given
    })
  }

  # A term with what it learned from these rows written in. R does this only for the outermost call,
  # and gives scale(x, 60, 10) its arguments twice.
  remembering <- function(call, value_of) {
    if (!is.call(call) || identical(call[[1]], quote(`function`))) return(call)
    value <- value_of(call)
    for (j in seq_along(call)[-1]) {
      if (is.call(call[[j]])) call[[j]] <- remembering(call[[j]], value_of)
    }
    if (is.null(value)) return(call)
    if (identical(call[[1]], quote(poly)) && identical(ncol(value_of(call[[2]])), 1L)) {
      call[[2]] <- bquote(drop(.(call[[2]])))  # poly() cannot reuse its basis on a matrix
    }
    if (!deparse(call[[1]])[1] %in% c("scale", "base::scale")) {
      return(stats::makepredictcall(value, call))
    }
    learned <- function(name) if (is.null(attr(value, name))) FALSE else attr(value, name)
    as.call(list(call[[1]], match.call(scale, call)$x, center = learned("scaled:center"),
                 scale = learned("scaled:scale")))
  }
  
  # The calls that build these terms for other rows. Each must give these rows their own values back.
  lasting_calls <- function(terms, frame, data) {
    value_of <- function(call) {
      tryCatch(plainly(eval(call, data, environment(terms))), error = function(e) NULL)
    }
    calls <- attr(terms, "variables")
    for (j in seq_along(frame)) {
      call <- remembering(calls[[j + 1]], value_of)
      if (isTRUE(all.equal(plain(value_of(call)), plain(frame[[j]])))) calls[[j + 1]] <- call
    }
    calls
  }
  plain <- function(x) if (is.factor(x)) as.character(x) else as.vector(unclass(x))
  
  # Coefficients from other rows do not suit a term that these rows would centre or scale anew.
  doubt_terms <- function(terms, frame, data) {
    calls <- attr(terms, if (is.null(attr(terms, "predvars"))) "variables" else "predvars")
    calls <- as.list(calls)[-1]
    for (j in which(vapply(calls, is.call, TRUE))) {
      stands_alone <- function(i) {
        i <- c(i, i)  # poly() would take a single number for its degree
        part <- tryCatch(plainly(eval(calls[[j]], data[i, , drop = FALSE], environment(terms))),
                         error = function(e) NULL)
        if (is.null(part)) return(is.factor(frame[[j]]))  # relevel() misses its level
        # A vector from outside the data keeps its length, and tells nothing.
        NROW(part) > 2 || isTRUE(all.equal(plain(part), plain(frame[i, j])))
      }
      extremes <- order(plain(frame[[j]])[seq_len(nrow(frame))])[c(1, nrow(frame))]
      if (!all(vapply(extremes, stands_alone, TRUE))) {
        warning("'", names(frame)[j], "' is built anew from these rows, so it suits only ",
                "coefficients fitted to them. For other rows, ", call. = FALSE,
                if (is.null(attr(terms, "predvars"))) "give formula = fit$formula, or ",
                "compute it as a column before splitting the data.")
      }
    }
  }

  # For each parameter: a model matrix, an offset, the names of its coefficients, and a formula that
  # keeps the levels, contrasts and bases of these rows.
  read_formulas <- function(formula, data, n, is_fit) {
    lapply(PARAMETERS, function(name) {
      if (!name %in% names(formula)) return(list(x = matrix(1, n), offset = 0, names = name))
      given <- formula[[name]]
      if (!is.data.frame(data)) {
        data <- list2DF(lapply(data[lengths(data) %in% c(1, n)], rep, length.out = n))
      }
      # As in R's own models, a dot stands for the columns that have no other use.
      others <- data[setdiff(names(data), c(OWN_COLUMNS, LIFE_COLUMNS))]
      if ("." %in% all.vars(given)) {
        if (!length(others)) refuse("the data have no other columns for '.' to stand for.")
        given <- stats::formula(stats::terms(given, data = others))
      }
      frame <- stats::model.frame(given, data, na.action = NULL, drop.unused.levels = TRUE,
                                  xlev = attr(given, "xlevels"))
      terms <- attr(frame, "terms")
      sizes <- lengths(stats::.getXlevels(terms, frame))
      for (term in names(which(sizes < 2))) {
        refuse("'", term, "' has only one level in these rows. ", if (is_fit) {
          "Leave it out of the formula."
        } else "Give formula = fit$formula, which keeps the fit's levels.")
      }
      x <- stats::model.matrix(terms, frame, attr(given, "contrasts"))
      if (!ncol(x)) {
        refuse("the formula leaves nothing of '", name, "' to estimate. Drop its 0 or -1 to keep ",
               "an intercept, or generate a model in which '", name, "' is a column of data.")
      }
      if (ncol(x) > 5000) {
        refuse("the formula of '", name, "' needs ", ncol(x), " coefficients, and the limit is ",
               "5000. If a factor is a serial number, leave it out; otherwise merge rare levels.")
      }
      if (nrow(x) != n) refuse("each variable in a formula needs one value a row.")
      offset <- as.vector(stats::model.offset(frame))
      if (is.null(offset)) offset <- 0
      if (length(offset) > n) refuse("an offset needs one value a row. Give it a single column.")
      bad <- !is.finite(cbind(x, offset))
      term <- colnames(bad)[bad[which.max(rowSums(bad) > 0), ]][1]
      refuse_row(rowSums(bad) > 0, paste0("'", term, "' is missing or infinite. Correct it."))
      if (!is_fit) doubt_terms(stats::terms(given), frame, data)
      if (is_fit && is.null(attr(given, "predvars"))) {
        attr(terms, "predvars") <- lasting_calls(terms, frame, data)
      }
      attr(terms, "xlevels") <- stats::.getXlevels(terms, frame)
      attr(terms, "contrasts") <- attr(x, "contrasts")
      labels <- sub("(Intercept)", "Intercept", colnames(x), fixed = TRUE)
      list(x = unname(x), offset = offset, names = paste0(name, ".", labels), formula = terms)
    })
  }

  read_problem <- function(data, formula, is_fit = FALSE) {
    data <- read_data(data)
    formula <- named_formulas(formula)
    p <- plainly(read_rows(data))
    if (IS_LIFE) doubt_columns(data, unlist(lapply(formula, all.vars)))
    p$blocks <- read_formulas(formula, data, p$n, is_fit)
    p$formula <- lapply(p$blocks, `[[`, "formula")
    p$formula <- structure(p$formula, names = PARAMETERS)[names(formula)]
    names <- lapply(p$blocks, `[[`, "names")
    p$names <- unlist(names)
    p$seen <- list2env(list(finite = FALSE, seed = 123456789))  # finite: by row, at any point
    if (anyDuplicated(p$names)) refuse("two coefficients have one name. Rename a column.")
    p$owner <- rep(seq_along(names), lengths(names))
    p$first <- match(seq_along(names), p$owner)
    p$is_plain <- p$names[p$first] == PARAMETERS
    p
  }

  # Named or ordered coefficients, as a point on the link scale. NA where none is given.
  read_point <- function(p, given, what) {
    if (inherits(given, "formula")) refuse("give the formula by name, as in formula = ~ x.")
    # A matrix keeps its names elsewhere, and unlist() would turn a factor into its codes.
    given <- unlist(lapply(drop(given), function(x) if (is.factor(x)) "" else unname(x)))
    if (is.logical(given) && all(is.na(given))) given <- given + 0
    if (is.null(names(given)) && length(given) == length(p$names)) names(given) <- p$names
    if (length(given) && !(is.numeric(given) && sum(p$names %in% names(given)) == length(given))) {
      refuse(what, " must hold numbers, named or in the order ", toString(p$names), ".")
    }
    point <- values <- as.double(c(given, NA)[match(p$names, names(given))])
    point[p$first[p$is_plain]] <- unlist(plainly(link_values(values[p$first])))[p$is_plain]
    bad <- !is.finite(point) & (what == "params" | !is.na(values))
    if (any(bad)) refuse(what, ": '", p$names[bad][1], "' is missing or out of range. Correct it.")
    point
  }

  # The natural values, their slopes in the point's, and their curvatures over their slopes.
  unlinked <- function(p, point) {
    table <- cbind(point, 1, 0, deparse.level = 0)
    natural <- matrix(unlist(natural_values(point[p$first])), ncol = 3)
    table[p$first[p$is_plain], ] <- natural[p$is_plain, ]
    table
  }

  evaluate <- function(p, point) {
    size <- length(PARAMETERS)
    u <- lapply(seq_len(size), function(j) {
      own <- point[p$owner == j]
      if (p$is_plain[j]) own else drop(p$blocks[[j]]$x %*% own) + p$blocks[[j]]$offset
    })
    entries <- matrix(0, p$n, (size + 1) * (size + 2) / 2)
    for (group in p$groups) {
      i <- group$i
      results <- group$kernel(lapply(u, function(x) if (length(x) == 1) x else x[i]), group$data)
      results <- unlist(lapply(results, rep_len, length(i)), use.names = FALSE)
      entries[i, ] <- entries[i, ] + group$weights * results
    }
    gradient <- numeric(length(point))
    hessian <- diag(gradient, length(point))
    for (j in seq_len(size)) {
      x <- p$blocks[[j]]$x
      gradient[p$owner == j] <- crossprod(x, entries[, 1 + j])
      for (k in seq_len(j)) {
        block <- crossprod(x, p$blocks[[k]]$x * entries[, 1 + size + j * (j - 1) / 2 + k])
        hessian[p$owner == j, p$owner == k] <- block
        hessian[p$owner == k, p$owner == j] <- t(block)
      }
    }
    value <- sum(entries[, 1])
    p$seen$finite <- p$seen$finite | is.finite(entries[, 1])
    list(point = point, value = value, gradient = gradient, hessian = hessian, rows = entries,
         height = if (all(is.finite(c(value, gradient, hessian)))) value else -Inf)
  }

  derivatives <- function(params, data, formula) {
    p <- read_problem(data, formula)
    point <- read_point(p, params, "params")
    at <- plainly(evaluate(p, point))
    link <- unlinked(p, point)
    rows <- at$rows[, 1]
    for (j in which(is.nan(link[p$first, 3]))) {  # on a bound, a steady slope has no finite limit
      u <- point[p$first[j]]
      g <- at$rows[, 1 + j]
      h <- at$rows[, 1 + length(PARAMETERS) + j * (j + 1) / 2]
      rows <- rows + where(abs(g) > 1e-6 & h / g * u > -1e-6, g * u * Inf, 0)
    }
    at[c("rows", "value")] <- list(rows, sum(rows))
    diag(at$hessian) <- diag(at$hessian) - at$gradient * link[, 3]
    at$hessian <- t(at$hessian / link[, 2]) / link[, 2]
    dimnames(at$hessian) <- list(p$names, p$names)
    at$gradient <- structure(at$gradient / link[, 2], names = p$names)
    at
  }

  # --- Climb with nlminb, and check where it ends.

  ascend <- function(p, at, held = 0) {
    origin <- at$point
    last <- at
    moved <- function(step) {
      if (!identical(last$point, origin + step)) last <<- evaluate(p, origin + step)
      if (last$height > at$height) at <<- last
      last
    }
    # The scale makes the search free of units, and keeps the first step in a link short.
    scale <- sqrt(pmax(abs(diag(at$hessian)), IS_LINKED[p$owner] * pmax(abs(at$gradient), 1)))
    reach <- ifelse(seq_along(origin) == held, 0, Inf)
    try(silent = TRUE, stats::nlminb(
      0 * origin, function(step) -moved(step)$height, function(step) -moved(step)$gradient,
      function(step) -moved(step)$hessian, scale = ifelse(scale > 0, scale, 1) / sqrt(sum(p$count)),
      lower = -reach, upper = reach, control = if (held) list(iter.max = 8)
    ))
    at
  }

  # Newton steps, until the curvature stands still. On the way to infinity it never does.
  summit <- function(p, at) {
    pivots <- Inf
    for (steps in 1:10) {
      if (at$height == -Inf || any(diag(at$hessian) >= 0)) return(NULL)
      unit <- 1 / sqrt(-diag(at$hessian))
      factor <- tryCatch(chol(-t(at$hessian * unit) * unit), error = function(e) NULL)
      if (is.null(factor) || max(diag(inverse <- chol2inv(factor))) > 1e12) return(NULL)
      at$cov <- t(inverse * unit) * unit
      step <- drop(at$cov %*% at$gradient)
      distance <- sum(step * at$gradient)  # to the top, in squared standard errors
      noise <- sum((4e-16 * at$point / unit)^2)
      drift <- max(abs(diag(factor) / unit / pivots - 1))
      if (!is.finite(distance) || distance > 1 || noise > 1e-3) return(NULL)
      if (distance < max(1e-9, noise) && drift < (if (steps < 5) 1e-5 else 1e-3)) {
        is_true <- all(vapply(seq_along(step), curves_as_stated, TRUE, p, at))
        return(if (is_true && all(abs(at$point[p$first][IS_LINKED & p$is_plain]) < 700)) at)
      }
      pivots <- diag(factor) / unit
      at <- evaluate(p, at$point + step)
    }
  }

  # Whether the slopes on both sides bear out one column of the covariance.
  # Long probes leave a curved valley, and short ones drown in rounding: any one may pass.
  curves_as_stated <- function(j, p, at) {
    error <- at$cov[, j] / sqrt(at$cov[j, j])
    agrees <- function(reach) {
      isTRUE(abs(sum(evaluate(p, at$point + reach * error)$gradient * error) / reach + 1) < 0.2)
    }
    for (reach in c(1e-2, 0.3, 1e-4, 1e-6)) if (agrees(reach) && agrees(-reach)) return(TRUE)
    FALSE
  }

  # Ends on a summit, which has a covariance; on a plateau; or stuck at an edge, on a kink or on a
  # long slope. NULL stands for no finite value, as at a peak too sharp for a double to hold.
  # An end no higher than `known` is spared the check of a summit.
  climb <- function(p, point, held = 0, known = -Inf) {
    at <- evaluate(p, point)
    if (at$height == -Inf) return(NULL)
    if (held) at <- ascend(p, at, held)  # the others settle first, or it would just slide back
    for (round in 1:5) {
      before <- at$height
      at <- ascend(p, at)
      if (at$height > known + 1e-6 && !is.null(top <- summit(p, at))) return(top)
      curvature <- abs(diag(at$hessian))
      scale <- pmax(curvature, IS_LINKED[p$owner] * abs(at$gradient), 1e-300)
      at$is_plateau <- sum(at$gradient^2 / scale) < 1e-3
      ulp <- 4e-16 * (abs(at$point) + IS_LINKED[p$owner]) + 1e-50
      if (!at$is_plateau && any(curvature * ulp^2 > 1e-6)) return(NULL)
      if (at$height < before + 1e-6 || (at$is_plateau && at$height < known + 1e-6)) break
    }
    # Below what is known, a level end that curves in every coordinate passes for a summit.
    if (at$height <= known && all(curvature[IS_LINKED[p$owner]] > 1e-3)) at$is_plateau <- FALSE
    at
  }

  # --- Start values. `u` holds one link value for each parameter.

  as_point <- function(p, u) {
    unlist(Map(function(block, value) colMeans(block$x * (value - block$offset)), p$blocks, u))
  }

  ruled <- function(p, u) {
    natural <- natural_values(u)
    means <- numeric(MEANS)
    for (pass in seq_len(MEAN_PASSES)) {
      means <- vapply(start_terms(natural, p$data, means), function(terms) {
        terms <- rep_len(terms, p$n)
        stats::weighted.mean(terms[is.finite(terms)], p$count[is.finite(terms)])
      }, 0)
    }
    values <- unlist(link_values(start_values(natural, p$data, means)))
    ifelse(is.finite(values), values, u)
  }

  # A generator of its own, so that R's seed is left alone.
  uniform <- function(p) (p$seen$seed <- (p$seen$seed * 16807) %% 2147483647) / 2147483647
  pick <- function(p, values) values[ceiling(uniform(p) * length(values))]

  # A link value for parameter j: near one, or like the data, their logs or their reciprocals.
  guess <- function(j, p) {
    column <- pick(p, p$data)[[1]]
    a <- pick(p, column)
    gap <- a - pick(p, column)
    like <- pick(p, c(a, a, a + 3 * gap, gap, gap^2, 1 / a, log(abs(a)), NaN, NaN))
    u <- link_values(rep(like, length(PARAMETERS)))[[j]]
    if (isTRUE(abs(u) < if (IS_LINKED[j]) 200 else Inf)) u else 4 * uniform(p) - 2
  }

  # The best of some guesses, then bettered one value at a time.
  searched <- function(p, is_first) {
    size <- length(PARAMETERS)
    best <- numeric(size)
    height <- -Inf
    for (tries in (20 + 12 * size):0) {
      changed <- if (tries > 12 * size || height == -Inf) seq_len(size) else tries %% size + 1
      u <- replace(best, changed, vapply(changed, guess, 0, p))
      if (tries == 0 && is_first) u <- ruled(p, best)
      found <- evaluate(p, as_point(p, u))$height
      if (found > height + 0.5) {  # a smaller gain may lead onto a plateau
        best <- u
        height <- found
      }
    }
    best
  }

  # The last finite point along coordinate j from a summit, if the support ends on that side.
  edge <- function(p, top, j, side) {
    is_inside <- function(value) evaluate(p, replace(top$point, j, value))$height > -Inf
    inside <- top$point[j]
    step <- side * sqrt(top$cov[j, j])
    tries <- 0
    while (is_inside(inside + step)) {
      if ((tries <- tries + 1) > 30 || (IS_LINKED[p$owner[j]] && abs(step) > 30)) return(NULL)
      inside <- inside + step
      step <- 2 * step
    }
    for (step in step / 2^(1:40)) if (is_inside(inside + step)) inside <- inside + step
    inside
  }

  # Climbs from the start given, the rule and a search, until enough climbs agree.
  # A summit is no estimate if any climb ends above it, at a finite height.
  maximise <- function(p, given) {
    size <- length(PARAMETERS)
    best <- list(value = -Inf, is_plateau = TRUE)
    agreeing <- 0
    is_rugged <- FALSE  # whether a summit or a corner was seen at another height
    contend <- function(end) {
      if (is.null(end)) return()
      # Eleven orders of magnitude away, a height that no level slope bears out may be rounding.
      is_far <- abs(end$point - best$point)[p$first[IS_LINKED]] > 25
      if (isFALSE(end$is_plateau) && isTRUE(any(is_far))) return()
      rise <- (end$value - best$value) / (1e-6 + 1e-12 * abs(end$value))
      if (abs(rise) > 1 && !isTRUE((if (rise < 0) end else best)$is_plateau)) is_rugged <<- TRUE
      if (rise < -1) return()
      agreeing <<- agreeing * (rise <= 1) + !isFALSE(end$is_plateau)
      if (rise > 1 || is.null(best$cov)) best <<- end
    }
    contend_from <- function(j, value) {
      if (is.null(best$cov) || is.null(value)) return()
      contend(climb(p, replace(best$point, j, value), j, best$value))
    }
    own <- as_point(p, if (RULE_SUFFICES) ruled(p, rep(NaN, size)) else searched(p, TRUE))
    for (attempt in (if (all(is.na(given))) 1 else 0):(6 + 3 * size)) {
      point <- if (attempt > 1) as_point(p, searched(p, FALSE)) else own
      if (attempt == 0) point <- drop(p$inverse %*% ifelse(is.na(given), p$basis %*% own, given))
      contend(climb(p, point))
      # With more left to the rule, the summit nearest its start is often not the only one.
      open <- if (attempt) size else sum(is.na(given[p$first]))
      is_trusted <- attempt < 2 && open <= 2 * RULE_SUFFICES
      if (agreeing > size + 1 || (is_trusted && length(best$cov))) break
    }
    # Other summits are sought by moving one coordinate to a guess, or by 2 to 60 standard errors.
    slope <- function() pick(p, seq_along(given)[-p$first])
    for (round in seq_len(32 * !is_trusted)) for (j in c(p$first, slope(), slope())) {
      if (is.null(best$cov) || (round > 6 && !is_rugged)) break
      errors <- pick(p, c(-2, 2)) * 30^uniform(p)
      contend_from(j, if (round %% 2 == 0 && j %in% p$first) {
        as_point(p, rep(guess(p$owner[j], p), size))[j]
      } else best$point[j] + errors * sqrt(best$cov[j, j]))
    }
    # A root or a logarithm may end the support unannounced.
    for (j in p$first[SUPPORT_MOVES || !is_trusted]) {
      for (side in c(-1, 1)) contend_from(j, edge(p, best, j, side))
    }
    if (length(best$cov)) best
  }

  # The same problem with orthogonal model matrices, or NULL if one has dependent columns.
  standardised <- function(p) {
    p$basis <- p$inverse <- diag(length(p$names))  # coefficients = basis %*% point
    for (j in which(!p$is_plain)) {
      parts <- qr(p$blocks[[j]]$x, tol = 1e-11)
      own <- p$owner == j
      if (parts$rank < sum(own)) return(NULL)
      p$blocks[[j]]$x <- qr.Q(parts) * sqrt(p$n)
      p$inverse[own, own] <- qr.R(parts) / sqrt(p$n)
      p$basis[own, own] <- backsolve(qr.R(parts), diag(sqrt(p$n), sum(own)))
    }
    p
  }

  fit <- function(data, start, formula) {
    p <- read_problem(data, formula, is_fit = TRUE)
    given <- read_point(p, start, "start")
    standard <- standardised(p)
    top <- if (!is.null(standard)) plainly(maximise(standard, given))
    params <- structure(rep(NA_real_, length(given)), names = p$names)
    se <- params
    cov <- outer(params, params)
    status <- if (is.null(standard)) "not_identified" else "not_converged"
    if (!is.null(top)) {
      status <- "converged"
      link <- unlinked(p, drop(standard$basis %*% top$point))
      slopes <- standard$basis * link[, 2]
      params[] <- link[, 1]
      cov[] <- slopes %*% top$cov %*% t(slopes)
      # A variance may leave the range of a double where its root does not.
      unit <- apply(abs(slopes), 1, max)
      se[] <- unit * sqrt(rowSums((slopes / unit) %*% top$cov * (slopes / unit)))
      if (!all(is.finite(cov), diag(cov) >= .Machine$double.xmin)) {
        status <- "cov_out_of_range"
        cov[] <- NA
        warning("no double holds a variance, so cov is NA. Rescale the data.", call. = FALSE)
      }
    } else {
      is_impossible <- !is.null(standard) & !p$seen$finite
      refuse_row(is_impossible, "its log-likelihood is not finite at any point tried. Correct it.")
      warning(call. = FALSE, "there is no estimate: ", if (is.null(standard)) {
        "a formula's columns depend on each other. Remove one."
      } else {
        "no maximum was found inside the parameters' ranges. derive's own fit can say why."
      })
    }
    list(params = params, se = se, cov = cov, loglik = c(top$value, NA_real_)[1],
         status = status, nobs = sum(p$count), model = TITLE, formula = p$formula)
  }

  environment()
})
