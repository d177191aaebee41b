"""The coordinates that the solver works in, and how they map to named coefficients.

A point holds one constant for each parameter, on its link scale, then one slope for each
covariate. Covariates are centred and scaled as they are read, so their units do not matter.
A factor's columns are not centred, so that each row bears on only one of them.
"""

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.solve.implicit import Gram
from derive.solve.kernels import LINK_AT_BOUND, Array, Parameter
from derive.solve.lazy import lazy_attribute
from derive.solve.rows.coded import CodedColumns, CodedTerm, check_cells, check_coefficient_count
from derive.solve.rows.columns import picked, refuse
from derive.solve.threads import in_threads

_ROWS_FOR_SCALE = 2048
_ROWS_FOR_THREADS = 10_000  # gathered from all over a column
MOST_WHOLE = 100  # coefficients. Past this, a step's algebra is in NumPy, and may skip zeros.
MOST_FUSED = 12  # coefficients. Up to here one loop holds every sum, and reads a factor as columns.


@dataclass(frozen=True)
class Covariates:
    """One parameter's covariates."""

    columns: Mapping[str, Array]
    intercept: bool = True

    @property
    def plain(self) -> Mapping[str, Array]:
        """The columns that are held as numbers."""
        return self.columns.plain if isinstance(self.columns, CodedColumns) else self.columns

    @property
    def coded(self) -> tuple[CodedTerm, ...]:
        return self.columns.coded if isinstance(self.columns, CodedColumns) else ()

    def take(self, index: Any) -> "Covariates":
        plain = {name: column[index] for name, column in self.plain.items()}
        coded = tuple(term.take(index) for term in self.coded)
        return Covariates(
            CodedColumns(self.columns, plain, coded) if coded else plain, self.intercept
        )

    def predictor(self, coefficients: Mapping[str, float]) -> Any:
        """Each row's sum of columns times coefficients. One that is not given is zero."""
        total: Any = coefficients.get("Intercept", 0.0) if self.intercept else 0.0
        for name, column in self.plain.items():
            total = total + coefficients.get(name, 0.0) * column
        for term in self.coded:
            total = total + term.effect(np.array([coefficients.get(z, 0.0) for z in term.names]))
        return total


class Design:
    def __init__(
        self,
        params: tuple[Parameter, ...],
        covariates: Mapping[int, Covariates],
        held: Collection[str] = (),
    ) -> None:
        self.params, self.covariates = params, covariates
        self.slots: dict[str, int] = {}  # each reported name's coordinate, in the order reported
        self.labels: list[str] = []
        self.owners: list[int] = []
        self.absent: list[int] = []  # constants kept at zero, for formulas with no intercept
        self.spans: dict[int, slice] = {}  # each parameter's share of the slopes
        self.plain: list[Array] = []
        self.plain_at: dict[int, tuple[slice, slice]] = {}  # its share of `plain`, and their slots
        self.coded: list[CodedTerm] = []
        self.coded_at: list[tuple[int, slice]] = []  # each one's parameter and slots
        self.size = len(params) + sum(len(each.columns) for each in covariates.values())
        check_coefficient_count(self.size, "the model")
        standards: list[tuple[float, float]] = []
        for j, parameter in enumerate(params):
            if j in covariates:
                standards += self._add(j, covariates[j], f"{parameter.name}.Intercept" not in held)
            else:
                self._name(parameter.name, j)
        self.centres, self.scales = np.array(standards).reshape(-1, 2).T.copy()
        self._factors = np.concatenate([np.ones(len(params)), self.scales])
        self.coded = self._scaled(self.coded)
        self.linked = np.array(
            [params[j].link != "identity" for j in (*range(len(params)), *self.owners)]
        )
        self._open_point = np.full(self.size, np.nan)
        self._open_point[self.absent] = 0.0

    def _add(self, j: int, given: Covariates, may_centre: bool) -> list[tuple[float, float]]:
        """Give one parameter's covariates their slots, and return their centres and scales."""
        name, count, first = self.params[j].name, len(self.params), len(self.labels)
        if given.intercept:
            self._name(f"{name}.Intercept", j)
        else:
            self.absent.append(j)
        plain, coded = self._split(given)
        if plain:
            own = slice(len(self.plain), len(self.plain) + len(plain))
            self.plain_at[j] = own, slice(count + first, count + first + len(plain))
        self.plain += plain.values()
        self.labels += plain
        standards = [_standardiser(x, given.intercept and may_centre) for x in plain.values()]
        for term in coded:
            at, width = count + len(self.labels), len(term.names)
            self.coded.append(term)
            self.coded_at.append((j, slice(at, at + width)))
            self.labels += term.names
            standard = (0.0, 1.0) if term.values is None else _standardiser(term.values, False)
            standards += [standard] * width
        if standards:
            self.spans[j] = slice(first, len(self.labels))
        self.owners += [j] * len(standards)
        slots = {label: slot for slot, label in enumerate(self.labels[first:], count + first)}
        for label in given.columns:
            self._name(f"{name}.{label}", slots[label])
        return standards

    def _split(self, given: Covariates) -> tuple[dict[str, Array], tuple[CodedTerm, ...]]:
        plain, coded = (given.plain, given.coded) if self.size > MOST_FUSED else (given.columns, ())
        return {k: np.ascontiguousarray(x, dtype=np.float64) for k, x in plain.items()}, coded

    def _scaled(self, coded: list[CodedTerm]) -> list[CodedTerm]:
        return [
            term
            if term.values is None
            else replace(term, values=term.values * self._factors[at.start])
            for term, (_, at) in zip(coded, self.coded_at, strict=True)
        ]

    @property
    def columns(self) -> list[Array | CodedTerm]:
        """All that the rows supply."""
        return [*self.plain, *self.coded]

    @lazy_attribute
    def plain_slots(self) -> Array:
        runs = (range(slots.start, slots.stop) for _, slots in self.plain_at.values())
        return np.array([slot for run in runs for slot in run], dtype=np.intp)

    @lazy_attribute
    def bent(self) -> list[tuple[int, Parameter]]:
        """The parameters that are reported through a link, with their coordinates."""
        own = ((j, each) for j, each in enumerate(self.params) if j not in self.covariates)
        return [(j, each) for j, each in own if each.link != "identity"]

    @lazy_attribute
    def has_edges(self) -> bool:
        """Whether some parameter is a share, or may rest on a bound."""
        return any(z.link == "logit" or z.low_attainable or z.high_attainable for _, z in self.bent)

    @lazy_attribute
    def lone(self) -> Array | None:
        """The coordinates of the widest coded term, if they are many. No two share a row."""
        if not self.coded or self.size <= MOST_WHOLE:
            return None
        lone = np.zeros(self.size, dtype=bool)
        lone[max((at for _, at in self.coded_at), key=lambda at: at.stop - at.start)] = True
        return lone if 4 * lone.sum() > self.size else None

    @lazy_attribute
    def plain_standards(self) -> Array:
        """The centres and the scales of the plain columns."""
        return np.array([self.centres, self.scales]).take(self.plain_slots - len(self.params), 1)

    @lazy_attribute
    def basis(self) -> Array:
        """The coefficients are `basis @ point`."""
        return self.coefficients(np.eye(self.size)).T

    def coefficients(self, points: Array, out: Array | None = None) -> Array:
        """The coefficients by coordinate, for points that lie along the last axis."""
        values, count = np.multiply(points, self._factors, out=out), len(self.params)
        for j, (_, slots) in self.plain_at.items():
            values[..., j] -= (
                values[..., slots] @ self.centres[slots.start - count : slots.stop - count]
            )
        return values

    def covariance(self, of_points: Any) -> Any:
        """The coefficients' covariance, by coordinate. It is a new array."""
        if not self.labels:
            return of_points.copy()
        if type(of_points) is Gram:  # whose own diagonal is of coded terms, which are not centred
            return Gram(self.coefficients(of_points.root), of_points.own * self._factors**2)
        turned = self.coefficients(of_points).swapaxes(-1, -2)
        return self.coefficients(turned, out=turned).swapaxes(-1, -2)

    def _name(self, name: str, slot: int) -> None:
        if name in self.slots:
            raise ModelError(f"two coefficients would be named {name!r}. Rename one of them.")
        self.slots[name] = slot

    def take(self, index: Any) -> "Design":
        """The same coordinates, for some of the rows."""
        if not self.labels:
            return self
        taken = copy.copy(self)
        each: Any = in_threads if np.size(index) > _ROWS_FOR_THREADS else map
        taken.plain = list(each(partial(picked, index=index), self.plain))
        taken.coded = [term.take(index) for term in self.coded]
        return taken

    def on(self, covariates: Mapping[int, Covariates]) -> "Design":
        """The same coordinates, for other rows of the same covariates."""
        moved, parts = copy.copy(self), [self._split(covariates[j]) for j in sorted(covariates)]
        moved.covariates = covariates
        moved.plain = [column for plain, _ in parts for column in plain.values()]
        moved.coded = self._scaled([term for _, coded in parts for term in coded])
        return moved

    def check(self) -> None:
        if not self.labels:
            return
        count = len(self.params)
        named = [
            (self.labels[s - count], x) for s, x in zip(self.plain_slots, self.plain, strict=True)
        ]
        named += [(term.names[0], term.values) for term in self.coded if term.values is not None]
        for name, column in named:
            problem = "cannot be a covariate. Give it a finite value, or remove the row."
            refuse(~np.isfinite(column), column, name, problem)

    def plain_block(self, index: Any) -> Array:
        """Some rows of the plain columns, centred and scaled."""
        block = np.array([column[index] for column in self.plain])
        block -= self.plain_standards[0, :, None]
        block *= self.plain_standards[1, :, None]
        return block

    def standardised(self, index: Any) -> Array:
        """Some rows of every slope's column, with the coded ones spelled out."""
        if not self.coded:
            return self.plain_block(index)
        terms, count = [term.take(index) for term in self.coded], len(self.params)
        rows = np.arange(terms[0].codes.size)
        remedy = "Merge the factor's rare levels, or make it a random effect."
        check_cells(rows.size, len(self.labels), "spelling out the factors for this", remedy)
        block = np.zeros((len(self.labels), rows.size))
        if self.plain:
            block[self.plain_slots - count] = self.plain_block(index)
        for term, (_, slots) in zip(terms, self.coded_at, strict=True):
            block[slots.start - count + np.maximum(term.codes, 0), rows] = term.entries()
        return block

    def links(self, point: Array) -> list[Array]:
        """Each parameter's link value: one for each row, if it has covariates."""
        links = [np.asarray(u) for u in point[: len(self.params)]]
        for j, (own, slots) in self.plain_at.items():
            links[j] = links[j] + point[slots] @ self.plain_block(...)[own]
        for term, (j, slots) in zip(self.coded, self.coded_at, strict=True):
            links[j] = links[j] + term.effect(point[slots])
        return links

    def parameter_at(self, slot: int) -> Parameter | None:
        """The parameter that a coordinate stands for alone, if it is not a coefficient."""
        return (
            self.params[slot] if slot < len(self.params) and slot not in self.covariates else None
        )

    def name_of(self, slot: int) -> str:
        return next(name for name, each in self.slots.items() if each == slot)

    def point_from(self, values: Mapping[str, Any], what: str, on_bound: bool = False) -> Array:
        """The point that named values give, with NaN for each coordinate that they leave open."""
        point = self._open_point.copy()
        if not values:
            return point
        typical = {p.name: j for j, p in enumerate(self.params) if what == "start"}
        for name, given in values.items():
            slot = self.slots.get(name, typical.get(name))
            if slot is None:
                raise ModelError(
                    f"{what} names {name!r}, which is not one of: {', '.join(self.slots)}."
                )
            try:
                value = float(given)
            except (TypeError, ValueError):
                value = math.nan
            if not math.isfinite(value):
                raise ModelError(
                    f"{what} gives {name!r} the value {given!r}. Give it a finite number."
                )
            parameter = self.parameter_at(slot) if name in self.slots else self.params[slot]
            if parameter is not None and slot not in self.absent:
                point[slot] = _link_value(parameter, value, what, on_bound)
            elif parameter is None:
                point[slot] = value / self._factors[slot]
        slopes = np.nan_to_num(point[len(self.params) :])
        for j, span in self.spans.items():
            if f"{self.params[j].name}.Intercept" in values:
                point[j] += (self.centres * self.scales)[span] @ slopes[span]
        return point

    def natural(self, points: Array) -> tuple[Array, Array]:
        """Reported values by coordinate, and each one's derivative in its coefficient."""
        values = self.coefficients(points) if self.labels else points.copy()
        slopes = np.empty(values.shape)
        slopes.fill(1.0)
        links, value_of, slope_of = points.T, values.T, slopes.T
        for j, parameter in self.bent:
            slope_of[j], value_of[j] = parameter.slope(u := links[j]), parameter.from_link(u)
        return values, slopes


def _link_value(parameter: Parameter, value: float, what: str, on_bound: bool) -> float:
    if parameter.low < value < parameter.high:
        return float(parameter.to_link(value))
    for direction in (-1, 1):
        if parameter.limit(direction) == (value, True):
            # A start on the bound could never leave it, so it is left to the search.
            return direction * LINK_AT_BOUND if on_bound else math.nan
    raise ModelError(
        f"{what} gives {parameter.name!r} the value {value:g}. "
        f"Give it one between {parameter.low:g} and {parameter.high:g}."
    )


def _standardiser(column: Array, centred: bool) -> tuple[float, float]:
    """A centre and the reciprocal of a spread. Rough ones will do."""
    centre = 0.0
    for values in (column[:: column.size // _ROWS_FOR_SCALE + 1].copy(), column):
        if not np.isfinite(values).all():
            break  # refused later, with its row
        is_constant = values.min() == values.max()
        centre = float(values[0] if is_constant else values.mean()) if centred else 0.0
        largest = float(np.abs(values - centre).max())
        if largest > 0:
            return centre, 1 / (largest * math.sqrt((((values - centre) / largest) ** 2).mean()))
    return centre, 1.0
