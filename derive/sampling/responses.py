"""Draw a likelihood's responses, each from its law given those before it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from derive.declare.declarations import Likelihood
from derive.errors import ModelError
from derive.sampling.axes import Axis
from derive.sampling.cells import NEVER_DRAWN
from derive.sampling.interpolation import Interpolated, Quantiles
from derive.sampling.regions import regions
from derive.sampling.settings import Settings, term_value
from derive.sampling.tables import TOTAL_TOLERANCE, Landmarks, Table
from derive.solve.kernels import Array, Kernels
from derive.solve.rows.groups import term_masks

_TABLE_SETTINGS = 2048
_MOST_UNLIMITED = 3  # each multiplies the work by some hundreds


class ResponseSampler:
    """Call it under `np.errstate(all="ignore")`."""

    def __init__(
        self, likelihood: Likelihood, kernels: Kernels, settings: Settings, normalise: bool
    ) -> None:
        self._regions, self._kernels, self._normalise = regions(likelihood), kernels, normalise
        if sum(not (each.integer and each.highs) for each in self._regions) > _MOST_UNLIMITED:
            raise ModelError(
                f"more than {_MOST_UNLIMITED} responses that are continuous or unbounded cannot be "
                "drawn together. Declare a model for each, with the earlier ones as its data."
            )
        self._names = [column.name for column in kernels.columns]
        if kernels.is_life:
            self._names[:2] = [self._regions[0].name] * 2
        self.width = len(self._regions)
        self._settings, self._which = settings.distinct()
        self._kept: Quantiles | None = None
        if self._settings.size <= _TABLE_SETTINGS:
            self._kept = self._first_table(self._settings).quantiles
            if not self._regions[0].integer:
                self._kept = Interpolated(self._kept, self._settings.size)

    def quantiles(self, rows: Array, shares: Array) -> dict[str, Array]:
        """`shares` has a row of uniform numbers for each draw, one for each response."""
        settings, which = self._settings, self._which[rows]
        drawn = {}
        for level, region in enumerate(self._regions):
            if level == 0 and self._kept is not None:
                values = self._kept(which, shares[:, 0])
            else:
                values = np.empty(which.size)
                for first, own, draws in _batches(settings, which):
                    table = self._conditional_table(level, own) if level else self._first_table(own)
                    values[draws] = table.quantiles(which[draws] - first, shares[draws, level])
            drawn[region.name] = values
            if level + 1 < self.width:
                settings, which = settings.take(which).knowing(region.name, values).distinct()
        return drawn

    def _first_table(self, settings: Settings) -> Table:
        table = self._table(0, settings, None if self._normalise else 1.0, self._normalise)
        totals = np.exp(table.log_totals)
        wrong = ~(np.abs(totals - 1) < TOTAL_TOLERANCE)
        if self._normalise:
            wrong = ~np.isfinite(table.log_totals) | (table.log_totals < NEVER_DRAWN / 2)
        if not wrong.any():
            return table
        declared = self._regions
        if any(region.atoms for region in declared) and not self._normalise:
            # A branch for one point may only mend the density there.
            self._regions = tuple(replace(region, atoms=()) for region in declared)
            plain = self._table(0, settings, 1.0)
            if (np.abs(np.expm1(plain.log_totals)) < TOTAL_TOLERANCE).all():
                return plain
            self._regions = declared
        raise self._not_a_density(settings, int(wrong.argmax()), totals)

    def _conditional_table(self, level: int, settings: Settings) -> Table:
        table = self._table(level, settings)
        if not (is_found := np.isfinite(table.log_totals)).all():
            raise ModelError(
                f"no law was found for {self._regions[level].name!r} at "
                f"{settings.describe(int(is_found.argmin()))}. State its range with support=."
            )
        return table

    def _not_a_density(self, settings: Settings, setting: int, totals: Array) -> ModelError:
        names = ", ".join(region.name for region in self._regions)
        verb = "sums" if all(region.integer for region in self._regions) else "integrates"
        remedy = "Declare the response's range with support=, and a count as integer."
        if 0 < totals[setting] < np.inf:
            remedy += " If a constant was left out, restore it, or pass normalise=True."
        return ModelError(
            f"the likelihood {verb} to {totals[setting]:.7g} over {names}, not to 1, at "
            f"{settings.describe(setting)}; so it cannot be sampled. {remedy}"
        )

    def _table(
        self, level: int, settings: Settings, total: float | None = None, thorough: bool = False
    ) -> Table:
        region = self._regions[level]

        def density(owner: Array, x: Array) -> Array:
            if level + 1 == self.width:
                return self._joint(settings.take(owner).knowing(region.name, x), x.shape)
            given = settings.take(np.broadcast_to(owner, x.shape).ravel())
            given = given.knowing(region.name, x.ravel())
            given, which = given.distinct() if region.integer else (given, np.arange(x.size))
            batches = _batches(given, which)
            totals = [self._table(level + 1, own).log_totals for _, own, _ in batches]
            return np.concatenate(totals)[which].reshape(x.shape)

        def columns(values: Sequence[Array]) -> Array:
            spread = [np.broadcast_to(each, settings.size) for each in values]
            return np.array(spread).reshape(len(values), settings.size).T

        axis = Axis(
            np.asarray(
                np.max(np.broadcast_arrays(-np.inf, *map(settings.value_of, region.lows)), 0)
            ),
            np.asarray(
                np.min(np.broadcast_arrays(np.inf, *map(settings.value_of, region.highs)), 0)
            ),
            region.integer,
        )
        marks = Landmarks(
            columns([settings.value_of(each) for each in region.breaks]),
            columns([settings.value_of(each) for each in region.atoms]),
            columns(list(settings.values.values())),
        )
        return Table(density, axis, marks, total, thorough)

    def _joint(self, settings: Settings, shape: tuple[int, ...]) -> Array:
        """The log density; -inf where no branch of the likelihood applies."""
        columns = [settings.values[name] for name in self._names]
        terms = self._kernels.terms[: 1 if self._kernels.is_life else None]
        logs = np.full(shape, -np.inf)
        for number, mask in term_masks(terms, columns, np.ones(shape, dtype=bool)):
            np.copyto(logs, term_value(terms[number], settings.links, columns), where=mask)
        return logs


def _batches(settings: Settings, which: Array) -> Iterator[tuple[int, Settings, Array]]:
    """Runs of settings small enough for one table: the first's number, the run, and its draws."""
    order = np.argsort(which, kind="stable")
    firsts = range(0, settings.size, _TABLE_SETTINGS)
    cuts = np.searchsorted(which[order], [*firsts, settings.size])
    for first, start, stop in zip(firsts, cuts, cuts[1:], strict=False):
        own = np.arange(first, min(first + _TABLE_SETTINGS, settings.size))
        if stop > start:
            yield first, settings.take(own), order[start:stop]
