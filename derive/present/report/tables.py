"""The report's tables: estimates, predictions, diagnostics and the data."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from derive.infer.intervals import confint
from derive.infer.questions import predict
from derive.infer.results import Confidence, Estimate, Intervals, limit_cells
from derive.pipeline import Fitted
from derive.present.naming import activation_energies, age_name
from derive.present.plots.agreement import gaps
from derive.present.plots.bands import Limits
from derive.present.plots.observed import Observed
from derive.present.report.markup import notes, number, paragraph, table, text, typeset, unit_count
from derive.solve.estimate import natural_derivatives

_FRACTIONS = {"1% failed (B1)": 0.01, "10% failed (B10)": 0.1, "half failed (median)": 0.5}
_MOST_CORRELATED = 16
_MOST_LABELS = 8


def _limits_table(columns: dict[str, Any], is_open: Any, how: Any) -> str:
    """`how` has the level, the side and the method."""
    confidence = Confidence(how.level, how.side)
    headings, cells = limit_cells(list(columns.items()), is_open, confidence, ",")
    ends = len(confidence.ends)
    headings[-ends:] = [f"{end}, {confidence} {how.method}" for end in headings[-ends:]]
    return table(headings, [[name, *map(typeset, rest)] for name, *rest in cells])


def estimates(fit: Fitted, limits: Limits, intervals: Intervals | None) -> str:
    """The estimates are shown even if their intervals cannot be found."""
    remarks = []
    try:
        how = limits.level, limits.method, limits.side
        intervals = intervals or confint(fit, *how, None, limits.options)
    except Exception as error:
        remarks = [f"No intervals: {error}"]
    found = {k: v for k, v in (intervals or {}).items() if k not in fit.fixed}
    remarks += [note for each in found.values() for note in each.notes]
    rows: list[Any] = [
        (name, value, "fixed" if name in fit.fixed else fit.se[name], *found.get(name, ("", "")))
        for name, value in fit.params.items()
    ]
    flags = [found[name].open if name in found else (False, False) for name in fit.params]
    for name, sign in activation_energies(fit).items():
        place = fit.names.index(name)
        _, value, se, *ends = rows[place]
        label = f"activation energy, eV: {'−' * (sign < 0)}{name}"
        if sign > 0:
            rows[place] = (label, value, se, *ends)
        elif limits.side == "both" or name not in found:
            rows.append((label, -value, se, *(end and -end for end in ends[::-1])))
            flags.append(flags[place][::-1])
        else:  # the coefficient's lower bound is the energy's upper one
            remarks.append(f"The activation energy is {number(-value, 4)} eV: minus {name}.")
    remarks += [
        f"The formula for {name} acts through the {link} link."
        for name, link in ((each.name, each.link) for each in fit.kernels.params)
        if name in fit.designs
    ]
    headings = "parameter", "estimate", "std. error", "low", "high"
    columns = dict(zip(headings, zip(*rows, strict=True), strict=True))
    return _limits_table(columns, np.transpose(flags), next(iter(found.values()), limits)) + notes(
        remarks
    )


def lives(fit: Fitted, limits: Limits, use: Mapping[str, Any] | None) -> str:
    how = {"level": limits.level, "method": limits.method, "side": limits.side, **limits.options}
    parts = []
    for level in Observed(fit).settings(use) if use else [None]:
        found = predict(fit, "quantile", list(_FRACTIONS.values()), at=level and level.at, **how)
        columns = {"": _FRACTIONS, age_name(fit): found.value, "std. error": found.se}
        shown = _limits_table(columns | {"low": found.low, "high": found.high}, found.open, found)
        parts += [notes([f"At {level.label}."] if level else []), shown, notes(found.notes)]
    return "".join(parts)


def prediction(found: Estimate) -> str:
    title, headings, cells, remarks = found._table(",")
    settings = len(found.at)
    shown = table(headings, [[*row[:settings], *map(typeset, row[settings:])] for row in cells])
    return f"<h3>{text(title)}</h3>{shown}{notes(remarks)}\n"


def criteria(fit: Fitted) -> str:
    rows = [
        ("status", fit.status),
        ("log-likelihood", number(fit.loglik, 10)),
        ("parameters estimated", fit.n_params),
        ("AIC", number(fit.aic, 8)),
        ("BIC", number(fit.bic, 8)),
    ]
    return table([], rows)


def gradient(fit: Fitted) -> str:
    score = natural_derivatives(fit.problem, fit.params)[1]
    rows = [
        (name, f"{slope:.1e}", f"{slope * fit.se[name]:.1e}")
        for name, slope in zip(fit.names, score, strict=True)
        if name not in fit.fixed
    ]
    words = "At a maximum inside the bounds, the last column is near zero in any units."
    return table(["parameter", "gradient", "times std. error"], rows) + paragraph(words)


def correlations(fit: Fitted) -> str:
    kept = [k for k, name in enumerate(fit.names) if fit.se[name] > 0]
    if len(kept) < 2:
        return paragraph("Fewer than two estimates have a standard error.")
    names = [fit.names[k] for k in kept]
    errors = np.array([fit.se[name] for name in names])
    matrix = fit.cov[np.ix_(kept, kept)] / errors / errors[:, None]
    if len(kept) > _MOST_CORRELATED:
        pairs = sorted(
            zip(*np.tril_indices(len(kept), -1), strict=True), key=lambda p: -abs(matrix[p])
        )
        rows = [(f"{names[j]} with {names[i]}", f"{matrix[i, j]:.4f}") for i, j in pairs]
        return table(["the strongest pairs", "correlation"], rows[:_MOST_CORRELATED])
    triangle = [
        [name, *(f"{matrix[i, j]:.4f}" if j < i else "" for j in range(len(names) - 1))]
        for i, name in enumerate(names)
    ]
    return table(["", *names[:-1]], triangle[1:])


def agreement(fit: Fitted) -> str:
    found = list(gaps(Observed(fit)))
    rows = [(g.sample, g.method, g.units, f"{g.distance:.3f}", g.age) for g in found]
    words = (
        "The distance is the largest between the fitted and the nonparametric distribution "
        "functions. It has no p-value here, since that depends on the censoring and on the fitting."
    )
    shown = table(["sample", "estimate", "units", "distance", "at"], rows)
    return shown + notes([words, *(note for each in found for note in each.notes)])


def data(fit: Fitted) -> str:
    intake, count = fit.intake, fit.intake.units
    source = "" if intake.table is None else f"{intake.table.source}: "
    parts = [paragraph(f"{source}{intake.rows.size:,} rows, {unit_count(fit.n)} units.", "plain")]
    if intake.lives:
        parts.append(_kinds_of_row(fit, count))
    columns = intake.own | {k: np.asarray(v) for k, v in fit.variables.items()}
    numeric = {k: v.astype(float) for k, v in columns.items() if v.dtype.kind in "fiub"}
    if numeric:
        rows = [(name, *_summary(values, count)) for name, values in numeric.items()]
        parts.append(table(["column", "least", "mean", "greatest", "std. deviation"], rows))
    parts += [_labels(k, v, count) for k, v in columns.items() if k not in numeric]
    return "".join(parts)


def _kinds_of_row(fit: Fitted, count: np.ndarray) -> str:
    lower, upper, entry, cutoff = fit.intake.observations.values()
    kinds = {
        "failed": ("failed at a known age", lower, upper),
        "right_censored": ("still working (right-censored)", lower, lower),
        "left_censored": ("failed earlier (left-censored)", upper, upper),
        "interval_censored": ("failed in an interval", lower, upper),
        "left_truncated": ("entered late (left-truncated)", entry, entry),
        "right_truncated": ("with a cutoff (right-truncated)", cutoff, cutoff),
    }
    chosen = fit.intake.kinds
    rows = [
        (
            title,
            f"{used.sum():,}",
            unit_count(count[used].sum()),
            first[used].min(),
            last[used].max(),
        )
        for kind, (title, first, last) in kinds.items()
        if (used := chosen[kind] & (count > 0)).any()
    ]
    return table(["", "rows", "units", f"least {age_name(fit)}", f"greatest {age_name(fit)}"], rows)


def _summary(values: np.ndarray, count: np.ndarray) -> list[float]:
    used = np.isfinite(values) & (count > 0)
    if not used.any():
        return [math.nan] * 4
    values, count = values[used], count[used]
    mean = np.average(values, weights=count)
    spread = np.sqrt(count @ (values - mean) ** 2 / max(count.sum() - 1, 0))
    return [values.min(), mean, values.max(), spread]


def _labels(name: str, values: np.ndarray, count: np.ndarray) -> str:
    import pandas as pd

    place, labels = pd.factorize(values, sort=True)
    units = np.bincount(place, count)
    rows = [(label, unit_count(n)) for label, n in zip(labels[:_MOST_LABELS], units, strict=False)]
    if (more := len(labels) - _MOST_LABELS) > 0:
        rows.append((f"{more} more", unit_count(units[_MOST_LABELS:].sum())))
    return table([name, "units"], rows)
