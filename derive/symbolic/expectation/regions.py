"""Quadrature over the cells of a region, in one variable or two."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.domains import Domain
from derive.numerics.arrays import Array
from derive.numerics.quadrature import (
    ACCURACY,
    Integrals,
    Integrand,
    QuadratureError,
    ScannedLine,
    integrate,
)
from derive.symbolic.expectation.cells import Cell
from derive.symbolic.expectation.evaluate import in_doubles
from derive.symbolic.expectation.summation import summed

Values = Mapping[sp.Symbol, Any]
# From the values of all symbols, the variables' being flat arrays: log weights and rows.
Field = Callable[[Values], tuple[Array, Array]]

MOST_VARIABLES = 2
_STEPS = (0.1, 0.05, 0.025, 0.0125)
_MOST_OUTER_POINTS = 6000
_BLOCK = 64  # outer points at a time, which bounds memory


def over_cells(field: Field, parts: Iterable[Cell], values: Values, rows: int) -> Integrals:
    marks = [float(value) for value in values.values()]
    marks += [math.exp(mark) for mark in marks if abs(mark) < 50]
    total = Integrals(-math.inf, *np.zeros((3, rows)))
    for cell in parts:
        (x, span), *inner = cell.items()
        low, high = map(float, map(in_doubles(values), (span.low, span.high)))
        if low < high or (span.integer and low == high):
            with np.errstate(all="ignore"):
                outer = _Outer(field, x, span.integer, low, high, values, marks, rows)
                total += outer.across(*inner[0]) if inner else outer.alone()
    return total


class _Outer:
    def __init__(
        self,
        field: Field,
        x: sp.Symbol,
        is_sum: bool,
        low: float,
        high: float,
        values: Values,
        marks: Sequence[float],
        rows: int,
    ) -> None:
        self._field, self._x, self._values, self._rows = field, x, values, rows
        self._is_sum, self._range = is_sum, (low, high, marks)

    def alone(self) -> Integrals:
        rule = summed if self._is_sum else integrate
        return rule(lambda points: self._field({**self._values, self._x: points}), *self._range)

    def across(self, y: sp.Symbol, span: Domain) -> Integrals:
        """An inner integral is a trapezoid rule, whose step is halved until the whole settles."""
        if span.integer:
            return self._paired(lambda points: self._inner_sums(points, y, span))
        before = None
        for step in _STEPS:
            now = self._paired(partial(self._inner_integrals, y=y, span=span, step=step))
            if before is not None:
                change = np.abs(
                    now.values - before.values * np.exp(before.log_scale - now.log_scale)
                )
                now = replace(now, errors=now.errors + np.nan_to_num(change))
                if np.all(now.errors <= ACCURACY * now.sizes):
                    break
            before = now
        return now

    def _paired(self, inner: Integrand) -> Integrals:
        used, rows = [0], self._rows

        def in_blocks(points: Array) -> tuple[Array, Array]:
            used[0] += points.size
            if used[0] > _MOST_OUTER_POINTS:
                raise QuadratureError("rough")
            blocks = [inner(points[at : at + _BLOCK]) for at in range(0, points.size, _BLOCK)]
            return np.concatenate([z[0] for z in blocks]), np.hstack([z[1] for z in blocks])

        if self._is_sum:
            both = summed(in_blocks, *self._range)
        else:
            both = integrate(in_blocks, *self._range, paired=True)
        return Integrals(both.log_scale, both.values[:rows], both.errors[:rows], both.values[rows:])

    def _ends(self, points: Array, span: Domain) -> list[Array]:
        value = in_doubles({**self._values, self._x: points})
        return [np.broadcast_to(value(end), points.shape) for end in (span.low, span.high)]

    def _inner_sums(self, points: Array, y: sp.Symbol, span: Domain) -> tuple[Array, Array]:
        scales, found = np.full(points.size, -np.inf), np.zeros((2 * self._rows, points.size))
        for place, (x, low, high) in enumerate(zip(points, *self._ends(points, span), strict=True)):

            def terms(counts: Array, x: float = x) -> tuple[Array, Array]:
                return self._field({**self._values, self._x: np.full(counts.size, x), y: counts})

            try:
                if low <= high:
                    each = summed(terms, low, high, [x])
                    scales[place], found[:, place] = each.log_scale, [*each.values, *each.sizes]
            except QuadratureError:
                scales[place] = np.nan  # harmless far out in a tail; else the outer rule reports it
        return scales, found

    def _inner_integrals(
        self, points: Array, y: sp.Symbol, span: Domain, step: float
    ) -> tuple[Array, Array]:
        line = ScannedLine(*(end[:, None] for end in self._ends(points, span)))

        def sampled(v: Array) -> tuple[Array, Array]:
            at = {self._x: np.repeat(points, v.shape[1]), y: line.value(v).ravel()}
            log_weights, rows = self._field({**self._values, **at})
            heights = log_weights.reshape(v.shape) + line.log_slope(v)
            return np.where(heights < np.inf, heights, -np.inf), rows.reshape(-1, *v.shape)

        grid, every = (
            np.broadcast_to(line.scan, (points.size, line.scan.shape[-1]))[:, ::4],
            np.arange(points.size),
        )
        for _ in range(12):
            heights = sampled(grid)[0]
            best = heights.argmax(axis=1)
            sides = np.maximum(best - 1, 0), np.minimum(best + 1, grid.shape[1] - 1)
            top, centre = heights[every, best], grid[every, best]
            low, high = (grid[every, side] for side in sides)
            is_found = np.minimum(*(heights[every, side] for side in sides)) >= top - 1
            if is_found.all():
                break
            zoomed = np.linspace(low, high, 9, axis=1)
            grid = np.where(
                is_found[:, None], centre[:, None] + 4 * (zoomed - centre[:, None]), zoomed
            )
        t = np.arange(-8, 8 + step / 2, step)
        stretch, width = t + t**3 / 40, np.maximum(high - low, 1e-300)[:, None] / 2
        v = centre[:, None] + width * np.sinh(stretch)
        heights, rows = sampled(np.clip(v, line.least, line.most))
        weights = (
            np.exp(heights - top[:, None]) * width * np.cosh(stretch) * (1 + 3 * t**2 / 40) * step
        )
        terms = np.where((weights > 0) & (v >= line.least) & (v <= line.most), weights * rows, 0)
        return top, np.concatenate([terms.sum(axis=2), np.abs(terms).sum(axis=2)])
