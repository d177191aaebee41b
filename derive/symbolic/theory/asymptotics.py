"""The Cramér-Rao bound and Cox-Snell bias, from expected derivatives."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import TypeVar

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from derive.declare.declarations import Likelihood
from derive.errors import ModelError
from derive.symbolic.abbreviations import distinct_size, size
from derive.symbolic.bounded import within
from derive.symbolic.expectation.evaluate import TooHard, in_doubles, precisely
from derive.symbolic.expectation.facts import Facts, above_zero
from derive.symbolic.expectation.fractions import factored
from derive.symbolic.expectation.means import holds
from derive.symbolic.expectation.probes import probe
from derive.symbolic.expectation.tidy import Mask, tidy, upright, with_plain_arguments
from derive.symbolic.theory.averages import Averager, derivative
from derive.symbolic.theory.cumulants import Table

T = TypeVar("T")

_SECONDS = 10.0
_SECONDS_TO_TIDY = 1.5
_LONGEST_TIDIED = 120  # operations
_LONGEST_EXPANDED = 900  # nodes
_MOST_NESTED = 3  # parameters

SINGULAR = (
    "the information is singular, so the parameters are not all identified. Remove or fix a "
    "parameter, or use a design with more distinct settings or inspections. If a covariate is "
    "far from zero beside its spread, centre it."
)


def guarded(e: sp.Expr, needs: frozenset[sp.Expr]) -> sp.Expr:
    """`e`, defined only where it exists."""
    return sp.Piecewise((e, sp.And(*map(above_zero, needs)))) if needs and e != 0 else e


def removable_singularities(
    formulas: Sequence[sp.Expr], needs: frozenset[sp.Expr], facts: Facts
) -> list[tuple[sp.Symbol, sp.Expr]]:
    """The values of one symbol, inside its range, at which a denominator vanishes harmlessly."""
    closed, found = sp.Tuple(*(z for z in formulas if not z.has(sp.Integral, sp.Sum))), []
    divisors = {z.base for z in closed.atoms(sp.Pow) if z.exp.is_negative}
    for divisor in sp.ordered(z for z in divisors if len(z.free_symbols) == 1):
        (symbol,) = divisor.free_symbols
        span = facts.range_of(symbol)
        roots = sp.roots(divisor, symbol, filter="Q") if divisor.is_polynomial(symbol) else {}
        for root in roots:
            if (symbol, root) in found or span.free_symbols or not span.low < root < span.high:
                continue
            usual = probe(sp.Tuple(closed, *needs).free_symbols, facts, 0)
            near = [{**usual, symbol: float(root) + step} for step in (0, 1e-6, 1e-9, -1e-9)]
            try:
                values = np.array([[precisely(z, at) for z in closed] for at in near[1:]])
            except TooHard:
                continue
            if holds(needs, near[0]) and np.allclose(values, values[0], rtol=1e-3, atol=1e-4):
                found.append((symbol, root))
    return sorted(found, key=sp.default_sort_key)


def skewness(
    information: Table, third: Table, params: Sequence[sp.Symbol]
) -> dict[tuple[int, ...], sp.Expr]:
    """E[s_i (s_j s_k + H_jk)], for the score s and Hessian H, by Bartlett's identities."""
    return {
        (i, j, k): third[i, j, k]
        + derivative(information[i, j], params[k])
        + derivative(information[i, k], params[j])
        for i, j, k in product(range(len(params)), repeat=3)
    }


class Inverse:
    """The inverse of one row's information, as an adjugate over a determinant.

    Where a single row identifies too little, as in a regression, entries are means over rows.
    """

    def __init__(self, information: sp.Matrix, row: Likelihood, facts: Facts) -> None:
        self._facts, self._mask, self._params = facts, Mask(), row.params
        self._information = information
        self._over_rows: Callable[[sp.Expr], sp.Expr] = lambda e: e
        if _is_singular(information, facts):
            if _is_singular(information, facts, row.data):
                raise ModelError(SINGULAR)
            self._over_rows = Averager(row)
        self._adjugate, self._determinant = _in_time(lambda: self._inverted(information))

    def _hidden(self, e: sp.Expr) -> sp.Expr:
        return self._masked(self._over_rows(e))

    def _masked(self, e: sp.Expr) -> sp.Expr:
        e = with_plain_arguments(e)
        return self._mask.symbol(e) if e.has(sp.Integral, sp.Sum) else self._mask.hide(e)

    def _inverted(self, information: sp.Matrix) -> tuple[sp.Matrix, sp.Expr]:
        matrix = DomainMatrix.from_Matrix(information.applyfunc(self._hidden)).to_field()
        scale, whole = matrix.clear_denoms(convert=True)
        adjugate, determinant = whole.adj_det()
        if not determinant:
            raise ModelError(SINGULAR)
        return adjugate.to_Matrix(), whole.domain.to_sympy(determinant) / scale.to_sympy()

    def _shown(self, hidden: sp.Expr) -> sp.Expr:
        def short() -> sp.Expr:
            found = upright(self._mask.show(factored(hidden)), self._facts)
            is_long = found.has(sp.Integral, sp.Sum) or sp.count_ops(found) > _LONGEST_TIDIED
            if is_long:  # multiplied out, it may be far longer than as it was built
                return min(found, self._mask.show(hidden), key=lambda z: size([z]))
            return tidy(found, self._facts)

        found = within(_SECONDS_TO_TIDY, short)
        return self._mask.show(hidden) if found is None else found

    def sandwich(self, slopes: sp.Matrix) -> sp.Matrix:
        """slopes times the inverse times slopes transposed."""
        hidden = slopes.applyfunc(self._masked)
        whole = hidden * self._adjugate * hidden.T / self._determinant
        upper = _in_time(
            lambda: {
                (i, j): self._shown(whole[i, j]) for i in range(whole.rows) for j in range(i + 1)
            }
        )
        return sp.Matrix(*whole.shape, lambda i, j: upper[max(i, j), min(i, j)])

    def bias(self, skew: dict[tuple[int, ...], sp.Expr], functions: Sequence[sp.Expr]) -> sp.Matrix:
        """The coefficient of 1/n in the bias of each function of the estimates."""

        def work() -> sp.Matrix:
            inverse = self._adjugate, self._determinant
            return self._cox_snell(skew, functions, *inverse, self._masked).applyfunc(self._shown)

        def nested() -> sp.Matrix:
            # Kept whole, the information's entries and the cumulants each need printing only once.
            mask = Mask()

            def whole(e: sp.Expr) -> sp.Expr:
                if not e.has(sp.Integral, sp.Sum):
                    e = tidy(with_plain_arguments(e), self._facts)
                return mask.symbol(e) if e.args else e

            entries = self._information.applyfunc(self._over_rows).applyfunc(whole)
            inverse = entries.adjugate(), entries.det()
            return mask.show(self._cox_snell(skew, functions, *inverse, whole))

        found = _in_time(work)
        is_long = size(found) > _LONGEST_EXPANDED and len(self._params) <= _MOST_NESTED
        other = within(_SECONDS_TO_TIDY * 2, nested) if is_long else None
        return found if other is None else min(found, other, key=distinct_size)

    def _cox_snell(
        self,
        skew: dict[tuple[int, ...], sp.Expr],
        functions: Sequence[sp.Expr],
        adjugate: sp.Matrix,
        determinant: sp.Expr,
        hide: Callable[[sp.Expr], sp.Expr],
    ) -> sp.Matrix:
        pulls, hide = sp.zeros(adjugate.rows, 1), cache(hide)
        for (i, j, k), entry in skew.items():
            pulls[i] += adjugate[j, k] * hide(self._over_rows(entry))
        own, found = -adjugate * pulls / (2 * determinant**2), sp.zeros(len(functions), 1)
        for place, function in enumerate(functions):
            for j, slope in enumerate(derivative(function, z) for z in self._params):
                bends = [hide(derivative(slope, z)) for z in self._params]
                found[place] += hide(slope) * own[j] + adjugate[j, :].dot(bends) / (2 * determinant)
        return found


def _in_time(work: Callable[[], T]) -> T:
    result = within(_SECONDS, work)
    if result is None:
        raise ModelError(
            f"the symbolic result is too large to find in {_SECONDS:g} s. Give at= for numbers."
        )
    return result


def _is_singular(information: sp.Matrix, facts: Facts, varying: Sequence[sp.Symbol] = ()) -> bool:
    """Tested at a point, with `varying` data summed over rows. Open integrals count as generic."""
    symbols = information.free_symbols
    fixed = probe(symbols - set(varying), facts, 0)
    total, source = np.zeros(information.shape), np.random.RandomState(0)
    open_parts = sp.ordered(information.atoms(sp.Integral, sp.Sum))
    generic = information.xreplace({z: sp.Float(source.uniform(1, 2)) for z in open_parts})
    for seed in range(3 * information.rows if varying else 1):
        value = in_doubles(probe(symbols, facts, seed, given=fixed))
        try:
            total += [[value(entry) for entry in row] for row in generic.tolist()]
        except TooHard:
            return False
    if not np.isfinite(total).all():
        return False
    scales = np.sqrt(np.abs(np.diag(total)))
    return not scales.all() or bool(np.linalg.cond(total / np.outer(scales, scales)) > 1e13)
