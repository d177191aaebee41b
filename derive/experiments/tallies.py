"""Sums over replicates. They add, so no replicate need be kept."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from derive.experiments.results import Coverage, Performance
from derive.solve.kernels import Array

COVERED, TOO_LOW, TOO_HIGH, MISSING = range(4)


@dataclass(frozen=True)
class Tally:
    statuses: Counter[str]
    examples: dict[str, tuple[int, str]]  # for each kind of failure: its first replicate, and why
    powers: Array  # (quantities, 5): sums of the errors to the powers 0 to 4
    outcomes: Array  # (quantities, methods, 4): counts of COVERED and the rest

    def __add__(self, later: "Tally") -> "Tally":
        return Tally(
            self.statuses + later.statuses,
            later.examples | self.examples,
            self.powers + later.powers,
            self.outcomes + later.outcomes,
        )


def power_sums(values: Array, truth: float) -> Array:
    errors = (values[np.isfinite(values)] - truth) / _unit(truth)
    return (errors ** np.arange(5)[:, None]).sum(axis=1)


def _unit(truth: float) -> float:
    """Errors are summed in units of the truth, so that fourth powers stay in range."""
    return abs(truth) if abs(truth) > 1e30 or 0 < abs(truth) < 1e-30 else 1.0


def outcome_counts(low: Array, high: Array, truth: float) -> Array:
    slack = 4 * np.spacing(abs(truth))  # an end on a bound may come back rounded
    conditions = [np.isnan(low) | np.isnan(high), high < truth - slack, low > truth + slack]
    return np.bincount(np.select(conditions, [MISSING, TOO_LOW, TOO_HIGH], COVERED), minlength=4)


def coverage(counts: Array) -> Coverage:
    size = int(counts[:MISSING].sum())
    rate, low, high = (counts[:MISSING] / size).tolist() if size else [math.nan] * 3
    error = math.sqrt(rate * (1 - rate) / size) if size else math.nan
    return Coverage(rate, error, low, high, int(counts[MISSING]))


def performance(
    truth: float, powers: Array, coverages: dict[str, Coverage], crlb: float, first_order: float
) -> Performance:
    size, unit = powers[0], _unit(truth)
    with np.errstate(all="ignore"):
        bias, mse, third, fourth = powers[1:] / size
        spread = np.maximum(mse - bias**2, 0.0)
        variance = spread * size / (size - 1)
        central_fourth = fourth - 4 * bias * third + 6 * bias**2 * mse - 3 * bias**4
        of_variance = (central_fourth - variance**2 * (size - 3) / (size - 1)) / size
        of_mse = (fourth - mse**2) / (size - 1)
        errors = np.sqrt(np.maximum([variance / size, of_variance, of_mse], 0.0))
        errors = np.where(size > 1, errors, np.nan)
        figures = np.column_stack([[bias, variance, mse], errors]) * unit ** np.c_[[1.0, 2, 2]]
    numbers = figures.ravel().tolist()
    return Performance(truth, int(size), *numbers, crlb, first_order, coverages)  # type: ignore[call-arg]
