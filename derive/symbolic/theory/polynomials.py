"""Moments of a polynomial in means over rows, from the moments of one row, whatever its law."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from derive.stored import Storable
from derive.symbolic.expectation.evaluate import precisely
from derive.symbolic.expectation.law import Derived
from derive.symbolic.expectation.means import Means
from derive.symbolic.expectation.regions import Values

_HIGHEST_DEGREE = 4

Averaged = Mapping[sp.Symbol, sp.Expr]  # a stand-in for each mean, and what it is the mean of


def is_low_polynomial(e: sp.Expr, averaged: Averaged) -> bool:
    if not (averaged and e.is_polynomial(*averaged)):
        return False
    return bool(sp.Poly(e, *averaged).total_degree() <= _HIGHEST_DEGREE)


class PolynomialMeans(Storable):
    """Serves as `Means` does, for polynomials in the stand-ins."""

    def __init__(self, row: Means, averaged: Averaged, n: sp.Expr) -> None:
        self.law, self._row, self._averaged, self._n = row.law, row, dict(averaged), n

    def in_one_row(self, e: sp.Expr) -> sp.Expr:
        """The part of `e` that one row makes alone, at a size with nothing special about it."""
        return e.xreplace({mean: g / 101 for mean, g in self._averaged.items()})

    def of(self, factors: Sequence[sp.Expr]) -> list[Derived]:
        results = []
        for e in factors:
            whole, moments = self._in_moments(e, self._averaged)
            found = self._row.of(list(moments.values()))
            value = whole.xreplace({z: each.value for z, each in zip(moments, found, strict=True)})
            results.append(Derived.under(value, found, self.law.facts))
        return results

    def by_quadrature(self, factor: sp.Expr, derived: Derived, values: Values, what: str) -> float:
        """Each quantity is centred first, so that little cancels."""

        def mean(g: sp.Expr) -> sp.Expr:
            return sp.Rational(self._row.by_quadrature(g, derived, values, what))

        centres = {z: mean(g) for z, g in self._averaged.items() if factor.has(z)}
        exact = factor.xreplace({z: sp.Rational(z) for z in factor.atoms(sp.Float)})
        whole, moments = self._in_moments(
            exact.xreplace({z: z + centre for z, centre in centres.items()}),
            {z: g - centres.get(z, 0) for z, g in self._averaged.items()},
        )
        numbers = {z: mean(g) for z, g in moments.items()}
        unused = dict.fromkeys(self._n.free_symbols, 2)  # a size with no value has cancelled
        return precisely(whole.xreplace(numbers), {**unused, **values})

    def _in_moments(self, e: sp.Expr, averaged: Averaged) -> tuple[sp.Expr, Averaged]:
        """The mean of `e`, in a symbol for the mean of each product within one row."""
        n, symbols, whole = self._n, dict[sp.Expr, sp.Symbol](), sp.S.Zero
        quantities = list(averaged.values())
        for powers, coefficient in sp.Poly(e, *averaged).terms():
            rows = tuple(place for place, k in enumerate(powers) for _ in range(k))
            for groups, ways in _groupings(rows).items():
                products = [sp.Mul(*(quantities[k] for k in group)) for group in groups]
                moments = (symbols.setdefault(z, sp.Dummy()) for z in products)
                share = ways * sp.ff(n, len(groups)) / n ** len(rows)
                whole += coefficient * share * sp.Mul(*moments)
        return whole, {symbol: z for z, symbol in symbols.items() if whole.has(symbol)}


@cache
def _groupings(factors: tuple[int, ...]) -> Counter[tuple[tuple[int, ...], ...]]:
    """In how many ways the factors of a product of means can share rows in each pattern."""
    splits = multiset_partitions(len(factors)) if factors else [[]]
    return Counter(
        tuple(sorted(tuple(factors[k] for k in group) for group in split)) for split in splits
    )
