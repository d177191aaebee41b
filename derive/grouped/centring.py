"""Random slopes on covariates far from zero, such as calendar years.

The intercept is then all but perfectly correlated with the slope, and the maximum lies in a narrow,
curved valley. Centring the covariate gives the same model with a round peak.
"""

from dataclasses import replace

import numpy as np

from derive.grouped.problem import GroupedProblem
from derive.grouped.structure import Structure
from derive.solve.kernels import LINK_AT_BOUND, Array

_FAR = 5.0  # a covariate's mean, in its standard deviations


def far_centres(problem: GroupedProblem, free: Array) -> Array:
    """By intercept and slope, the mean that the intercept can take over from the slope, or 0."""
    structure, multipliers = problem.structure, problem.grouping.multipliers
    pairs, centres = structure.spreads.pairs, np.zeros((len(structure.effects),) * 2)
    for e, f in pairs:
        if e == f or structure.effects[f].term != "1":
            continue
        moved = [structure.count + i for i, pair in enumerate(pairs) if f in pair]
        mean, spread = multipliers[e].mean(), multipliers[e].std()
        if free[moved].all() and abs(mean) > _FAR * spread and np.ptp(multipliers[e]):
            centres[f, e] = mean
    return centres


def centred(problem: GroupedProblem, centres: Array) -> GroupedProblem:
    multipliers = problem.grouping.multipliers.copy()
    multipliers[: len(centres)] -= centres.sum(0)[:, None]
    grouping = replace(problem.grouping, multipliers=multipliers)
    moved = GroupedProblem(
        problem.structure, problem.rows, problem.design, grouping, problem.backend
    )
    moved.has_rivals = problem.has_rivals
    return moved


def moved_origin(structure: Structure, point: Array, centres: Array) -> Array:
    """The same law of the effects, with intercepts taken at `centres`. NaN spreads to them."""
    size, point = len(centres), point.copy()
    links, pairs = point[structure.count :], structure.spreads.pairs
    deviations, correlations = np.exp(links[:size]), np.eye(size)
    for i, (e, f) in enumerate(pairs[size:], size):
        correlations[e, f] = correlations[f, e] = np.tanh(links[i] / 2)
    move = (np.eye(size) + centres) * deviations
    covariance = move @ correlations @ move.T
    deviations = np.sqrt(covariance.diagonal())
    for i, (e, f) in enumerate(pairs):
        if centres[f].any():
            correlation = covariance[e, f] / deviations[e] / deviations[f]
            if abs(correlation) > 1 - 1e-14:  # as on a bound, but for rounding
                correlation = np.sign(correlation)
            link = np.log(deviations[e]) if e == f else 2 * np.arctanh(correlation)
            links[i] = np.sign(link) * LINK_AT_BOUND if abs(link) > LINK_AT_BOUND / 2 else link
    return point
