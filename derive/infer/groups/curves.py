"""A life law averaged over a unit's effects."""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from derive.grouped.rules import shares
from derive.infer.groups.laws import SIZES, Nodes, in_population
from derive.infer.life.curves import LifeCurves
from derive.solve.kernels import Array
from derive.solve.rows.life import EXACT, LEFT_CENSORED, RIGHT_CENSORED

_CELLS_AT_ONCE = 100_000
_COARSE, _ROUGH = 1e-5, 1e-2  # errors of the coarser rule, of which the finer's is about the square
_LAWS_KEPT = {1: 256, 2: 48, 3: 4}  # a profile's differences come back to each many times
_NEARLY_ONE = -1e-3
_UNSETTLED = "The average over the effects did not settle, so this prediction may be 1% off."


class MixedCurves(LifeCurves):
    """`own` goes on with each effect's multiplier, then a group's code, or -1 for the population.

    For a group, `u` goes on with the coefficients, from which `seen` gives the group's law.
    """

    def __init__(self, model: Any, seen: Callable[[int, Array, int], Nodes] | None = None) -> None:
        self.structure, self._seen = model.structure, seen
        self._row = LifeCurves(model.row.kernels)
        super().__init__(self._row.kernels)
        self.kernels = model.kernels  # whose parameters are the inputs
        self.loses_far_tail = bool(self.structure.density)  # its grid thins out, and ends
        self._law = lru_cache(_LAWS_KEPT[self.structure.axes])(self._law_at)

    def _law_at(self, code: int, links: tuple[float, ...], size: int) -> Nodes:
        if self._seen is None or code < 0:
            return in_population(self.structure, np.array(links), size)
        return self._seen(code, np.array(links), size)

    def _entries(self, kind: int, u: Array, t: Array, own: Array) -> Array:
        table = self._mixed(kind, u, t, own)
        if kind != EXACT and (near := table[0] > _NEARLY_ONE).any():
            other = self._mixed(
                LEFT_CENSORED + RIGHT_CENSORED - kind, u[:, near], t[near], own[:, near]
            )
            small = np.exp(other[0])
            slopes = np.where(small > 0, other[1:] * small / (small - 1), 0.0)
            table[:, near] = np.vstack([np.log1p(-small), slopes])
        return table

    def _mixed(self, kind: int, u: Array, t: Array, own: Array) -> Array:
        structure, table = self.structure, np.empty((1 + len(u), t.size))
        count = len(structure.params)
        inputs, links = slice(count, None), u[count:]
        if len(u) == count:  # the population's law depends on few of the parameters
            inputs, links = slice(None), np.zeros(u.shape)
            used = [*structure.law_places, *range(structure.count, count)]
            links[used] = u[used]
        keys = np.vstack([own[-1], links])
        is_one = t.size and (keys == keys[:, :1]).all()
        laws, which = (
            (keys[:, :1], np.zeros(t.size)) if is_one else np.unique(keys, False, True, axis=1)
        )
        for number, key in enumerate(laws.T.tolist()):
            left = np.flatnonzero(which == number)
            for size in SIZES[structure.axes]:
                nodes, errors = self._law(int(key[0]), tuple(key[1:]), size), np.empty(left.size)
                each = max(1, _CELLS_AT_ONCE // nodes.log_weights.size)
                for first in range(0, left.size, each):
                    at = left[first : first + each]
                    table[:, at], errors[first : first + each] = self._averaged(
                        kind, u[:, at], t[at], own[:, at], nodes, inputs
                    )
                if not (errors > _COARSE).any():
                    break
                is_rough = ((errors > _ROUGH) & (table[0, left] > -12)).any()
                left = left[errors > _COARSE]
            else:
                if is_rough:
                    warnings.warn(_UNSETTLED, RuntimeWarning, stacklevel=2)
        return table

    def _averaged(
        self, kind: int, u: Array, t: Array, own: Array, nodes: Nodes, inputs: slice
    ) -> tuple[Array, Array]:
        """The log of the mean with its gradient, and the change from the coarser rule."""
        structure, shape = self.structure, (t.size, nodes.log_weights.size)
        places, data = structure.places(structure.row), len(self.kernels.own_names)
        multipliers = np.vstack([own[data:-1], np.ones(t.size)])
        links = np.zeros((len(places), *shape))
        for j, place in enumerate(places):
            links[j] += 0.0 if place is None else u[place, :, None]
        for e, j in structure.owners.items():
            links[j] += multipliers[e, :, None] * nodes.effects[e]
        flat = links.reshape(len(places), -1), t.repeat(shape[1]), own[:data].repeat(shape[1], 1)
        rows = self._row._entries(kind, *flat).reshape(-1, *shape)
        # Where the law is undefined, as past a pole, nothing survives.
        logs = np.where(np.isnan(rows[0]), 0.0 if kind == LEFT_CENSORED else -math.inf, rows[0])
        total, weights = shares(logs + nodes.log_weights)
        scores = np.where(np.isfinite(rows[1:]), rows[1:], 0.0) * weights
        gradient = np.zeros(u.shape)
        for j, place in enumerate(places):
            if place is not None:
                gradient[place] = scores[j].sum(1)
        gradient[inputs] += nodes.leans @ weights.T
        for e, j in structure.owners.items():
            gradient[inputs] += nodes.moves[:, e] @ scores[j].T * multipliers[e]
        coarse = np.log(weights @ nodes.is_coarse) - shares(nodes.log_weights[nodes.is_coarse])[0]
        return np.vstack([total, gradient]), np.abs(coarse) / np.maximum(1.0, (total / 10) ** 2)
