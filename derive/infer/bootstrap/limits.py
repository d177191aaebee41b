"""Bootstrap limits, from the fits to many replicates."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from derive.infer.quantities import Quantity
from derive.infer.results import Confidence
from derive.infer.wald import link_errors
from derive.solve.kernels import Array

_POINTS_AT_ONCE = 2000  # a mean life takes some hundreds of abscissae for each
# In the fit's standard errors: a replicate's error that is as good as infinite, and a clear move.
_VAGUE, _MOVED = 30.0, 3.0


@dataclass(frozen=True, eq=False)
class Replicates:
    """Every replicate's fit, on the link scales, and a count by status of those with no estimate.

    One that `is_lost` has a point far along the way that it ran, or NaN if that is not known.
    """

    points: Array
    covariances: Array
    is_lost: Array
    failures: dict[str, int]
    notes: tuple[str, ...] = ()


class BootstrapEnds(NamedTuple):
    below: float
    above: float
    se: float
    notes: list[str]


def bootstrap_ends(
    replicates: Replicates,
    quantity: Quantity,
    link: float,
    error: float,
    confidence: Confidence,
    style: str,
) -> BootstrapEnds:
    """The ends on the link scale, for a quantity of the coefficients with this link and error.

    `style` is "studentised", "percentile" or "basic". Studentised limits need a standard error in
    the fit and in every replicate; percentiles serve where one is lacking.
    """
    runs = range(0, len(replicates.points), _POINTS_AT_ONCE)
    spans = [slice(at, at + _POINTS_AT_ONCE) for at in runs]
    parts = [link_errors(quantity, replicates.points[s], replicates.covariances[s]) for s in spans]
    links, errors = (np.concatenate(each)[:, 0] for each in zip(*parts, strict=True))
    is_lost, moves = replicates.is_lost, links - link
    has_run = is_lost & ~(errors < _VAGUE * error)
    links[has_run] = np.where(np.abs(moves) > _MOVED * error, moves * math.inf, np.nan)[has_run]
    undefined, notes = np.isnan(links) & ~is_lost, []
    if undefined.any():
        notes.append(f"The quantity is undefined in {undefined.sum():,} replicates.")
    links, errors, is_lost, has_run = (z[~undefined] for z in (links, errors, is_lost, has_run))
    if is_lost.all():
        return BootstrapEnds(math.nan, math.nan, math.nan, notes)
    values = quantity.scale.from_link(links[~is_lost])
    se = float(np.std(values - values[0], ddof=1)) if np.isfinite(values).all() else math.inf
    pivots = np.where(has_run, links, (links - link) / errors)
    if style == "studentised" and 0 < error < math.inf and np.isfinite(pivots[~is_lost]).all():
        least, most = _extremes(pivots, confidence.tail)
        return BootstrapEnds(link - error * most, link - error * least, se, notes)
    below, above = _extremes(links, confidence.tail)
    if below == above and math.isnan(error):
        notes.append('The replicates do not vary, so they give no interval. Use method="profile".')
        below, above = (
            end if end == way * math.inf else math.nan for way, end in ((-1, below), (1, above))
        )
    elif style == "basic" and math.isfinite(link):
        notes.append("The fit has no standard error, so these are basic bootstrap limits.")
        below, above = 2 * link - above, 2 * link - below
    elif style != "percentile":
        notes.append("Some fits gave no standard error, so these are percentile limits.")
    return BootstrapEnds(below, above, se, notes)


def _extremes(values: Array, tail: float) -> tuple[float, float]:
    """The order statistics of rank (B + 1) * tail from each end; infinite if B is too few.

    A NaN may belong at either end, so it is counted at both.
    """
    rank = math.floor((values.size + 1) * tail + 1e-9)
    if rank < 1:
        return -math.inf, math.inf
    rank, is_unknown = min(rank, values.size), np.isnan(values)
    least, most = (np.sort(np.where(is_unknown, end, values)) for end in (-math.inf, math.inf))
    return float(least[rank - 1]), float(most[-rank])
