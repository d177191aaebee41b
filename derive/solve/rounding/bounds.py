"""Bounds on the rounding error of a whole likelihood, and of what is read from its derivatives."""

import math
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from derive.solve.kernels import Array, Term
from derive.solve.problem import Ascent, ErrorModel, Part, Problem
from derive.solve.rounding.numbers import (
    CHANNELS,
    Rounded,
    carried_error,
    channel_factors,
    plain_value,
    rebound,
    rounded_call,
)

_BOUNDED_ROWS = 2048  # stand for any more
_SAFETY = 3.0  # a bound is this many times the channels' root mean square


class _ErrorProblem(Problem):
    """Its `values` are bounds. `evaluate` gives the signed errors in one `channel`."""

    def __init__(self, sample: Problem) -> None:
        terms = tuple(
            term if term.refusal else self._carrying(term) for term in sample.kernels.terms
        )
        super().__init__(replace(sample.kernels, terms=terms), sample.rows, sample.design)
        self.channel = 0

    def prepare(self, span: slice) -> Part:
        """A truncation window's value is subtracted, but its error adds."""
        groups = [
            group if group.weights is None else replace(group, weights=np.abs(group.weights))
            for group in super().prepare(span).groups
        ]
        return Part(span, groups)

    def _carrying(self, term: Term) -> Term:
        prepared, kernel = (rebound(each, rounded_call) for each in (term.features, term.kernel))
        exact = np.zeros(CHANNELS)

        def features(columns: dict[int, Array]) -> list[Any]:
            factors = cycle(channel_factors()[::-1])
            found = prepared({j: Rounded(x, exact, factors) for j, x in columns.items()})
            return [row for x in found for row in (plain_value(x), *carried_error(x).T)]

        def errors(u: list[Any], table: Array, value_only: bool = False) -> list[Any]:
            factors = cycle(channel_factors())
            stored = table.reshape(-1, 1 + CHANNELS, table.shape[1])
            results = kernel(
                [Rounded(each, exact, factors) for each in u],
                [Rounded(each[0], each[1:].T, factors) for each in stored],
                value_only,
            )
            if not value_only:
                return [carried_error(each)[..., self.channel] for each in results]
            summing = np.spacing(np.abs(plain_value(results[0])))
            return [_channel_bound(carried_error(results[0])) + summing]

        return replace(term, features=features, kernel=errors)


def _channel_bound(errors: Array) -> Array:
    return _SAFETY * np.hypot.reduce(errors, axis=-1) / math.sqrt(CHANNELS)


def _error_problem(problem: Problem) -> tuple[ErrorModel, float]:
    """It is made once. With it comes the factor from its rows to all."""
    if problem.error_problem is None:
        # Outliers lose their digits first. But a row on an edge cannot stand for many.
        sample = problem.sample(_BOUNDED_ROWS, extremes=not problem.kernels.moving_support)
        problem.error_problem = _ErrorProblem(sample)
    errors = problem.error_problem
    return errors, problem.weight / (errors.weight or problem.weight)


def value_errors(problem: Problem, points: Array) -> Array:
    """A bound on the log-likelihood's error at each point; infinite where there is none."""
    errors, factor = _error_problem(problem)
    return np.abs(errors.values(points)) * factor


def value_error(problem: Problem, point: Array) -> float:
    return float(value_errors(problem, point[None])[0])


def summit_errors(problem: Problem, ascent: Ascent, free: Array) -> tuple[float, Array]:
    """Bounds on a maximum's shift, in standard errors, and on each one's relative error."""
    errors, factor = _error_problem(problem)
    among = np.ix_(free, free)
    covariance = ascent.covariance[among]
    units = covariance / np.sqrt(covariance.diagonal())  # a step of one standard error in each
    shifts, changes = [], []
    for errors.channel in range(CHANNELS):
        _, gradient, hessian = errors.evaluate(ascent.point)
        shifts.append(gradient[free] @ units)
        changes.append(((hessian[among] @ units) * units).sum(0) / 2)
    shift, change = (
        np.nan_to_num(factor * _channel_bound(np.transpose(each)), nan=math.inf)
        for each in (shifts, changes)
    )
    relative = np.zeros(free.size)
    relative[free] = change
    return float(shift.max(initial=0.0)), relative
