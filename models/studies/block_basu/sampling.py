"""Draw pairs of lives exactly, by way of the first failure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from derive import ModelError

from ..arguments import finite, generator, positive, whole
from .systems import classify, hidden


def simulate(
    rates: Sequence[float], systems: int, end: float, *, hide: bool = False, seed: Any = None
) -> dict[str, np.ndarray]:
    """A test's records, as `estimate` reads them. `rates` are λ1, λ2 and λ12.

    `hide` leaves out the time of the failure in each system that still works at `end`.
    """
    x, y = draw_pairs(rates, whole("systems", systems), generator(seed))
    rows = classify(x, y, positive("end", end))
    rows = hidden(rows) if hide else rows
    return {"x": rows["x"], "y": rows["y"], "end": rows["t"].copy()}


def draw_pairs(
    rates: Sequence[float], size: Any, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(1) factors into the time of the first failure, whose it is, and the other's life after."""
    if np.shape(rates) != (3,):
        raise ModelError(f"give three rates, lambda1, lambda2 and lambda12, not {rates!r}.")
    one, two = positive("lambda1", rates[0]), positive("lambda2", rates[1])
    if (shared := finite("lambda12", rates[2])) < 0:
        raise ModelError(f"lambda12 must not be negative, but is {shared!r}.")
    first = random.exponential(1 / (one + two + shared), size)
    x_is_first = random.random(size) < one / (one + two)
    last = first + random.exponential(size=size) / (np.where(x_is_first, two, one) + shared)
    return np.where(x_is_first, first, last), np.where(x_is_first, last, first)
