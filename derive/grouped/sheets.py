"""Rows that share a kernel's parameters, evaluated at many values of their groups' effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from derive.solve.kernels import Array, Kernels, hessian_entry
from derive.solve.rows.columns import Rows
from derive.solve.rows.design import Design
from derive.solve.rows.groups import VECTOR_ROWS, group_rows

if TYPE_CHECKING:
    from derive.grouped.native import NodeLoops

_RUN = 512  # rows


@dataclass(frozen=True, eq=False)
class Source:
    """Kernels, and where their parameters stand in the whole model."""

    kernels: Kernels
    places: tuple[int | None, ...]  # None for a latent variable
    owners: dict[int, int]  # by effect, the kernels' parameter that it moves
    loaded: tuple[tuple[int, int, int], ...]  # the coordinate, effect and factor of each loading


class Sheet:
    """Its rows are in order of kind. `codes` numbers each one's group."""

    def __init__(
        self,
        source: Source,
        rows: Rows,
        design: Design,
        multipliers: Array,
        codes: Array,
        groups: int,
        loops: "NodeLoops | None",
    ) -> None:
        self.source, self.groups, self.loops = source, groups, loops
        self.kinds = group_rows(source.kernels, rows)
        order = np.concatenate([np.zeros(0, np.intp), *(kind.rows for kind in self.kinds)])
        self.size, self.codes = order.size, codes[order].astype(np.intp)
        self.multipliers = multipliers.take(order, 1)
        count = len(source.places)
        self.entries = hessian_entry(count, count - 1, count - 1) + 1
        slopes = design.standardised(order) if design.labels else np.zeros((0, self.size))
        ones, owners = np.ones((1, self.size)), np.array(design.owners, dtype=int)
        self.slots, self.columns, self.summing = [], [], []
        for j, place in enumerate(source.places):
            own = np.flatnonzero(owners == place)
            is_free = place is not None
            self.slots.append(np.array([place] * is_free + [*own + len(design.params)], dtype=int))
            self.columns.append(np.vstack([ones[: int(is_free)], slopes[own]]))
            moved = self.multipliers[self.effects_on(j)]
            self.summing.append(self._summing(np.vstack([self.columns[j], moved])))
        # In two stages: summed in one, a huge group would round by more than the rule's error.
        self.adders = [self._summing(ones)]
        if self.size > _RUN**2 // 16:
            runs, places = np.unique(
                np.arange(self.size) // _RUN * groups + self.codes, False, True
            )
            self.adders = [_adder(places, runs.size), _adder(runs % groups, groups)]
        # Coordinates in bundles, each of one parameter and one factor of (1, z).
        self.bundles = [(j, 0, self.slots[j], self.columns[j]) for j in range(count)] + [
            (source.owners[e], f, np.array([slot]), self.multipliers[e : e + 1])
            for slot, e, f in source.loaded
        ]

    def effects_on(self, parameter: int) -> list[int]:
        return [e for e, j in self.source.owners.items() if j == parameter]

    def _summing(self, columns: Array) -> Any:
        """The matrix that multiplies rows by each of some columns, and sums them by group."""
        width = len(columns)
        places = self.codes[:, None] + self.groups * np.arange(width)
        parts = columns.T.ravel(), places.ravel(), np.arange(self.size + 1) * width
        return sparse.csc_array(parts, (self.groups * width, self.size))

    def links(self, point: Array) -> Array:
        """Each parameter's link value in each row, before any effect; with spare rows."""
        links = np.zeros((len(self.slots), self.size + VECTOR_ROWS))
        for j, (slots, columns) in enumerate(zip(self.slots, self.columns, strict=True)):
            links[j, : self.size] = point[slots] @ columns
        return links

    def table(self, links: Array, effects: Array, value_only: bool = False) -> Array:
        """The weighted results (entries, rows, nodes), for effects (effects, groups, nodes)."""
        if self.loops is not None:
            return self.loops.table(self, links, effects)
        table = np.empty((1 if value_only else self.entries, self.size, effects.shape[-1]))
        first = 0
        for kind in self.kinds:
            count = kind.rows.size
            span, first = slice(first, first + count), first + count
            u = list(links[:, span, None])
            for e, j in self.source.owners.items():
                u[j] = u[j] + self.multipliers[e, span, None] * effects[e][self.codes[span]]
            kernel = self.source.kernels.terms[kind.term].kernel
            for place, result in enumerate(kernel(u, kind.features[:, :count, None], value_only)):
                table[place, span] = result
            if kind.weights is not None:
                table[:, span] *= kind.weights[:count, None]
        return table

    def add_slopes(
        self, links: Array, effects: Array, value: Array, gradient: Array, hessian: Array
    ) -> None:
        """Add each group's log-likelihood, and its derivatives in the effects, at one node."""
        table, count = self.table(links, effects[..., None])[..., 0], len(self.slots)
        value += np.bincount(self.codes, table[0], self.groups)
        for e, j in self.source.owners.items():
            x = self.multipliers[e]
            gradient[e] += np.bincount(self.codes, x * table[1 + j], self.groups)
            for f, i in self.source.owners.items():
                bend = x * self.multipliers[f] * table[hessian_entry(count, i, j)]
                hessian[e, f] += np.bincount(self.codes, bend, self.groups)

    def add_scores(self, table: Array, z: Array, scores: Array) -> None:
        """Add each group's score at each node to `scores`, (coordinates, groups, nodes)."""
        for j, slots in enumerate(self.slots):
            sums = (self.summing[j] @ table[1 + j]).reshape(-1, *z.shape[1:])
            scores[slots] += sums[: slots.size]
            by_effect = dict(zip(self.effects_on(j), sums[slots.size :], strict=True))
            for slot, e, f in self.source.loaded:
                if e in by_effect:
                    scores[slot] += by_effect[e] * z[f - 1] if f else by_effect[e]

    def add_curvature(
        self, table: Array, weights: Array, nodes: Array, frames: Array, hessian: Array
    ) -> None:
        """Add the weighted sum of the nodes' Hessians. A group's (1, z) is frame @ (1, node)."""
        lifted, width = np.vstack([np.ones(nodes.shape[1]), nodes]), len(frames)
        products = (lifted[:, None] * lifted).reshape(width**2, -1)
        by_row, frames = weights.take(self.codes, 0), frames.take(self.codes, -1)
        moments = {}
        for i, j in combinations_with_replacement(range(len(self.slots)), 2):
            weighted = table[hessian_entry(len(self.slots), i, j)]
            weighted *= by_row
            sums = products @ weighted.T
            if not np.isfinite(sums[0].sum()):
                sums = products @ np.where(by_row > 0, weighted, 0.0).T
            half = np.einsum("abr,bcr->acr", frames, sums.reshape(width, width, -1))
            moments[i, j] = moments[j, i] = np.einsum("acr,dcr->adr", half, frames)
        for i, f, slots, columns in self.bundles:
            for j, g, others, more in self.bundles:
                hessian[slots[:, None], others] += (columns * moments[i, j][f, g]) @ more.T


def summed(sheets: Sequence[Sheet], tables: Sequence[Array]) -> Any:
    """Each group's log-likelihood at each node."""
    pairs = zip(sheets, tables, strict=True)
    return sum(reduce(lambda x, adder: adder @ x, sheet.adders, table[0]) for sheet, table in pairs)


def _adder(places: Array, count: int) -> Any:
    parts = np.ones(places.size), places, np.arange(places.size + 1)
    return sparse.csc_array(parts, (count, places.size))
