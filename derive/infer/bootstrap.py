"""Bootstrap limits, from the fits to many replicates."""

import math
from dataclasses import dataclass

import numpy as np

from derive.infer.quantities import Quantity
from derive.infer.results import Confidence
from derive.infer.wald import link_errors
from derive.solve.kernels import Array

_POINTS_AT_ONCE = 2000  # a mean life takes some hundreds of abscissae for each


@dataclass(frozen=True, eq=False)
class Replicates:
    """The fits that gave an estimate, on the link scales, and a count of the others by status."""

    points: Array
    covariances: Array
    failures: dict[str, int]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class BootstrapEnds:
    below: float
    above: float
    se: float
    is_studentised: bool
    undefined: int  # replicates in which the quantity has no value


def bootstrap_ends(
    replicates: Replicates,
    quantity: Quantity,
    link: float,
    error: float,
    confidence: Confidence,
    studentise: bool,
) -> BootstrapEnds:
    """The ends on the link scale, for a quantity of the coefficients with this link and error.

    Studentised limits need a standard error in the fit and in every replicate. Percentiles serve
    where a boundary or an infinite value denies one.
    """
    runs = [
        slice(at, at + _POINTS_AT_ONCE) for at in range(0, len(replicates.points), _POINTS_AT_ONCE)
    ]
    parts = [link_errors(quantity, replicates.points[r], replicates.covariances[r]) for r in runs]
    links, errors = (np.concatenate(each)[:, 0] for each in zip(*parts, strict=True))
    is_defined = ~np.isnan(links)
    links, errors, undefined = links[is_defined], errors[is_defined], int((~is_defined).sum())
    if not links.size:
        return BootstrapEnds(math.nan, math.nan, math.nan, False, undefined)
    values = quantity.scale.from_link(links)
    se = float(np.std(values - values[0], ddof=1)) if np.isfinite(values).all() else math.inf
    pivots = (links - link) / errors
    studentise = studentise and 0 < error < math.inf and bool(np.isfinite(pivots).all())
    if studentise:
        above, below = (link - error * each for each in _extremes(pivots, confidence.tail))
    else:
        below, above = _extremes(links, confidence.tail)
    return BootstrapEnds(below, above, se, studentise, undefined)


def _extremes(values: Array, tail: float) -> tuple[float, float]:
    """The order statistics of rank (B + 1) * tail from each end; infinite if B is too few."""
    rank = math.floor((values.size + 1) * tail + 1e-9)
    if rank < 1:
        return -math.inf, math.inf
    ordered = np.sort(values)
    rank = min(rank, values.size)
    return float(ordered[rank - 1]), float(ordered[-rank])
