"""Information and bias of a whole design: rows of settings, covariates and plans."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.data.formulas import Formula
from derive.declare.declarations import Declaration
from derive.declare.plans import AtFailures, Plan
from derive.errors import ModelError
from derive.infer.information.closed_forms import Moments, closed_moments, in_many_digits
from derive.infer.information.conditioning import (
    in_basis,
    inverse,
    is_conditioned,
    square_root,
    upright_basis,
)
from derive.infer.information.units import Unit, link_value
from derive.solve.kernels import Array, Kernels, Parameter
from derive.symbolic.bounded import alone
from derive.symbolic.life_functions import one_row
from derive.symbolic.theory.asymptotics import SINGULAR
from derive.symbolic.theory.cumulants import KINKED
from derive.symbolic.theory.regularity import has_kinks, require_regular

_DIGITS = 80
_WORST_ROUNDED = 1e10  # how far the inverse may magnify the rounding of each row's moments
_HARMLESS = 1e3
_EXTENDED_BEYOND = {20: _HARMLESS, 500: 1e6, 20_000: 1e9}  # by most rows, the condition number
_EXTENDED_IN_SEARCH = {500: 1e8}
_STEP = 1e-12
_MOST_QUADRATURES = 20_000


@dataclass(frozen=True)
class Experiment:
    """Rows of units. A parameter with a matrix is linear in its columns, through its link."""

    declaration: Declaration
    kernels: Callable[[], Kernels]  # derived only if quadrature needs them
    coefficients: Sequence[Array]  # for each parameter: its coefficients, or its value alone
    matrices: Sequence[Array | None]
    settings: Mapping[sp.Symbol, Array]
    units: Array
    plans: Sequence[Plan | None]  # one for all rows, or one each
    normalise: bool = False
    formulas: Mapping[str, Formula] = field(default_factory=dict)

    def information(self, basis: Array | None = None) -> Array:
        """Of the coefficients, or of their coordinates in a `basis`."""
        rows = self if basis is None else self._in_basis(basis)
        return rows._summed(self._moments(False).information)

    def basis(self, free: Array) -> Array:
        """Directions among the `free` coefficients, along which no covariate mimics another."""
        basis, weights = np.eye(free.size), np.sqrt(self.units)[:, None]
        for place, block in self._blocks():
            if (own := np.flatnonzero(free[place])).size > 1:
                at = own + place.start
                basis[np.ix_(at, at)] = upright_basis(block[:, own] * weights)
        return basis

    def bound(self, slopes: Array, free: Array | None = None, is_rough: bool = False) -> Array:
        """The least covariance of the functions that have these rows of slopes.

        Coefficients that are not `free` are held. `is_rough` spends less on extra digits, as the
        steps of a search may.
        """
        with alone(), mpmath.workdps(_DIGITS):
            basis, covariance = self._inverted(False, free, is_rough)[1:]
            slopes = in_basis(slopes, basis)
            return (slopes @ covariance @ slopes.T).astype(float)

    def bias_and_root(
        self, free: Array | None = None, is_rough: bool = False
    ) -> tuple[Array, Array]:
        """The Cox-Snell bias of every coefficient, and R such that R R' is their covariance."""
        if has_kinks(one_row(self.declaration)):
            raise ModelError(KINKED)
        with alone(), mpmath.workdps(_DIGITS):
            moments, basis, covariance = self._inverted(True, free, is_rough)
            bias = basis @ self._in_basis(basis)._cox_snell(moments, covariance)
            kept = np.flatnonzero(covariance.diagonal())
            return bias.astype(float), basis[:, kept] @ square_root(covariance[np.ix_(kept, kept)])

    def _in_basis(self, basis: Array) -> "Experiment":
        """For sums over rows alone, since the coefficients stay as they were."""
        matrices = [
            None if matrix is None else in_basis(matrix, basis[place, place])
            for matrix, (place, _) in zip(self.matrices, self._blocks(), strict=True)
        ]
        return replace(self, matrices=matrices)

    def _inverted(
        self, with_skewness: bool, free: Array | None, is_rough: bool
    ) -> tuple[Moments, Array, Array]:
        """The rows' moments, a basis, and the covariance in it.

        The covariance is in mpmath's numbers, if doubles would lose much even in that basis.
        """
        moments = self._moments(with_skewness)
        information = self._summed(moments.information)
        free = np.ones(len(information), dtype=bool) if free is None else free
        kept, basis, upright = np.ix_(free, free), np.eye(free.size), self
        if not is_conditioned(information[kept], _HARMLESS):
            upright = self._in_basis(basis := self.basis(free))
            information = upright._summed(moments.information)
        limits = _EXTENDED_IN_SEARCH if is_rough else _EXTENDED_BEYOND
        limit = next((z for rows, z in limits.items() if self.units.size <= rows), None)
        if is_extended := not is_conditioned(information[kept], limit or _WORST_ROUNDED):
            if limit is None:
                raise ModelError(SINGULAR)
            if not any(self.plans):
                moments = self._moments(with_skewness, is_extended=True)
            rows = in_many_digits(moments.information)
            information = upright._summed(rows)
        covariance = np.zeros_like(information)
        covariance[kept] = inverse(information[kept])
        if is_extended and moments.information.dtype != object:
            apart = upright._summed(rows * np.eye(len(self.matrices)))
            if np.trace(covariance @ apart) > _WORST_ROUNDED:
                raise ModelError(SINGULAR)
        return moments, basis, covariance

    def _cox_snell(self, moments: Moments, covariance: Array) -> Array:
        blocks = self._blocks()
        pulls = np.zeros((self.units.size, len(blocks)), dtype=covariance.dtype)
        assert moments.skewness is not None
        for j, (rows, left) in enumerate(blocks):
            for k, (columns, right) in enumerate(blocks):
                leverage = (left @ covariance[rows, columns] * right).sum(axis=1)
                pulls += moments.skewness[:, :, j, k] * (leverage * self.units)[:, None]
        pull = np.concatenate([z.T @ pulls[:, j] for j, (_, z) in enumerate(blocks)])
        return -covariance @ pull / 2

    def _blocks(self) -> list[tuple[slice, Array]]:
        """Each parameter's place among the coefficients, and its derivatives in them."""
        ones, blocks, start = np.ones((self.units.size, 1)), [], 0
        for matrix in self.matrices:
            block = ones if matrix is None else matrix
            blocks.append((slice(start, start := start + block.shape[1]), block))
        return blocks

    def _summed(self, information: Array) -> Array:
        blocks = [block for _, block in self._blocks()]
        weights = information * self.units[:, None, None]
        total = np.block(
            [
                [(left.T * weights[:, j, k]) @ right for k, right in enumerate(blocks)]
                for j, left in enumerate(blocks)
            ]
        )
        return (total + total.T) / 2

    def _moments(self, with_skewness: bool, is_extended: bool = False) -> Moments:
        """Each row's, on the link scale for parameters with a matrix and else on their own."""
        declaration = self.declaration
        require_regular(one_row(declaration), any(self.plans))
        params = [
            Parameter(symbol.name, float(span.low), float(span.high))
            for symbol, span in zip(declaration.params, declaration.bounds, strict=True)
        ]
        natural = [
            np.broadcast_to(
                given if matrix is None else z.from_link(matrix @ given), self.units.shape
            )
            for z, given, matrix in zip(params, self.coefficients, self.matrices, strict=True)
        ]
        links = [link_value(z, value) for z, value in zip(params, natural, strict=True)]
        slopes = np.column_stack([z.slope(u) for z, u in zip(params, links, strict=True)])
        bends = np.column_stack([z.bend(u) for z, u in zip(params, links, strict=True)])
        is_linked = np.array([matrix is not None for matrix in self.matrices])
        rows = {**dict(zip(declaration.params, natural, strict=True)), **self.settings}
        if not any(self.plans):
            is_alike = all(np.all(column == column[0]) for column in rows.values())
            few = {symbol: column[:1] for symbol, column in rows.items()} if is_alike else rows
            closed = closed_moments(declaration, few, self.normalise, with_skewness, is_extended)
            if closed is not None:
                return closed.through(np.where(is_linked, slopes, 1), np.where(is_linked, bends, 0))
        ends = [
            (value == z.low) * 1.0 - (value == z.high)
            for z, value in zip(params, natural, strict=True)
        ]
        if with_skewness and np.any(ends):
            raise ModelError("first-order bias is not defined for a parameter on its bound.")
        found = self._by_quadrature(rows, with_skewness).through(
            np.where(is_linked, 1, 1 / slopes), np.where(is_linked, 0, -bends / slopes)
        )
        if np.any(ends) and not is_linked[np.any(ends, axis=1)].any():
            self._require_limit(found, [float(inwards[0]) for inwards in ends])
        return found

    def _require_limit(self, on_bound: Moments, inwards: list[float]) -> None:
        """Quadrature stands very near a bound, not on it: a step further in must change nothing."""
        moved = [
            given + side * _STEP * np.maximum(1, np.abs(given))
            for given, side in zip(self.coefficients, inwards, strict=True)
        ]
        inside = replace(self, coefficients=moved)._moments(False)
        there, near = (np.diagonal(z.information, axis1=-2, axis2=-1) for z in (on_bound, inside))
        if np.any(there > 1.1 * near + _STEP):
            raise ModelError(
                "the information is infinite with a parameter on its bound. Give a value inside it."
            )

    def _by_quadrature(self, rows: Mapping[sp.Symbol, Array], with_skewness: bool) -> Moments:
        if self.normalise and any(self.plans):
            raise ModelError("a plan needs the true survival function. Normalise the pdf first.")
        plans = list(self.plans) * (self.units.size // len(self.plans))
        keys: list[Any] = [
            (plan, units if isinstance(plan, AtFailures) else 0, *values)
            for plan, units, *values in zip(plans, self.units, *rows.values(), strict=True)
        ]
        distinct = dict.fromkeys(keys)
        if len(distinct) > _MOST_QUADRATURES:
            raise ModelError(
                f"this needs a quadrature for each of {len(distinct):,} distinct rows, and the "
                f"limit is {_MOST_QUADRATURES:,}. Round the covariates, or use the bootstrap."
            )
        found = {
            key: Unit(
                self.declaration,
                self.kernels(),
                dict(zip(rows, key[2:], strict=True)),
                with_skewness,
            ).moments(key[0], key[1], self.normalise)
            for key in distinct
        }
        skewness = np.array([found[key].skewness for key in keys]) if with_skewness else None
        return Moments(np.array([found[key].information for key in keys]), skewness)
