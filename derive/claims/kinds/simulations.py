"""Simulated tables, judged within Monte Carlo error."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from derive.claims.kinds.figures import figures_of, plain_values, table
from derive.claims.verdict import Status, Verdict
from derive.errors import ModelError

# The chance that a true table, all its cells together, is not confirmed; and that it is refuted.
_DOUBT, _FALSE_ALARM = 1e-3, 1e-5
_LEAST_SIZE = 20
_RESAMPLES = 200


@dataclass(frozen=True)
class Summary:
    """`spread` is a cell's standard error times the root of `size`."""

    size: int
    value: np.ndarray
    spread: np.ndarray
    is_proportion: np.ndarray


def summarise(
    simulate: Callable[[int, Any], Any],
    size: int,
    statistic: Callable[[Any], Any] | None,
    seed: int,
) -> Summary:
    if size < _LEAST_SIZE:
        raise ModelError(
            f"{size} replicates cannot show their own error. Run {_LEAST_SIZE} or more."
        )
    rng = np.random.default_rng(seed)
    draws = np.asarray(simulate(size, rng), dtype=float)
    if draws.ndim == 0 or not _LEAST_SIZE <= len(draws) <= size:
        raise ModelError(
            f"the simulation returned shape {draws.shape}. Return one row for each of the {size} "
            "replicates, not their summary."
        )
    size = len(draws)  # replicates without an estimate may have been left out
    if statistic is None:
        is_proportion = np.asarray(np.isin(draws, (0, 1)).all(axis=0))
        with np.errstate(invalid="ignore"):
            mean, spread = draws.mean(axis=0), draws.std(axis=0, ddof=1)
        return Summary(size, np.asarray(mean), np.asarray(spread), is_proportion)
    value = np.asarray(statistic(draws), dtype=float)
    resampled = [statistic(draws[rng.integers(size, size=size)]) for _ in range(_RESAMPLES)]
    spread = np.std(np.asarray(resampled, dtype=float), axis=0, ddof=1) * size**0.5
    return Summary(size, value, np.asarray(spread), np.zeros(value.shape, dtype=bool))


def compare(claimed: Any, summary: Summary, replicates: int | None) -> Verdict:
    if replicates is not None and not replicates >= 1:
        raise ModelError(f"replicates is {replicates!r}. Give how many the paper ran, or None.")
    figures = figures_of(claimed, summary.value.shape)
    shape = table(claimed).shape
    values, spreads = summary.value.reshape(shape), summary.spread.reshape(shape)
    sides = plain_values(claimed, figures), values.tolist()
    share = (1 / summary.size + (1 / replicates if replicates else 0)) ** 0.5
    errors, distances = {}, {}
    for at, figure in figures.items():
        spread, value = spreads[at], float(figure.value)
        if not np.isfinite(values[at] + spread):
            reason = "the simulation gave NaN or infinity; leave out replicates without an estimate"
            return Verdict("undecided", reason, *sides, entry=at or None)
        if summary.is_proportion.reshape(shape)[at] and 0 <= value <= 1:
            spread = max(spread, (value * (1 - value)) ** 0.5)  # a rare event may not have occurred
        errors[at] = max(float(spread) * share, 1e-15 * abs(value), 1e-300)
        distances[at] = max(abs(value - values[at]) - float(figure.rounding), 0) / errors[at]
    at = max(distances, key=distances.__getitem__)
    doubt, alarm = (-NormalDist().inv_cdf(p / 2 / len(figures)) for p in (_DOUBT, _FALSE_ALARM))
    worst = (
        f"{figures[at].origin} {figures[at].text}, simulated {values[at]:.6g} ± {errors[at]:.2g} "
        f"({distances[at]:.3g} standard errors; {summary.size:,} replicates)"
    )
    if distances[at] <= doubt:
        lead = f"{len(figures)} cells agree; the farthest: " if len(figures) > 1 else ""
        return Verdict("confirmed", lead + worst, *sides, points=len(figures))
    status: Status = "refuted" if distances[at] > alarm else "undecided"
    pair = float(figures[at].value), float(values[at])
    rows: dict[tuple[int, ...], list[str]] = {}
    for place in figures:
        cell = _with_error(values[place], spreads[place] / summary.size**0.5)
        rows.setdefault(place[:-1], []).append(cell)
    point: Any = {} if status == "refuted" else None
    remedy = "; ".join(map(", ".join, rows.values()))
    return Verdict(status, worst, *sides, point, pair, at or None, remedy=remedy)


def _with_error(value: float, error: float) -> str:
    """Digits beyond the error's second are one seed's noise."""
    if error <= 1e-15 * abs(value):
        return f"{value:.8g}"
    places = 1 - int(np.floor(np.log10(error)))
    return f"{round(value, places):.15g} ± {round(error, places):.2g}"
