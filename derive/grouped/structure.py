"""How one row's kernels, normal effects and a latent variable's law make up a model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from derive.data.effects import Effect
from derive.grouped.blocks import Loadings
from derive.grouped.density import Density
from derive.grouped.sheets import Source
from derive.grouped.spreads import Spreads
from derive.pipeline import Pipeline
from derive.solve.kernels import Array, Term

if TYPE_CHECKING:
    from derive.grouped.native import NodeLoops

_NOT_INDEPENDENT = "this needs independent rows, and these share a latent variable."


class Structure:
    """The parameters are the declared ones, then the spreads. The effects end with any latent.

    The kernels of `row` and `law` end with the latent variable, if there is one.
    """

    def __init__(
        self, names: Sequence[str], row: Pipeline, law: Pipeline | None, effects: Sequence[Effect]
    ) -> None:
        self.row, self.law, self.effects, self.spreads = row, law, effects, Spreads(effects)
        self.density = Density(law.kernels) if law else None
        self.count, self.axes = len(names), len(effects) + (law is not None)
        found = {p.name: p for p in row.kernels.params}
        for j in range(self.density.count if self.density else 0):
            assert self.density is not None
            parameter = self.density.with_collapse(j)
            found.setdefault(parameter.name, parameter)
        self.params = (*(found[name] for name in names), *self.spreads.params)
        self._places = {name: place for place, name in enumerate(names)}
        has_integrals = any(each.kernels.has_integrals for each in (row, law) if each)
        self.has_kinks = any(each.kernels.has_kinks for each in (row, law) if each)
        # They describe the data and the parameters. Nothing can sum rows with them.
        self.kernels = replace(
            row.kernels,
            params=self.params,
            terms=tuple(
                Term(each.label, refusal=_NOT_INDEPENDENT, has_integrals=has_integrals)
                for each in row.kernels.terms
            ),
            start=None,
            moving_support=False,
            has_kinks=False,
        )

    def places(self, model: Pipeline) -> tuple[int | None, ...]:
        return tuple(self._places.get(p.name) for p in model.kernels.params)

    @cached_property
    def law_places(self) -> list[int]:
        return [j for j in self.places(self.law) if j is not None] if self.law else []

    @cached_property
    def owners(self) -> dict[int, int]:
        """By effect, the parameter of the row's kernels that it moves."""
        own = [p.name for p in self.row.kernels.params]
        moved = [own.index(each.parameter) for each in self.effects] + [len(own) - 1]
        return dict(enumerate(moved[: self.axes]))

    def sources(self, size: int) -> tuple[Source, Source | None]:
        """A spread's coordinate stands for its loading, and one more for a latent's shift."""
        loaded = [(self.count + i, e, 1 + f) for i, (e, f) in enumerate(self.spreads.pairs)]
        loaded += [(size, self.axes - 1, 0)] * (self.law is not None)
        rows = Source(self.row.kernels, self.places(self.row), self.owners, tuple(loaded))
        if self.law is None:
            return rows, None
        last = {self.axes - 1: len(self.law_places)}
        return rows, Source(self.law.kernels, self.places(self.law), last, ())

    def loadings(self, point: Array, only: float | None = None) -> tuple[Loadings, Array, Array]:
        """With the Jacobian of the coordinates of `sources`, and the entries' second derivatives.

        `only` is a latent's link value, if it can have no other.
        """
        own, matrix = slice(self.count, len(self.params)), np.zeros((self.axes, 1 + self.axes))
        jacobian, places = np.eye(point.size + bool(self.law), point.size), self.law_places
        entries, jacobian[own, own], bends = self.spreads.loadings(point[own])
        for (e, f), entry in zip(self.spreads.pairs, entries, strict=True):
            matrix[e, 1 + f] = entry
        if self.density and only is not None:
            matrix[-1, 0] = only
            jacobian[-1, places] = np.nan_to_num(self.density.drift(point[places], only))
        elif self.law is not None:
            matrix[-1, -1] = 1.0
        return Loadings(matrix, len(self.effects) + (only is not None)), jacobian, bends

    @cached_property
    def loops(self) -> tuple["NodeLoops | None", ...]:
        from derive.grouped.native import NodeLoops

        return tuple(
            NodeLoops(m.backends.machine_code.kernels) if m else None for m in (self.row, self.law)
        )
