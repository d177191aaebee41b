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
from derive.numerics.survey import zoomed
from derive.solve.kernels import Array
from derive.solve.rows.life import EXACT, LEFT_CENSORED, RIGHT_CENSORED

_CELLS_AT_ONCE = 100_000
_COARSE, _ROUGH = 1e-5, 1e-2  # errors of the coarser rule, of which the finer's is about the square
_LAWS_KEPT = {1: 256, 2: 48, 3: 4}  # a profile's differences come back to each many times
_NEARLY_ONE = -1e-3
_BULK, _BULK_SIZE = -200.0, 257  # the least log weight kept, of a grid of so many points
_SCAN, _REACH = np.sinh(np.linspace(-12, 12, 25)), 7.0  # about a latent's mode, and then a peak
_UNSETTLED = "The average over the effects did not settle, so this prediction may be 1% off."


class MixedCurves(LifeCurves):
    """`own` goes on with each effect's multiplier, then a group's code, or -1 for the population.

    For a group, `u` goes on with the coefficients, from which `seen` gives the group's law.
    """

    def __init__(self, model: Any, seen: Callable[[int, Array, int], Nodes] | None = None) -> None:
        self.structure, self._seen = model.structure, seen
        self.row = LifeCurves(model.row.kernels)
        super().__init__(self.row.kernels)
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
            is_frailty = not structure.effects and key[0] < 0
            for size in SIZES[structure.axes]:
                law, errors = (int(key[0]), tuple(key[1:]), size), np.empty(left.size)
                each = max(1, _CELLS_AT_ONCE // size**structure.axes)
                for first in range(0, left.size, each):
                    at = left[first : first + each]
                    given = kind, u[:, at], t[at], own[:, at]
                    if not is_frailty:
                        found = self._averaged(*given, self._law(*law), inputs)
                    elif size > SIZES[1][0]:
                        found = self._followed(*given, size)
                    else:
                        found = self._over_bulk(*given, self._law(*law[:2], _BULK_SIZE), inputs)
                    table[:, at], errors[first : first + each] = found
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
        structure, places = self.structure, self.structure.places(self.structure.row)
        rows = self._rows(kind, u, t, own, nodes.effects[:, None])
        total, weights = shares(rows[0] + nodes.log_weights)
        scores = rows[1:] * weights
        gradient = np.zeros(u.shape)
        for j, place in enumerate(places):
            if place is not None:
                gradient[place] = scores[j].sum(1)
        gradient[inputs] += nodes.leans @ weights.T
        for e, j in structure.owners.items():
            gradient[inputs] += nodes.moves[:, e] @ scores[j].T * self._multipliers(own)[e]
        coarse = np.log(weights @ nodes.is_coarse) - shares(nodes.log_weights[nodes.is_coarse])[0]
        return np.vstack([total, gradient]), np.abs(coarse) / np.maximum(1.0, (total / 10) ** 2)

    def _over_bulk(
        self, kind: int, u: Array, t: Array, own: Array, nodes: Nodes, inputs: slice
    ) -> tuple[Array, Array]:
        """As `_averaged`, without the many nodes of a latent's grid that hold next to no mass."""
        kept = nodes.log_weights > _BULK
        table, errors = self._averaged(
            kind, u, t, own, Nodes(*(x[..., kept] for x in nodes)), inputs
        )
        # They can matter only to a tiny probability, or a tiny density of the logarithm of age.
        is_whole = table[0] + (np.log(np.abs(t)) if kind == EXACT else 0.0) > _BULK / 2
        return table, np.where(is_whole, errors, math.inf)

    def _multipliers(self, own: Array) -> Array:
        slopes = own[len(self.kernels.own_names) : -1]
        return np.vstack([slopes, np.ones(own.shape[1])])[: self.structure.axes]

    def given_effects(self, u: Array, own: Array, effects: Array) -> tuple[Array, Array]:
        """What the curves of one `row` take at `effects`, which are (effects, ages, nodes)."""
        effects = self._multipliers(own)[..., None] * effects
        places, shape = self.structure.places(self.structure.row), effects.shape[1:]
        links = np.zeros((len(places), *shape))
        for j, place in enumerate(places):
            links[j] += 0.0 if place is None else u[place, :, None]
        for e, j in self.structure.owners.items():
            links[j] += effects[e]
        return links.reshape(len(places), -1), own[: len(self.kernels.own_names)].repeat(
            shape[1], 1
        )

    def _rows(self, kind: int, u: Array, t: Array, own: Array, effects: Array) -> Array:
        """The row's log value and gradient at `effects`."""
        links, data = self.given_effects(u, own, effects)
        shape = t.size, effects.shape[-1]
        rows = self.row._entries(kind, links, t.repeat(shape[1]), data)
        # Where the law is undefined, as past a pole, nothing survives.
        rows[0, (unknown := np.isnan(rows[0]))] = -math.inf
        if kind == LEFT_CENSORED and unknown.any():  # but 1 - S may only be too small to find
            given = links[:, unknown], t.repeat(shape[1])[unknown], data[:, unknown]
            rows[0, unknown] = np.where(
                self.row.log_survival(*given)[0] > _NEARLY_ONE, -math.inf, 0
            )
        rows[1:][~np.isfinite(rows[1:])] = 0.0
        return rows.reshape(-1, *shape)

    def _followed(
        self, kind: int, u: Array, t: Array, own: Array, size: int
    ) -> tuple[Array, Array]:
        """As `_averaged`, over a latent variable alone, with nodes about each age's own peak.

        Those who reach a great age are far out in the law's tail, where its own grid is thin.
        """
        structure, every = self.structure, np.arange(t.size)
        links, places = u[structure.law_places, 0], structure.places(structure.row)

        def joint(some: Array, w: Array) -> tuple[Array, Array, Array]:
            rows = self._rows(kind, u[:, some], t[some], own[:, some], w[None])
            law = structure.density.entries(links, w)
            return np.fmax(rows[0] + law[0], -math.inf), rows[1:], law[1 : 1 + links.size]

        def weighted(some: Array, w: Array) -> Array:
            return np.array([joint(some, w)[0], np.ones(w.shape)])

        mode, width = structure.density.peak(links)
        heights = joint(every, scan := np.tile(mode + width * _SCAN, (t.size, 1)))[0]
        centre, width = zoomed(weighted, every, scan, heights, heights.argmax(1))[:2, :, None]
        steps, step = np.linspace(-_REACH, _REACH, size // 2 + 1, retstep=True)
        logs, scores, leans = joint(every, centre + width * np.sinh(steps))
        total, weights = shares(logs + np.log(width * np.cosh(steps) * step))
        gradient = np.zeros(u.shape)
        gradient[list(places[:-1])] = (scores[:-1] * weights).sum(-1)
        gradient[structure.law_places] += np.where(weights > 0, leans * weights, 0.0).sum(-1)
        coarse = np.log(2 * weights[:, ::2].sum(1))
        return np.vstack([total, gradient]), np.abs(coarse) / np.maximum(1.0, (total / 10) ** 2)
