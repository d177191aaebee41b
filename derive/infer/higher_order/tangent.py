"""The canonical parameter of the exponential family that is tangent to a model at its data.

For continuous responses it is the log-likelihood's slope along the directions in which the data
move with the parameters, their distribution functions held (Fraser, Reid and Wu 1999). Discrete
responses cannot move, and there it is the covariance of the log-likelihood with the fitted score,
which gives Skovgaard's (1996) form of r*.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from derive.errors import ModelError
from derive.infer.bootstrap.censoring import kind_of
from derive.infer.life.curves import LifeCurves
from derive.infer.life.integrated_tails import falling_tail
from derive.infer.sample_space import Sample, check_inputs, response_column
from derive.numerics.quadrature import QuadratureError, integrate
from derive.solve.kernels import Array
from derive.solve.rows.columns import Rows
from derive.solve.rows.life import EXACT, RIGHT_CENSORED
from derive.symbolic.theory.cumulants import require_zero_score

# From the solver's point: the parameter, one element for each coordinate, and its Jacobian.
Canonical = Callable[[Array], tuple[Array, Array]]

_MOST_OUTCOMES = 4_000_000
_NEGLIGIBLE = 36.0  # a fall in log probability


class NoTangentError(Exception):
    """The message says why."""


def canonical_parameter(sample: Sample) -> Canonical:
    fit = sample.fit
    if response_column(fit).integer:
        return _by_covariance(sample, *_counts(sample))
    if not sample.is_seen.any():
        return _by_covariance(sample, *_inspected(sample))
    moves = np.zeros((sample.rows.size, fit.point.size))
    seen = sample[sample.is_seen]
    speeds = _life_speeds(seen) if fit.kernels.is_life else _integrated_speeds(seen)
    moves[sample.is_seen] = np.einsum("ki,ikp->ip", speeds, seen.inputs)
    kinds = [(EXACT, sample.is_seen)]
    if (withdrawals := sample.withdrawals()) is not None:
        moves = moves[withdrawals[0]]  # a survivor moves with the failure at which it left
        kinds += [(RIGHT_CENSORED, ~sample.is_seen)]
    elif fit.intake.lives is not None:
        lower, upper = (end[sample.rows] for end in fit.intake.lives)
        if ((sample.scale.low < lower) & (lower < upper) & (upper < sample.scale.high)).any():
            raise NoTangentError("the data mix exact lives with intervals")
    moves *= sample.units[:, None]
    parts = [(kind, sample[rows], moves[rows]) for kind, rows in kinds if rows.any()]

    def canonical(point: Array) -> tuple[Array, Array]:
        found = [
            _summed(part.slopes(part.links(point), part.response[:, None], kind)[..., 0], part, z)
            for kind, part, z in parts
        ]
        values, jacobians = zip(*found, strict=True)
        return np.sum(values, 0), np.sum(jacobians, 0)

    return canonical


def _summed(entries: Array, sample: Sample, weights: Array) -> tuple[Array, Array]:
    return entries[0] @ weights, weights.T @ np.einsum("ki,ikp->ip", entries[1:], sample.inputs)


def _life_speeds(seen: Sample) -> Array:
    """The rate of each failure's link in each parameter's, at a fixed share of its window."""
    curves, u, t = LifeCurves(seen.fit.kernels), seen.links(seen.fit.point)[..., 0], seen.response
    entry, cutoff = (end[seen.rows] for end in seen.fit.intake.window)
    logs, slopes = zip(
        *(curves.log_survival(u, age, seen.settings) for age in (t, entry, cutoff)), strict=True
    )
    share = np.expm1(logs[0] - logs[1]) / np.expm1(logs[2] - logs[1])
    rest = np.exp(logs[0] - logs[1]) * np.expm1(logs[2] - logs[0]) / np.expm1(logs[2] - logs[1])
    log_density = curves.log_density(u, t, seen.settings)[0]
    speeds = sum(
        np.where(log > -math.inf, weight * np.exp(log - log_density) * slope, 0.0)
        for weight, log, slope in zip((1, -rest, -share), logs, slopes, strict=True)
    )
    return speeds / seen.scale.slope(seen.scale.to_link(t))


def _integrated_speeds(sample: Sample) -> Array:
    """The same from a density alone, which may lack a constant factor."""
    u, scale = sample.links(sample.fit.point), sample.scale

    def log_density(rows: Array, y: Array) -> Array:
        return sample[rows].entries(u[:, rows], y[:, None])[..., 0]

    def weighted_scores(y: Array) -> tuple[Array, Array]:
        table = log_density(np.full(y.size, row), y)
        return table[0], table[1:]

    for row in {0, sample.rows.size // 2, sample.rows.size - 1}:
        try:
            found = integrate(weighted_scores, scale.low, scale.high, [sample.response[row]])
        except QuadratureError:
            raise NoTangentError("the density cannot be integrated") from None
        _require_density(found.values, found.sizes)
    farthest = 1e300 if scale.link == "identity" else 690.0
    log_mass, gradient, is_upper = falling_tail(log_density, scale, farthest, sample.response)
    heights = log_density(np.arange(sample.rows.size), sample.response)[0]
    speeds = np.where(is_upper, 1, -1) * np.exp(log_mass - heights) * gradient
    return speeds / scale.slope(scale.to_link(sample.response))


def _require_density(means: Array, sizes: Array) -> None:
    try:
        require_zero_score(means, sizes, "")
    except ModelError:
        raise NoTangentError(
            "the score does not have mean zero, so the log-likelihood is not a whole log density "
            "of its response. Keep every term that holds the response, and declare censored "
            "data with derive.Lifetime"
        ) from None


def _counts(sample: Sample) -> tuple[Array, Rows]:
    """Every likely value of each row's response: the row's number, and the data."""
    column, u, reach = response_column(sample.fit), sample.links(sample.fit.point), 4
    while True:
        if sample.rows.size * reach > _MOST_OUTCOMES:
            raise NoTangentError("the response has too many likely values to sum over")
        y = sample.response[:, None] + np.arange(-reach, reach + 1)
        logs = sample.entries(u, y, value_only=True)[0]
        logs[np.isnan(logs) | ~column.admits(y)] = -math.inf
        is_likely = logs > logs.max(1, keepdims=True) - _NEGLIGIBLE
        if not is_likely[:, [0, -1]].any():
            break
        reach *= 2
    owners = is_likely.nonzero()[0]
    rows = sample.fit.rows.take(sample.rows[owners])
    columns = list(rows.columns)
    columns[sample.fit.kernels.own_names.index(column.name)] = y[is_likely]
    return owners, replace(rows, columns=tuple(columns), weights=None)


def _inspected(sample: Sample) -> tuple[Array, Rows]:
    """Every interval in which each row's unit might have been found to fail."""
    intake = sample.fit.intake
    assert intake.lives is not None
    lower, upper = (end[sample.rows] for end in intake.lives)
    lower, survived = np.where(lower > sample.scale.low, lower, -math.inf), np.isinf(upper)
    looks = np.unique([-math.inf, *lower, *upper, math.inf])
    if (survived | np.isinf(lower)).all():
        edges = np.column_stack([0 * lower, np.where(survived, lower, upper), 0 * lower])
        edges[:, 0], edges[:, 2] = -math.inf, math.inf
    elif kind_of(lower, upper) == "inspections" and (lower[survived] == looks[-2]).all():
        edges = np.tile(looks, (lower.size, 1))
    else:
        raise NoTangentError("the units were not all inspected on one schedule")
    if np.isfinite(intake.window).any():
        raise NoTangentError("the lives are both truncated and in intervals")
    owners = np.repeat(np.arange(lower.size), edges.shape[1] - 1)
    life = {"lower": edges[:, :-1].ravel(), "upper": edges[:, 1:].ravel()}
    return owners, replace(intake.rows.take(sample.rows[owners]), life=life, weights=None)


def _by_covariance(sample: Sample, owners: Array, rows: Rows) -> Canonical:
    check_inputs(sample.fit, owners.size)
    fit, outcomes = sample.fit, sample[owners]
    problem = fit.problem.rebuilt(rows, fit.problem.design.take(outcomes.rows))
    count = 1 + len(fit.kernels.params)
    fitted = problem.row_entries(fit.point)[:count]
    top = np.full(sample.rows.size, -math.inf)
    np.maximum.at(top, owners, fitted[0])
    chances = np.exp(fitted[0] - top[owners])
    chances *= outcomes.units / np.bincount(owners, chances)[owners]
    scores = np.where(chances > 0, chances * fitted[1:], 0.0)
    _require_density(scores.sum(1), np.abs(scores).sum(1))
    weights = np.einsum("ki,ikp->ip", scores, outcomes.inputs)

    def canonical(point: Array) -> tuple[Array, Array]:
        entries = problem.row_entries(point)[:count]
        entries[0] -= fitted[0]
        return _summed(np.where(chances > 0, entries, 0.0), outcomes, weights)

    return canonical
