"""Quadrature over the cells of a region, one variable inside another."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.domains import Domain
from derive.symbolic.expectation.cells import Cell
from derive.symbolic.expectation.evaluate import in_doubles
from derive.symbolic.expectation.quadrature import (
    Array,
    Integrals,
    QuadratureError,
    integrate,
    summed,
)

Values = Mapping[sp.Symbol, Any]
# From the values of all symbols, the innermost variable's being an array: log weights and rows.
Field = Callable[[Values], tuple[Array, Array]]

MOST_VARIABLES = 2


def over_cells(field: Field, parts: Iterable[Cell], values: Values, rows: int) -> Integrals:
    marks = [float(value) for value in values.values() if np.ndim(value) == 0]
    marks += [math.exp(mark) for mark in marks if abs(mark) < 50]
    total = _nothing(rows)
    for cell in parts:
        total += _nested(field, list(cell.items()), values, marks, rows)
    return total


def _nothing(rows: int) -> Integrals:
    return Integrals(-math.inf, *np.zeros((3, rows)))


def _nested(
    field: Field,
    spans: list[tuple[sp.Symbol, Domain]],
    values: Values,
    marks: Sequence[float],
    rows: int,
) -> Integrals:
    (x, span), *inner = spans
    low, high = map(float, map(in_doubles(values), (span.low, span.high)))
    if not (low <= high if span.integer else low < high):
        return _nothing(rows)
    rule = summed if span.integer else integrate
    if not inner:
        return rule(lambda points: field({**values, x: points}), low, high, marks)

    def across(points: Array) -> tuple[Array, Array]:
        """The inner integrals, with their errors and sizes as further rows."""
        scales, found = np.full(points.size, np.nan), np.full((2 * rows, points.size), np.nan)
        for place, point in enumerate(points):
            try:
                each = _nested(field, inner, {**values, x: point}, (), rows)
                each.checked()
            except QuadratureError:
                continue  # harmless far out in a tail, and reported by the outer rule elsewhere
            scales[place], found[:, place] = each.log_scale, [*each.values, *each.sizes]
        # An inner integral that is zero by symmetry would be rounding noise on its own.
        return scales, np.concatenate([found[:rows] + 2 * found[rows:], found[rows:]])

    both = rule(across, low, high, marks)
    sizes = both.values[rows:]
    return Integrals(both.log_scale, both.values[:rows] - 2 * sizes, both.errors[:rows], sizes)
