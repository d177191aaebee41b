"""Whether a closed estimate is the highest point of the likelihood, on varied made-up samples."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.declarations import Likelihood
from derive.declare.domains import Domain
from derive.declare.mean import Greatest, Least, Mean, Median, Statistic
from derive.numerics.arrays import Array
from derive.numerics.links import logistic_share
from derive.symbolic.expectation.evaluate import TooHard, in_doubles
from derive.symbolic.expectation.probes import probe
from derive.symbolic.theory.averages import facts_of

_SAMPLES = 96
_SPARE_ROWS = 3  # few rows make second peaks likely
_GRID = np.linspace(-12, 12, 145)  # on the link scale; further out, rounding would take over
_NUDGES = np.array([0, 1e-12, -1e-12])  # rounding may put an estimate just past a data point
_NEAR = np.outer([1, -1], [1e-3, 0.01, 0.05, 0.2, 0.5]).ravel()
_MARGIN = 1e-6
_OVER_ROWS: dict[Any, Any] = {Mean: np.mean, Least: np.min, Greatest: np.max, Median: np.median}

Arrays = dict[Any, Array]  # the axes run over samples, values of a parameter, and rows


class Rivals:
    """Scans one parameter's whole range, while those that are solved follow their formulas."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._facts = likelihood, facts_of(likelihood)
        self._rows = len(likelihood.params) + _SPARE_ROWS
        self.positive: list[sp.Symbol] = []  # data that the estimates so far need to be positive

    def is_highest(
        self, unknown: sp.Symbol, root: sp.Expr, following: Mapping[sp.Symbol, sp.Expr]
    ) -> bool:
        """Each of `following` may use `unknown`, and those that come after it."""
        if not self._is_beaten(unknown, root, following, self._samples):
            return True
        # A weight that was declared with no sign turns a maximum into a minimum, when negative.
        row, line = self._likelihood, Domain(-sp.oo, sp.oo)
        for z in (z for z in row.settings if self._facts.range_of(z) == line):
            turned = {**self._samples, z: np.abs(self._samples[z])}
            if not self._is_beaten(unknown, root, following, turned):
                self._samples = turned
                self.positive.append(z)
                return True
        return False

    def _is_beaten(
        self,
        unknown: sp.Symbol,
        root: sp.Expr,
        following: Mapping[sp.Symbol, sp.Expr],
        samples: Arrays,
    ) -> bool:
        span = self._facts.range_of(unknown)
        try:
            with np.errstate(all="ignore"):
                own = np.broadcast_to(self._value(root, samples), (_SAMPLES, 1, 1))
                grid = _spread_over(float(span.low), float(span.high), _GRID)
                near = own + np.abs(own) * np.concatenate([_NUDGES, _NEAR])[:, None]
                tried = np.hstack([near, np.broadcast_to(grid[:, None], (_SAMPLES, grid.size, 1))])
                heights, is_sound = self._heights(unknown, tried, following, samples)
        except TooHard:
            return False
        mine, best = heights[:, : _NUDGES.size].max(axis=1), heights.max(axis=1)
        return bool(np.any(is_sound[:, 0] & (best - _MARGIN * (1 + np.abs(best)) > mine)))

    def _heights(
        self,
        unknown: sp.Symbol,
        tried: Array,
        following: Mapping[sp.Symbol, sp.Expr],
        samples: Arrays,
    ) -> tuple[Array, Array]:
        """The mean log-likelihood, and whether the estimates are clear of their ranges' ends."""
        row, values = self._likelihood, {**samples, unknown: tried}
        for z, formula in reversed(list(following.items())):
            values[z] = self._value(formula, values)
        value, is_clear = in_doubles(values), np.ones(tried.shape, dtype=bool)
        for z in (unknown, *following):
            span = self._facts.range_of(z)
            room = np.minimum(values[z] - float(span.low), float(span.high) - values[z])
            is_clear &= (room > _MARGIN) & (np.abs(values[z]) < 1 / _MARGIN)
        each = value(row.loglik)
        is_possible = is_clear & value(row.region) & np.isfinite(each)
        for x, span in zip(row.response, row.support, strict=True):
            is_outside = (values[x] < value(span.low)) | (values[x] > value(span.high))
            is_possible = is_possible & ~is_outside
        return np.where(is_possible, each, -np.inf).mean(axis=2), is_clear[..., 0]

    def _value(self, e: sp.Expr, values: Arrays) -> Array:
        known = dict(values)
        for node in sp.postorder_traversal(e):
            if isinstance(node, Statistic) and node not in known:
                rows = in_doubles(known)(node.args[0]) + np.zeros((1, 1, self._rows))
                known[node] = _OVER_ROWS[type(node)](rows, axis=2, keepdims=True)
        return in_doubles(known)(e)

    @cached_property
    def _samples(self) -> Arrays:
        params, source = self._likelihood.params, np.random.RandomState(0)
        points = [probe(params, self._facts, seed, wide=True) for seed in range(_SAMPLES)]
        values: Arrays = {z: np.array([each[z] for each in points])[:, None, None] for z in params}

        def draw(symbol: sp.Symbol) -> None:
            if symbol in values:
                return
            span, values[symbol] = self._facts.range_of(symbol), np.ones((_SAMPLES, 1, self._rows))
            for other in sorted(span.free_symbols, key=str):
                draw(other)
            centre, log_spread = source.uniform([[-3], [-3]], [[3], [1]], (2, _SAMPLES))[
                ..., None, None
            ]
            u = centre + np.exp(log_spread + span.integer) * source.randn(_SAMPLES, 1, self._rows)
            low, high = map(in_doubles(values), (span.low, span.high))
            column = _spread_over(low, high, np.clip(u, -6, 6))
            values[symbol] = np.round(column) if span.integer else column

        for symbol in self._likelihood.data:
            draw(symbol)
        return values


def _spread_over(low: Any, high: Any, u: Array) -> Array:
    """Whether an end is finite may differ from sample to sample."""
    with np.errstate(all="ignore"):
        return np.select(
            [np.isfinite(high - low), np.isfinite(low), np.isfinite(high)],
            [low + (high - low) * logistic_share(u), low + np.exp(u), high - np.exp(u)],
            np.sinh(u),
        )
