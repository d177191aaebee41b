"""The law of a new unit's effects, on a grid: in the population, or in a group that was seen.

A life's curves, unlike a likelihood, are not peaked in the effects, and a trapezoid rule serves.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from derive.grouped.blocks import Loadings
from derive.grouped.rules import padded, product, shares
from derive.grouped.structure import Structure
from derive.infer.standing import coefficient_basis
from derive.solve.kernels import Array

# Points along each axis, by the number of axes. Every other point makes the rule before.
SIZES = {1: (129, 257, 513, 2049, 8193), 2: (65, 129, 257), 3: (33, 65)}
_REACH = {1: 15.0, 2: 7.5, 3: 6.5}  # before the stretch, which takes the first to 36 deviations
_LATENT_REACH = 12.0
_SEEN_REACH = 27.0  # 270 widths: given its rows, a latent may still have a tail that falls slowly
_POINT_MASS = 1e-6  # a width


class Nodes(NamedTuple):
    """Derivatives are in the inputs from which the law was made."""

    effects: Array  # (effects, nodes)
    log_weights: Array
    is_coarse: Array  # which nodes belong to the rule with twice the step
    moves: Array  # of the effects, (inputs, effects, nodes)
    leans: Array  # of the log weights, (inputs, nodes)


@lru_cache(maxsize=16)
def _grid(axes: int, size: int, is_long: bool = False) -> tuple[Array, Array, Array]:
    """Each node's place along each axis; one axis's points, and the log of their spacing."""
    even = np.linspace(-1, 1, size) * (_SEEN_REACH if is_long else _REACH[axes]) / 6
    places = product(np.arange(size), np.zeros(size), axes).nodes
    return places, 6 * np.sinh(even), np.log(np.cosh(even))


def _nodes(
    structure: Structure,
    loadings: Loadings,
    jacobian: Array,
    z: Array,
    logs: Array,
    leans: Array,
    places: Array,
) -> Nodes:
    total, weights = shares(logs)
    leans = np.where(np.isfinite(logs) & np.isfinite(leans), leans, 0.0)
    moves = np.zeros((jacobian.shape[1], *z.shape))
    for slot, e, f in structure.sources(jacobian.shape[1])[0].loaded:
        moves[:, e] += jacobian[slot, :, None] * (z[f - 1] if f else 1.0)
    is_coarse = (places % 2 == 0).all(0)
    return Nodes(
        loadings.effects(z), logs - total, is_coarse, moves, leans - (leans @ weights)[:, None]
    )


def in_population(structure: Structure, links: Array, size: int) -> Nodes:
    """`links` are those of all the model's parameters."""
    places, points, spacing = _grid(structure.axes, size)
    z, logs = points[places], (spacing - points**2 / 2)[places]
    leans, own, only = np.zeros((links.size, z.shape[1])), structure.law_places, None
    if density := structure.density:
        mode, width = density.peak(links[own])
        if width < _POINT_MASS * min(1.0, abs(mode) or 1.0) or width < 1e-15:
            only = mode
        else:
            steps = np.linspace(-_LATENT_REACH, _LATENT_REACH, size)
            z[-1], logs[-1], leans[own] = (
                x[..., places[-1]] for x in density.grid(links[own], steps)
            )
    loadings, jacobian, _ = structure.loadings(links, only)
    return _nodes(structure, loadings, jacobian, z, logs.sum(0), leans, places)


class SeenGroups:
    """The laws of a fit's groups, given their rows, as functions of its coefficients."""

    def __init__(self, fit: Any) -> None:
        self._problem, self._back = fit.problem, np.linalg.inv(coefficient_basis(fit))
        self._alone: dict[int, Any] = {}

    def _group(self, code: int, coefficients: Array) -> tuple[Any, Array]:
        if code not in self._alone:
            rows = np.flatnonzero(self._problem.grouping.codes == code)
            self._alone[code] = self._problem.subset(rows)
        return self._alone[code], self._back @ coefficients

    def heights(self, code: int, coefficients: Array, z: Array) -> Array:
        """The log density of `z`, (axes, points), but for a constant."""
        problem, point = self._group(code, coefficients)
        nodes, loadings = padded(z, z[0]).nodes[:, None], problem.loadings(point)[0]
        found = problem.integrands(point, loadings, lambda each: each.heights(nodes))
        return found[0][0, : z.shape[1]]

    def __call__(self, code: int, coefficients: Array, size: int) -> Nodes:
        problem, point = self._group(code, coefficients)
        places, points, spacing = _grid(problem.structure.axes, size, not problem.structure.effects)
        rule, (loadings, jacobian, _) = (
            padded(points[places], spacing[places].sum(0)),
            problem.loadings(point),
        )
        (integrand,) = problem.integrands(point, loadings, lambda each: each)
        runs = [(run.weights[0], run.scores[:, 0]) for run in integrand.scored(rule)[1]]
        weights, scores = (np.concatenate(each, -1) for each in zip(*runs, strict=True))
        z = integrand.places(rule.nodes)[:, 0]
        places = np.tile(padded(places, spacing[places[0]]).nodes, len(integrand.peaks))
        jacobian = jacobian @ self._back
        return _nodes(
            problem.structure, loadings, jacobian, z, np.log(weights), jacobian.T @ scores, places
        )
