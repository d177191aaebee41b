# @opening
#
# source() this file. It needs only base R.
#
#   fit <- NAME_fit(data)
#   fit <- NAME_fit(data, formula = ~ x + group)  # or a list of formulas, named by parameter
#   NAME_loglik(coef(fit), data, formula = ~ x + group)

# Gives params, se, cov, loglik and status. Unless that is "converged", the others are NA.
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
  if (x$status == "converged") print(cbind(estimate = x$params, se = x$se), ...)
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

  read_cells <- function(data) {
    if (!is.list(data)) refuse("data must be a data frame, or a named list of columns.")
    has <- function(name) name %in% names(data)
    lacking <- function(name) {
      refuse("the data have no column '", name, "'. ", if (has(make.names(name))) {
        "R has renamed it: make or read the frame with check.names = FALSE."
      } else "Add it.")
    }
    column <- function(name, default = lacking(name)) {
      values <- if (has(name)) data[[name]] else default
      if (!(is.numeric(values) || is.logical(values)) || NCOL(values) > 1) {
        refuse("column '", name, "' must hold one number a row. Convert it",
               if (is.factor(values)) " by its labels, as in as.numeric(as.character(x))", ".")
      }
      as.double(values)
    }
    cells <- lapply(OWN_COLUMNS, column)
    if (IS_LIFE) {
      has_ends <- has("lower") || has("upper")
      others <- setdiff(names(data), OWN_COLUMNS)
      if (has_ends && "event" %in% others) {
        refuse("'event' is not read beside lower/upper. Drop it, and give survivors upper = Inf.")
      }
      hints <- grep("event|cens|status|fail|susp|dead|death|delta", others, TRUE, value = TRUE)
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
    if (n == 0) refuse("there are no rows. Give at least one.")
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

  # For each parameter: a model matrix, an offset, and the names of its coefficients.
  read_formulas <- function(formula, data, n) {
    if (length(formula) && is.null(names(formula))) {
      if (is.list(formula)) refuse("name each formula, as in list(", PARAMETERS[1], " = ~ x).")
      formula <- structure(list(formula), names = PARAMETERS[1])
    }
    if (!all(names(formula) %in% PARAMETERS) || anyDuplicated(names(formula))) {
      refuse("name each formula after one of the parameters: ", toString(PARAMETERS), ".")
    }
    lapply(PARAMETERS, function(name) {
      if (!name %in% names(formula)) return(list(x = matrix(1, n), offset = 0, names = name))
      given <- formula[[name]]
      if (is.character(given)) given <- stats::as.formula(sub("^ *~?", "~", given), globalenv())
      if (!inherits(given, "formula") || length(given) != 2) {
        refuse("a formula must have one side, as in ~ x + group.")
      }
      if (!is.data.frame(data)) {
        data <- list2DF(lapply(data[lengths(data) %in% c(1, n)], rep, length.out = n))
      }
      # As in R's own models, a dot stands for the columns that have no other use.
      life <- c("time", "event", "lower", "upper", "count", "entry", "cutoff")
      others <- data[setdiff(names(data), c(OWN_COLUMNS, if (IS_LIFE) life))]
      if ("." %in% all.vars(given)) {
        if (!length(others)) refuse("the data have no other columns for '.' to stand for.")
        given <- stats::formula(stats::terms(given, data = others))
      }
      frame <- stats::model.frame(given, data, na.action = NULL, drop.unused.levels = TRUE)
      x <- stats::model.matrix(attr(frame, "terms"), frame)
      if (nrow(x) != n || !ncol(x)) refuse("a formula needs a term, with one value a row.")
      offset <- stats::model.offset(frame)
      if (is.null(offset)) offset <- 0
      bad <- !is.finite(cbind(x, offset))
      term <- colnames(bad)[bad[which.max(rowSums(bad) > 0), ]][1]
      refuse_row(rowSums(bad) > 0, paste0("'", term, "' is missing or infinite. Correct it."))
      labels <- sub("(Intercept)", "Intercept", colnames(x), fixed = TRUE)
      list(x = unname(x), offset = offset, names = paste0(name, ".", labels))
    })
  }

  read_problem <- function(data, formula) {
    p <- plainly(read_rows(data))
    p$blocks <- read_formulas(formula, data, p$n)
    names <- lapply(p$blocks, `[[`, "names")
    p$names <- unlist(names)
    p$seen <- list2env(list(finite = FALSE))  # for each row, at any point so far
    if (anyDuplicated(p$names)) refuse("two coefficients have one name. Rename a column.")
    p$owner <- rep(seq_along(names), lengths(names))
    p$first <- match(seq_along(names), p$owner)
    p$is_plain <- p$names[p$first] == PARAMETERS
    p
  }

  # Named or ordered coefficients, as a point on the link scale. NA where none is given.
  read_point <- function(p, given, what) {
    given <- unlist(given)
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

  ascend <- function(p, at) {
    origin <- at$point
    last <- at
    moved <- function(step) {
      if (!identical(last$point, origin + step)) last <<- evaluate(p, origin + step)
      if (last$height > at$height) at <<- last
      last
    }
    # The scale makes the search free of units, and keeps the first step in a link short.
    scale <- sqrt(pmax(abs(diag(at$hessian)), IS_LINKED[p$owner] * pmax(abs(at$gradient), 1)))
    try(silent = TRUE, stats::nlminb(
      0 * origin, function(step) -moved(step)$height, function(step) -moved(step)$gradient,
      function(step) -moved(step)$hessian, scale = ifelse(scale > 0, scale, 1) / sqrt(sum(p$count))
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

  # A summit, which has a covariance; or a plateau; or NULL.
  climb <- function(p, point) {
    at <- evaluate(p, point)
    if (at$height == -Inf) return(NULL)
    for (round in 1:4) {
      before <- at$height
      at <- ascend(p, at)
      if (!is.null(top <- summit(p, at))) return(top)
      if (at$height < before + 1e-6) break
    }
    scale <- pmax(abs(diag(at$hessian)), IS_LINKED[p$owner] * abs(at$gradient), 1e-300)
    if (sum(at$gradient^2 / scale) < 1e-3) at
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

  # The best of some guesses, then bettered one value at a time. R's own seed is left alone.
  searched <- function(p, seed) {
    state <- seed * 123456789
    uniform <- function() (state <<- (state * 16807) %% 2147483647) / 2147483647
    pick <- function(values) values[[ceiling(uniform() * length(values))]]
    guess <- function(j) {
      column <- pick(p$data)
      a <- pick(column)
      gap <- a - pick(column)
      like <- pick(c(a, a, a + 3 * gap, gap, gap^2, 1 / a, log(abs(a)), NaN, NaN))
      u <- link_values(rep(like, size))[[j]]
      if (isTRUE(abs(u) < if (IS_LINKED[j]) 200 else Inf)) u else 4 * uniform() - 2
    }
    size <- length(PARAMETERS)
    best <- numeric(size)
    height <- -Inf
    for (tries in (20 + 12 * size):0) {
      changed <- if (tries > 12 * size || height == -Inf) seq_len(size) else tries %% size + 1
      u <- replace(best, changed, vapply(changed, guess, 0))
      if (tries == 0 && seed == 1) u <- ruled(p, best)
      found <- evaluate(p, as_point(p, u))$height
      if (found > height + 0.5) {  # a smaller gain may lead onto a plateau
        best <- u
        height <- found
      }
    }
    best
  }

  # Climbs from the start given, the rule and a search, until enough climbs agree.
  # A summit is no estimate if a plateau lies above it.
  maximise <- function(p, given) {
    size <- length(PARAMETERS)
    own <- as_point(p, if (RULE_SUFFICES) ruled(p, rep(NaN, size)) else searched(p, 1))
    best <- list(value = -Inf)
    agreeing <- 0
    for (attempt in (if (all(is.na(given))) 1 else 0):(6 + 3 * size)) {
      point <- if (attempt > 1) as_point(p, searched(p, attempt)) else own
      if (attempt == 0) point <- drop(p$inverse %*% ifelse(is.na(given), p$basis %*% own, given))
      end <- climb(p, point)
      if (is.null(end) || end$value < best$value - (margin <- 1e-6 + 1e-12 * abs(end$value))) next
      is_higher <- end$value > best$value + margin
      agreeing <- if (is_higher) 1 else agreeing + 1
      if (is_higher || is.null(best$cov)) best <- end
      # With more parameters, the summit nearest the rule's start is often not the only one.
      is_trusted <- attempt == 0 || (attempt == 1 && RULE_SUFFICES && size <= 2)
      if (agreeing > size + 1 || (is_trusted && !is.null(best$cov))) break
    }
    if (!is.null(best$cov)) best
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
    p <- read_problem(data, formula)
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
      se[] <- abs(link[, 2]) * sqrt(rowSums(standard$basis %*% top$cov * standard$basis))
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
         status = status, nobs = sum(p$count), model = TITLE)
  }

  environment()
})
