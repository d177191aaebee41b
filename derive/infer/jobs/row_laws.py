"""The life law of each of a fit's rows, at many values of its coefficients at once."""

import numpy as np

from derive.declare.declarations import require_life
from derive.errors import ModelError
from derive.infer.life.curves import LifeCurves
from derive.infer.standing import BiasReduced, coefficient_basis
from derive.pipeline import Fitted
from derive.solve.kernels import Array

_BLOCK = 32_768


def require_plain_lives(fit: Fitted, job: str) -> None:
    require_life(
        fit.model.declaration,
        f"{job} is for life distributions, and {fit.model.name} is none. Declare it with "
        "derive.Lifetime.",
    )
    fit.model.require_independent(job, "Fit without them, or with the groups as a factor.")
    if isinstance(fit, BiasReduced):
        raise ModelError(f"{job} refits by maximum likelihood. Fit with estimator= left out.")


class RowLaws:
    """A point holds the reported coefficients' link values. Use it under `np.errstate`."""

    def __init__(self, fit: Fitted, rows: Array) -> None:
        self.fit, self.size, self.curves = fit, rows.size, LifeCurves(fit.kernels)
        self.rows = rows
        self.fitted = (coefficient_basis(fit) @ fit.point)[None]
        self._covariates = {k: each.covariates.take(rows) for k, each in fit.designs.items()}
        self._own = np.array([v[rows] for v in fit.intake.own.values()]).reshape(-1, rows.size)

    def hazards(self, points: Array, ages: Array | float) -> Array:
        """Cumulative hazards, (points, rows), at ages that broadcast to that shape."""
        shape = len(points), self.size
        links = np.array([self._links(p.name, points).ravel() for p in self.fit.kernels.params])
        ages, own = np.broadcast_to(ages, shape).ravel(), np.tile(self._own, len(points))
        hazards = np.where(ages > 0, np.inf, 0.0)
        finite = np.flatnonzero(np.isfinite(ages))
        for first in range(0, finite.size, _BLOCK):
            block = finite[first : first + _BLOCK]
            hazards[block] = -self.curves.log_survival(links[:, block], ages[block], own[:, block])[
                0
            ]
        return hazards.reshape(shape)

    def _links(self, name: str, points: Array) -> Array:
        names, links = self.fit.names, np.empty((len(points), self.size))
        if name not in self._covariates:
            links[:] = points[:, names.index(name), None]
            return links
        terms = self.fit.designs[name].names
        for k, own in enumerate(points[:, [names.index(f"{name}.{term}") for term in terms]]):
            links[k] = self._covariates[name].predictor(dict(zip(terms, own, strict=True)))
        return links

    def distinct(self) -> tuple["RowLaws", Array]:
        """One row for each setting, and the number of rows that have it."""
        firsts, alike = self.alike()
        return RowLaws(self.fit, self.rows[firsts]), np.bincount(alike)

    def alike(self, *beside: Array) -> tuple[Array, Array]:
        """The first row of each setting, and each row's setting. `beside` also tells them apart."""
        columns = [np.zeros(self.size), *beside, *self._own]
        for each in self._covariates.values():
            columns += each.plain.values()
            columns += [x for term in each.coded for x in (term.codes, term.entries())]
        _, firsts, places = np.unique(np.column_stack(columns), True, True, axis=0)
        return firsts, places.ravel()

    def setting(self, places: Array) -> str:
        """The covariates of the first of these rows, to begin a label."""
        columns, row = self.fit.variables | self.fit.intake.own, self.rows[places[0]]
        values = (f"{name} = {each[row]}".removesuffix(".0") for name, each in columns.items())
        return ", ".join(values) + ": "
