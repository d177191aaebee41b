"""Moments of the score and Hessian of many rows, from their closed forms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import mpmath
import numpy as np
import sympy as sp

from derive.declare.declarations import Declaration
from derive.errors import ModelError
from derive.numerics.arrays import Array
from derive.symbolic.bounded import within
from derive.symbolic.expectation.evaluate import TooHard, in_doubles, in_mpmath, precisely
from derive.symbolic.expectation.law import Law
from derive.symbolic.life_functions import one_row
from derive.symbolic.theory.asymptotics import skewness
from derive.symbolic.theory.cumulants import cumulants
from derive.symbolic.theory.support import law_of

_FEW_ROWS = 4
_MANY_ROWS = 500
_AGREEMENT = 1e-11
_LEAST_INFORMATION = 1e-196  # third moments are about its power 3/2
_PATIENCE = 1.5  # seconds spent looking for closed forms, when quadrature would soon answer

Formulas = tuple[list[sp.Expr], frozenset[sp.Expr]]


@dataclass(frozen=True)
class Moments:
    """E[s s'] and, if asked for, E[s_i (s_j s_k + H_jk)]. A leading axis may run over rows."""

    information: Array
    skewness: Array | None

    def through(self, slopes: Array, bends: Array) -> "Moments":
        """In new coordinates, given the old ones' first derivatives, and second over first."""
        if self.information.dtype == object:
            slopes = in_many_digits(slopes)
        outer = slopes[..., :, None] * slopes[..., None, :]
        information = self.information * outer
        if self.skewness is None:
            return Moments(information, None)
        skew = self.skewness * outer[..., None] * slopes[..., None, None, :]
        curved = (information * bends[..., None, :])[..., None] * np.eye(slopes.shape[-1])
        is_finite = np.isfinite(np.asarray(skew, dtype=float)).all()
        for each in (self.information, information):
            sizes = np.diagonal(each, axis1=-2, axis2=-1).reshape(-1, each.shape[-1]).max(axis=0)
            if not is_finite or np.any((sizes > 0) & (sizes < _LEAST_INFORMATION)):
                raise ModelError(
                    "the third moments that a bias needs are beyond double precision at so large "
                    "or small a parameter. Change the unit, or use the symbolic bias."
                )
        return Moments(information, skew + curved)


@lru_cache(maxsize=64)
def _formulas(
    declaration: Declaration, normalise: bool, with_skewness: bool, seconds: float
) -> Formulas | None:
    return within(seconds, lambda: _derived_formulas(declaration, normalise, with_skewness))


def _derived_formulas(
    declaration: Declaration, normalise: bool, with_skewness: bool
) -> Formulas | None:
    """The moments' entries in order, and their conditions; None if any is open or refused."""
    try:
        theory = cumulants(declaration, None, normalise)
        table = theory.information
        if not table.is_closed or (with_skewness and not theory.third.is_closed):
            return None
    except ModelError:
        return None  # the model may still be sound at the point asked for
    # A parameter declared with no range was taken to lie where its logarithm is real.
    needs = table.needs.union(
        room
        for symbol, declared in zip(declaration.params, declaration.bounds, strict=True)
        if (span := theory.facts.range_of(symbol)) != declared
        for room in (symbol - span.low, span.high - symbol)
        if not room.has(sp.oo)
    )
    if not with_skewness:
        return list(table.matrix()), needs
    skew = skewness(table, theory.third, declaration.params)
    return [*table.matrix(), *skew.values()], needs | theory.third.needs


def closed_moments(
    declaration: Declaration,
    rows: Mapping[sp.Symbol, Array],
    normalise: bool,
    with_skewness: bool,
    is_extended: bool = False,
) -> Moments | None:
    """For every row, on the natural scale, or None unless closed forms give them all.

    If `is_extended`, they are mpmath's numbers, unless too much cancels at its working precision.
    """
    has_quadrature = (
        len(one_row(declaration).response) == 1 and len(next(iter(rows.values()))) < _MANY_ROWS
    )
    found = _formulas(
        declaration, normalise, with_skewness, _PATIENCE if has_quadrature else 10 * _PATIENCE
    )
    if found is None:
        return None
    try:
        numbers = _numbers([*found[0], *found[1]], rows)
    except TooHard:
        return None
    entries, needs = np.split(numbers, [len(found[0])], axis=1)
    if not (np.isfinite(entries).all() and (needs > 0).all()):
        return None
    if not _is_sound(declaration, rows, entries):
        return None
    if is_extended:
        table = in_many_digits(np.column_stack(list(rows.values())))
        points = (dict(zip(rows, row, strict=True)) for row in table)
        long = np.array([[mpmath.re(in_mpmath(e, at)) for e in found[0]] for at in points])
        if np.allclose(long.astype(float), entries, atol=_AGREEMENT * np.abs(entries).max(axis=0)):
            entries = long
    return unpacked(entries, len(declaration.params), with_skewness)


@lru_cache(maxsize=64)
def _law(declaration: Declaration) -> Law:
    return law_of(one_row(declaration))


def _is_sound(declaration: Declaration, rows: Mapping[sp.Symbol, Array], entries: Array) -> bool:
    """Whether there is a density in the rows of extreme settings or information."""
    law, p = _law(declaration), len(declaration.params)
    diagonals = entries[:, : p * p : p + 1].T
    chosen = _extremes([*rows.values(), *diagonals])
    return all(law.is_real({z: float(column[k]) for z, column in rows.items()}) for k in chosen)


def _extremes(columns: Iterable[Array]) -> list[int]:
    return sorted({int(pick(z)) for z in columns for pick in (np.argmin, np.argmax)})


def in_many_digits(values: Array) -> Array:
    return np.vectorize(mpmath.mpf, otypes=[object])(values)


def _numbers(expressions: list[sp.Expr], rows: Mapping[sp.Symbol, Array]) -> Array:
    """Many rows are evaluated in doubles, if the extreme ones show that no digits cancel."""
    size = len(next(iter(rows.values())))

    def precise(chosen: Iterable[int]) -> Array:
        points = [{symbol: column[row] for symbol, column in rows.items()} for row in chosen]
        distinct = [{e: precisely(e, point) for e in set(expressions)} for point in points]
        return np.array([[each[e] for e in expressions] for each in distinct])

    if size > _FEW_ROWS:
        value = in_doubles(rows)
        quick = np.array([np.broadcast_to(value(e), size) for e in expressions]).T
        extremes = _extremes(rows.values())
        sure = precise(extremes)
        if np.all(np.abs(quick[extremes] - sure) <= _AGREEMENT * np.abs(quick).max(axis=0)):
            return quick
        if size > _MANY_ROWS:
            raise TooHard
    return precise(range(size))


def unpacked(entries: Array, p: int, with_skewness: bool) -> Moments:
    lead = entries.shape[:-1]
    skew = entries[..., p * p :].reshape(*lead, p, p, p) if with_skewness else None
    return Moments(entries[..., : p * p].reshape(*lead, p, p), skew)
