"""The coordinates that the solver works in, and how they map to named coefficients.

A point holds one constant for each parameter, on its link scale, then one slope for each
covariate. Covariates are centred and scaled as they are read, so their units do not matter.
"""

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.solve.kernels import LINK_AT_BOUND, Array, Parameter
from derive.solve.rows.coded import CodedColumns, CodedTerm

_ROWS_FOR_SCALE = 2048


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
        self.columns: list[Array] = []
        self.labels: list[str] = []
        self.owners: list[int] = []
        self.absent: list[int] = []  # constants kept at zero, for formulas with no intercept
        self.spans: dict[int, slice] = {}  # each parameter's share of `columns`
        centres, scales = [], []
        for j, parameter in enumerate(params):
            given = covariates.get(j)
            if given is None:
                self._name(parameter.name, j)
                continue
            intercept = f"{parameter.name}.Intercept"
            if given.intercept:
                self._name(intercept, j)
            else:
                self.absent.append(j)
            if given.columns:
                self.spans[j] = slice(len(self.columns), len(self.columns) + len(given.columns))
            for name, column in given.columns.items():
                self._name(f"{parameter.name}.{name}", len(params) + len(self.columns))
                self.columns.append(np.ascontiguousarray(column, dtype=np.float64))
                self.labels.append(name)
                self.owners.append(j)
                centre, scale = _standardiser(column, given.intercept and intercept not in held)
                centres.append(centre)
                scales.append(scale)
        self.centres, self.scales = np.array(centres), np.array(scales)
        self.size = len(params) + len(self.columns)
        self.linked = np.array(
            [params[j].link != "identity" for j in (*range(len(params)), *self.owners)]
        )
        self._open_point = np.full(self.size, np.nan)
        self._open_point[self.absent] = 0.0
        self.basis = np.eye(self.size)  # coefficients = basis @ point
        for place, owner in enumerate(self.owners):
            slot = len(params) + place
            self.basis[slot, slot] = scales[place]
            self.basis[owner, slot] = -centres[place] * scales[place]

    def _name(self, name: str, slot: int) -> None:
        if name in self.slots:
            raise ModelError(f"two coefficients would be named {name!r}. Rename one of them.")
        self.slots[name] = slot

    def take(self, index: Any) -> "Design":
        """The same coordinates, for some of the rows."""
        if not self.columns:
            return self
        taken = copy.copy(self)
        taken.columns = [column[index] for column in self.columns]
        return taken

    def standardised(self, index: Any) -> Array:
        block = np.array([column[index] for column in self.columns])
        block -= self.centres[:, None]
        block *= self.scales[:, None]
        return block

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
                point[slot] = value / self.basis[slot, slot]
        slopes = np.nan_to_num(point[len(self.params) :])
        for j in self.spans:
            if f"{self.params[j].name}.Intercept" in values:
                point[j] -= self.basis[j, len(self.params) :] @ slopes
        return point

    def natural(self, points: Array) -> tuple[Array, Array]:
        """Reported values by coordinate, and each one's derivative in its coefficient."""
        values = points @ self.basis.T if self.columns else points.copy()
        slopes = np.ones(values.shape)
        for j, parameter in enumerate(self.params):
            if j not in self.covariates and parameter.link != "identity":
                u = points.T[j]
                slopes.T[j], values.T[j] = parameter.slope(u), parameter.from_link(u)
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
