"""Recognise Type II censoring, under which a total time on test has an exact gamma law."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def counts(lives: Mapping[str, Any]) -> np.ndarray:
    """The units in each row of a life fit's `.data`."""
    return np.broadcast_to(lives.get("count", 1.0), np.shape(lives["lower"]))


def fits_type_two(lives: Mapping[str, Any]) -> np.ndarray:
    """For each row of a life fit's `.data`: is it a failure, or a survivor taken off at one?

    Survivors may leave at any failure, not only the last: progressive censoring has the same law.
    """
    lower, upper, count = lives["lower"], lives["upper"], counts(lives)
    failed = lower == upper
    left_at_failure = np.isinf(upper) & np.isin(lower, lower[failed & (count > 0)])
    is_truncated = (np.asarray(lives.get("entry", 0)) > 0) | np.isfinite(
        lives.get("cutoff", np.inf)
    )
    return (count == 0) | ((failed | left_at_failure) & ~is_truncated & (count % 1 == 0))
