"""The mean, variance and mean squared error of a statistic, as integrals to be done directly."""

from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from derive.claims import arguments
from derive.claims.kinds.likelihoods import Law, law_of, verify_under
from derive.claims.verdict import Verdict
from derive.declare.mean import Mean
from derive.errors import ModelError

_MOST_MEANS = 6


class _NoRoute(Exception):
    pass


def moment(
    kind: str,
    claimed: Any,
    statistic: Any,
    given: Any,
    target: Any = 0,
    n: Any = None,
    **options: Any,
) -> Verdict:
    """`kind` is "mean", "square" or "variance", of the statistic less `target`."""
    law = law_of(given)
    error = arguments.side(statistic, "the statistic") - arguments.side(target, "the target")
    arguments.check_names(error.free_symbols | law.density.free_symbols)
    if not error.free_symbols & law.variables:
        names = ", ".join(sorted(variable.name for variable in law.variables))
        raise ModelError(f"the statistic does not depend on {names}. Write it in the response.")
    if error.has(Mean) and n is None:
        raise ModelError("the statistic holds a Mean. Give the number of rows as n=.")
    rows = None if n is None else arguments.side(n, "n")

    def expected(quantity: sp.Expr) -> sp.Expr:
        return _over_rows(quantity, law, rows) if error.has(Mean) else law.expectation(quantity)

    try:
        derived = expected(error if kind == "mean" else error**2)
        derived -= expected(error) ** 2 if kind == "variance" else 0
    except _NoRoute:
        return Verdict(
            "undecided",
            "the statistic is not a polynomial in means, or a power of one; write it in a "
            "sufficient statistic, and give that statistic's density as the law",
            claimed,
        )
    return replace(verify_under(law, claimed, derived, **options), derived=derived)


def _over_rows(quantity: sp.Expr, law: Law, n: sp.Expr) -> sp.Expr:
    """The expectation of a function of means, from expectations over one row."""
    names: dict[sp.Expr, sp.Dummy] = {}  # for each function of one row, the symbol of its mean

    def unnested(argument: sp.Expr) -> sp.Expr:
        parts = (
            term.as_independent(*law.variables, as_Add=False)
            for term in sp.Add.make_args(sp.expand(argument, power_exp=False, log=False))
        )
        total = sp.S.Zero
        for constant, own in parts:
            if own.has(*names.values()):
                raise _NoRoute
            total += constant * (
                1 if own == 1 else names.setdefault(own, sp.Dummy(positive=own.is_positive))
            )
        return total

    flat = sp.expand(quantity.replace(Mean, unnested), log=False)
    if flat.free_symbols & law.variables:
        raise ModelError("the statistic uses the response outside a Mean. Wrap it in derive.Mean.")
    rows = {name: own for own, name in names.items()}
    total = sp.S.Zero
    for term in sp.Add.make_args(flat):
        constant, product = term.as_independent(*rows, as_Add=False)
        powers = {} if product == 1 else sp.powsimp(product).as_powers_dict()
        if not powers.keys() <= rows.keys():
            raise _NoRoute
        if all(power.is_Integer and power > 0 for power in powers.values()):
            factors = [rows[name] for name, power in powers.items() for _ in range(power)]
            total += constant * _product_of_means(factors, law, n)
        elif len(powers) == 1:
            [(name, power)] = powers.items()
            total += constant * _negative_power(rows[name], -power, law, n)
        else:
            raise _NoRoute
    return total


def _product_of_means(factors: list[sp.Expr], law: Law, n: sp.Expr) -> sp.Expr:
    """Sum over the ways in which the factors may share rows."""
    if len(factors) > _MOST_MEANS:
        raise _NoRoute
    if not factors:
        return sp.S.One
    total = sp.S.Zero
    for blocks in multiset_partitions(len(factors)):
        ways = sp.Mul(*(n - taken for taken in range(len(blocks))))
        total += ways * sp.Mul(*(law.expectation(sp.Mul(*(factors[i] for i in b))) for b in blocks))
    return total / n ** len(factors)


def _negative_power(row: sp.Expr, power: sp.Expr, law: Law, n: sp.Expr) -> sp.Expr:
    """E[Mean(row)**-power], through the Laplace transform of one row."""
    if not (power.is_positive and row.is_positive):
        raise _NoRoute
    u = sp.Dummy("u", positive=True)
    transform = law.expectation(sp.exp(-u * row / n))
    return sp.Integral(u ** (power - 1) * transform**n, (u, 0, sp.oo)) / sp.gamma(power)
