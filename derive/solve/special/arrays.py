"""The array operations under the special functions. Each has a scalar form in `native.special`."""

from collections.abc import Callable
from typing import Any

import numpy as np

_FEW_FOR_SERIES = 128


def by_case(condition: Any, then: Callable, otherwise: Callable, arguments: tuple) -> Any:
    """The results of `then` or `otherwise`, each called on its own rows only."""
    chosen = np.count_nonzero(condition)
    if chosen == np.size(condition):
        return then(*arguments)
    if chosen == 0:
        return otherwise(*arguments)
    shape = np.broadcast(condition, *arguments).shape
    condition = _spread_to(shape, condition)
    results = None
    for rows, function in ((condition, then), (~condition, otherwise)):
        parts = function(*(_spread_to(shape, v)[rows] if np.ndim(v) else v for v in arguments))
        results = results or tuple(np.empty(shape) for _ in parts)
        for result, part in zip(results, parts, strict=True):
            result[rows] = part
    return results


def _spread_to(shape: tuple[int, ...], values: Any) -> Any:
    return values if values.shape == shape else np.broadcast_to(values, shape)


def as_floats(values: Any) -> Any:
    """An array, or a NumPy scalar: its arithmetic is quick and never raises."""
    return np.asarray(values, dtype=float)[()]


def across_terms(values: Any) -> Any:
    """Adds a last axis, along which the terms of a sum will lie."""
    return np.asarray(values)[..., None]


def power_series(table: tuple, order: int, x: Any) -> Any:
    """The polynomial whose coefficients, from the constant up, are `table[order]`."""
    coefficients = table[order]
    if np.ndim(x) and x.size <= _FEW_FOR_SERIES:  # three calls, rather than two for each term
        powers = x[..., None].repeat(len(coefficients) - 1, -1).cumprod(-1)
        return coefficients[0] + powers @ coefficients[1:]
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
