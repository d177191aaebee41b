"""The report's tables: estimates, predictions, diagnostics and the data."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from derive.infer.intervals import confint
from derive.infer.questions import predict
from derive.pipeline import Fitted
from derive.present.plots.agreement import gaps
from derive.present.plots.observed import Observed
from derive.present.report.markup import notes, number, paragraph, table
from derive.solve.estimate import natural_derivatives

_FRACTIONS = {"1% failed (B1)": 0.01, "10% failed (B10)": 0.1, "half failed (median)": 0.5}
_MOST_CORRELATED = 16
_MOST_LABELS = 8


def _limits(level: float, method: str) -> list[str]:
    return [f"{end}, {100 * level:.6g}% {method}" for end in ("low", "high")]


def _ends(ends: Iterable[float], flags: Iterable[bool]) -> list[str]:
    return [number(end) + " (open)" * bool(flag) for end, flag in zip(ends, flags, strict=True)]


def estimates(fit: Fitted, level: float, method: str) -> str:
    """The estimates are shown even if their intervals cannot be found."""
    cells: dict[str, list[str]] = {}
    try:
        intervals = confint(fit, level, method, "both", None, {})
    except Exception as error:
        remarks = [f"No intervals: {error}"]
    else:
        cells = {k: _ends(v, v.open) for k, v in intervals.items() if k not in fit.fixed}
        remarks = [note for name in cells for note in intervals[name].notes]
    rows = [
        (
            name,
            value,
            "fixed" if name in fit.fixed else number(fit.se[name], 4),
            *cells.get(name, ["", ""]),
        )
        for name, value in fit.params.items()
    ]
    remarks += [
        f"The formula for {name} is {formula.text}. It acts through the {link} link."
        for name, link in ((each.name, each.link) for each in fit.kernels.params)
        if (formula := fit.designs.get(name))
    ]
    headings = ["parameter", "estimate", "std. error", *_limits(level, method)]
    return table(headings, rows) + notes(remarks)


def lives(fit: Fitted, level: float, method: str, use: Mapping[str, Any] | None) -> str:
    found = predict(fit, "quantile", list(_FRACTIONS.values()), at=use, level=level, method=method)
    columns = found.value, found.se, zip(found.low, found.high, strict=True), np.array(found.open).T
    rows = [
        [name, value, number(se, 4), *_ends(ends, flags)]
        for name, value, se, ends, flags in zip(_FRACTIONS, *columns, strict=True)
    ]
    setting = ", ".join(f"{name} = {value}" for name, value in (use or {}).items())
    shown = table(["", "age", "std. error", *_limits(level, method)], rows)
    return notes([f"At {setting}."] * bool(setting)) + shown + notes(found.notes)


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
        (name, number(slope, 2), number(slope * fit.se[name], 2))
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
    parts = [paragraph(f"{source}{intake.rows.size:,} rows, {number(fit.n, 12)} units.", "plain")]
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
            number(count[used].sum(), 12),
            first[used].min(),
            last[used].max(),
        )
        for kind, (title, first, last) in kinds.items()
        if (used := chosen[kind] & (count > 0)).any()
    ]
    return table(["", "rows", "units", "least age", "greatest age"], rows)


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
    rows = [(label, number(n, 12)) for label, n in zip(labels[:_MOST_LABELS], units, strict=False)]
    if (more := len(labels) - _MOST_LABELS) > 0:
        rows.append((f"{more} more", number(units[_MOST_LABELS:].sum(), 12)))
    return table([name, "units"], rows)
