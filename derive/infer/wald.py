"""Wald intervals: the delta method, on the scale where a quantity has no bounds."""

import math
from typing import NamedTuple

import numpy as np

from derive.infer.quantities import Coefficients, Quantity
from derive.infer.results import Confidence
from derive.solve.kernels import Array
from derive.solve.many import Solutions


class Limits(NamedTuple):
    value: Array
    se: Array
    low: Array
    high: Array


CANCELLED = 1e-14  # of its terms: a variance below this has under two digits left


def link_errors(
    quantity: Quantity, points: Array, covariances: Array, least: float = 0.0
) -> tuple[Array, Array]:
    """For R points and K settings: link values and their standard errors, each (R, K).

    The error is NaN if the quantity depends on a coordinate whose variance is, or if its own
    variance cancels to less than the share `least` of its terms.
    """
    link, gradient = quantity.linked(points)
    used = np.flatnonzero((gradient != 0).any((0, 1)))
    if used.size < gradient.shape[-1]:
        gradient, covariances = gradient[..., used], covariances[:, used[:, None], used]
    unknown = np.isnan(np.einsum("rpp->rp", covariances))[:, None]
    known = np.where(np.isnan(covariances), 0.0, covariances)
    size = np.ldexp(1.0, np.frexp(np.abs(gradient).max(-1, initial=0.0))[1] - 1)
    unit = gradient / size[..., None]  # whose square neither overflows nor underflows
    variance = np.maximum((unit @ known * unit).sum(-1), 0.0)
    error = size * np.sqrt(variance)
    is_lost = (unknown & (gradient != 0)).any(-1) | (np.isinf(link) & (error != 0))
    if least:
        is_lost |= variance < least * np.einsum("rkp,rpp->rk", unit**2, known)
    return link, np.where(is_lost, np.nan, error)


def natural_error(quantity: Quantity, link: Array, error: Array) -> Array:
    return np.where(error == 0, 0.0, error * np.abs(quantity.scale.slope(link)))


def one_or_two_sided(
    quantity: Quantity, confidence: Confidence, below: Array, above: Array
) -> tuple[Array, Array]:
    """The low and high values from two link values; an unwanted end is the domain's limit."""
    below, above = (
        end if confidence.wants(way, quantity.rises) else np.full_like(end, way * math.inf)
        for way, end in ((-1, below), (1, above))
    )
    return quantity.ends(below, above)


def wald_limits(quantity: Quantity, link: Array, error: Array, confidence: Confidence) -> Limits:
    reach = confidence.z * error
    low, high = one_or_two_sided(quantity, confidence, link - reach, link + reach)
    return Limits(quantity.scale.from_link(link), natural_error(quantity, link, error), low, high)


def wald_many(
    coefficients: Coefficients,
    solutions: Solutions,
    quantity: Quantity | str,
    level: float = 0.95,
    side: str = "both",
) -> Limits:
    """One quantity's value, error and ends in each of many fits; NaN where a fit failed."""
    confidence, ok = Confidence(level, side), solutions.ok
    quantity = coefficients.quantity(quantity) if isinstance(quantity, str) else quantity
    results = np.full((4, len(solutions), len(quantity)), np.nan)
    with np.errstate(all="ignore"):
        points, covariances = coefficients.on_links(solutions.params, solutions.cov)
        if ok.any():
            link, error = link_errors(quantity, points[ok], covariances[ok], CANCELLED)
            results[:, ok] = wald_limits(quantity, link, error, confidence)
    return Limits(*(results[..., 0] if len(quantity) == 1 else results))
