"""A normal form: a sum of coefficients times products of powers of irreducible atoms.

Unlike sympy's `expand`, it leaves denominators factored, merges symbolic exponents, and uses the
ranges of symbols to split logarithms and powers.
"""

from collections.abc import Callable, Iterable
from functools import cache, lru_cache, reduce
from typing import Any

import sympy as sp

from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.facts import Facts

Monomial = frozenset[tuple[sp.Expr, sp.Expr]]  # (atom, exponent); exp(c*m) is (exp(m), c)
Terms = dict[Monomial, sp.Expr]
Factored = tuple[sp.Expr, dict[sp.Expr, sp.Expr]]

ONE: Monomial = frozenset()
_MOST_PRODUCTS = 4000
_HIGHEST_POWER = 24

_SPELLINGS: dict[Any, Callable[..., sp.Expr]] = {
    sp.cosh: lambda z: (sp.exp(z) + sp.exp(-z)) / 2,
    sp.sinh: lambda z: (sp.exp(z) - sp.exp(-z)) / 2,
    sp.sech: lambda z: 2 / (sp.exp(z) + sp.exp(-z)),
    sp.tanh: lambda z: 1 - 2 / (1 + sp.exp(2 * z)),
    sp.erf: lambda z: 1 - sp.erfc(z),
    sp.factorial: lambda n: sp.gamma(n + 1),
    sp.binomial: lambda n, k: sp.gamma(n + 1) / (sp.gamma(k + 1) * sp.gamma(n - k + 1)),
    sp.beta: lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b),
    sp.RisingFactorial: lambda a, k: sp.gamma(a + k) / sp.gamma(a),
    sp.loggamma: lambda z: sp.log(sp.gamma(z)),
}


class Expander:
    """Expands in `variables`. Arguments of logarithms and of roots are taken to be positive."""

    def __init__(self, variables: Iterable[sp.Symbol], facts: Facts) -> None:
        self.variables, self.facts = frozenset(variables), facts
        self.terms = cache(self._terms)
        self._factored = cache(self._factor)

    def normal(self, e: sp.Expr) -> sp.Expr:
        return total(self.terms(e))

    def varies(self, e: sp.Basic) -> bool:
        return not self.variables.isdisjoint(e.free_symbols)

    def times(self, first: Terms, second: Terms) -> Terms:
        if len(first) * len(second) > _MOST_PRODUCTS:
            raise TooHard
        parts = []
        for left, a in first.items():
            for right, b in second.items():
                powers = dict(left)
                for atom, power in right:
                    powers[atom] = plain(powers[atom] + power) if atom in powers else power
                parts.append(self._monomial(a * b, powers))
        return added(parts)

    def _monomial(self, coefficient: sp.Expr, powers: dict[sp.Expr, sp.Expr]) -> Terms:
        kept = {atom: power for atom, power in powers.items() if power != 0}
        whole = [a for a, power in kept.items() if (a.is_Add or a.is_Mul) and _is_small(power)]
        sums = [self.terms(atom) for atom in sp.ordered(whole) for _ in range(kept.pop(atom))]
        return reduce(self.times, sums, {frozenset(kept.items()): coefficient})

    def _terms(self, e: sp.Expr) -> Terms:
        if not self.varies(e):
            return {} if e == 0 else {ONE: e}
        if e.is_Add:
            return added(map(self.terms, e.args))
        if e.is_Mul:
            # High powers of sums get their chance to cancel before they are multiplied out.
            high = [z for z in e.args if z.is_Pow and _is_small(z.exp - 3) and self.varies(z)]
            first = self._monomial(*_joined(map(self._factored, high)))
            return reduce(self.times, (self.terms(z) for z in e.args if z not in high), first)
        if isinstance(e, sp.exp):
            return self._exponential(e.exp)
        if e.is_Pow:
            if self.varies(e.exp):
                return self._exponential(e.exp * sp.log(e.base))
            if _is_small(e.exp):
                return reduce(self.times, [self.terms(e.base)] * int(e.exp))
            return self._monomial(*self._raised(self._factored(e.base), e.exp))
        if isinstance(e, sp.log):
            return self._logarithm(e.args[0])
        if e.func in _SPELLINGS:
            return self.terms(_SPELLINGS[e.func](*e.args))
        if isinstance(e, sp.Abs | sp.sign) and (sign := self.facts.sign(e.args[0])):
            return self.terms(sign * e.args[0] if isinstance(e, sp.Abs) else sp.Integer(sign))
        if isinstance(e, sp.erfc):
            same = sp.erfc(sp.factor_terms(sp.expand_mul(e.args[0])))
            e = same if isinstance(same, sp.erfc) else e
        return {frozenset({(e, sp.S.One)}): sp.S.One}

    def _exponential(self, exponent: sp.Expr) -> Terms:
        factors: list[Terms] = [{ONE: sp.S.One}]
        for monomial, coefficient in self.terms(exponent).items():
            atom = product(monomial)
            if not monomial:
                factors.append({ONE: sp.exp(sp.expand_mul(coefficient))})
            elif isinstance(atom, sp.log):
                factors.append(self._monomial(sp.S.One, {atom.args[0]: plain(coefficient)}))
            else:
                powers = {sp.exp(atom, evaluate=False): plain(coefficient)}
                factors.append(self._monomial(sp.S.One, powers))
        return reduce(self.times, factors)

    def _logarithm(self, argument: sp.Expr) -> Terms:
        coefficient, powers = self._positive_factors(self._factored(argument))
        parts = [self.terms(sp.expand_log(sp.log(coefficient)))]
        for atom, power in powers.items():
            if isinstance(atom, sp.exp):
                parts.append(self.terms(atom.exp * power))
            else:
                parts.append({frozenset({(sp.log(atom, evaluate=False), sp.S.One)}): power})
        return added(parts)

    def _raised(self, factored: Factored, exponent: sp.Expr) -> Factored:
        if exponent.is_Number and abs(exponent) > 10_000 and abs(factored[0]) != 1:
            raise TooHard  # no time limit can interrupt a huge integer power
        coefficient, powers = factored if exponent.is_integer else self._positive_factors(factored)
        return coefficient**exponent, {a: plain(p * exponent) for a, p in powers.items()}

    def _positive_factors(self, factored: Factored) -> Factored:
        """A positive product as a product of positive atoms. Those of unknown sign become one."""
        coefficient, powers, unsure = factored[0], {}, sp.S.One
        for atom, power in factored[1].items():
            sign = 1 if isinstance(atom, sp.exp) or not power.is_integer else self.facts.sign(atom)
            if sign:
                powers[atom if sign > 0 else -atom] = power
                coefficient *= sp.Integer(sign) ** power
            else:
                unsure *= atom**power
        if unsure == 1:
            return coefficient, powers
        sign = self.facts.sign(coefficient)
        outside = sign * coefficient if sign else sp.S.One
        base, power = (unsure * (sign or coefficient)).as_base_exp()
        if not power.is_odd:
            base, power = base**power, sp.S.One
        return outside, {**powers, base: powers.get(base, 0) + power}

    def _factor(self, e: sp.Expr) -> Factored:
        if not self.varies(e):
            return e, {}
        if e.is_Mul:
            return _joined(map(self._factored, e.args))
        if e.is_Pow and not self.varies(e.exp):
            return self._raised(self._factored(e.base), e.exp)
        terms = self.terms(e)
        if len(terms) < 2:
            return next(((c, dict(monomial)) for monomial, c in terms.items()), (sp.S.Zero, {}))
        common = _common_powers(terms)
        if common:
            rest = self.times(terms, {frozenset((a, -p) for a, p in common.items()): sp.S.One})
            return _joined([(sp.S.One, common), self._irreducible(rest)])
        return self._irreducible(terms)

    def _irreducible(self, terms: Terms) -> Factored:
        """A sum with no common factor, scaled so that equal sums look the same."""
        if len(terms) < 2:
            return self._factored(total(terms))
        whole = total(terms)
        degrees = [sum(p for _, p in monomial) for monomial in terms]
        is_polynomial = all(a.is_Symbol and _is_small(p) for each in terms for a, p in each)
        if is_polynomial and 1 < max(degrees) <= 6 and len(terms) <= 12:
            split = sp.factor(whole)
            pieces = [each for each in sp.Mul.make_args(split) if self.varies(each)]
            if len(pieces) > 1 or (pieces and pieces[0].is_Pow):
                return self._factored(split)
        lead = terms[min(terms, key=lambda monomial: sp.default_sort_key(product(monomial)))]
        scale = lead if lead.free_symbols and self.facts.sign(lead) else whole.primitive()[0]
        atom = total({monomial: plain(c / scale) for monomial, c in terms.items()})
        sign = self.facts.sign(atom) or (-1 if atom.could_extract_minus_sign() else 1)
        return sign * scale, {sign * atom: sp.S.One}


def _common_powers(terms: Terms) -> dict[sp.Expr, sp.Expr]:
    """The lowest power of each atom, where its powers differ by numbers."""
    monomials = [dict(monomial) for monomial in terms]
    common = {}
    for atom in {atom for monomial in monomials for atom in monomial}:
        powers = [monomial.get(atom, sp.S.Zero) for monomial in monomials]
        gaps = [plain(power - powers[0]) for power in powers]
        if all(gap.is_Rational for gap in gaps) and (lowest := powers[gaps.index(min(gaps))]) != 0:
            common[atom] = lowest
    return common


def _joined(parts: Iterable[Factored]) -> Factored:
    coefficient, powers = sp.S.One, dict[sp.Expr, sp.Expr]()
    for factor, more in parts:
        coefficient *= factor
        for atom, power in more.items():
            powers[atom] = plain(powers.get(atom, 0) + power)
    return coefficient, {atom: power for atom, power in powers.items() if power != 0}


def _is_small(power: sp.Expr) -> bool:
    return bool(power.is_Integer and 0 < power <= _HIGHEST_POWER)


@lru_cache(maxsize=4096)
def plain(e: sp.Expr) -> sp.Expr:
    """An exponent or coefficient in a form in which equal ones are likely to look the same."""
    if e.is_Atom:
        return e
    if any(power.base.is_Add and power.exp.is_negative for power in e.atoms(sp.Pow)):
        return sp.factor(e)
    return sp.expand(e, power_exp=False, power_base=False, log=False)


def added(parts: Iterable[Terms]) -> Terms:
    gathered: dict[Monomial, list[sp.Expr]] = {}
    for part in parts:
        for monomial, coefficient in part.items():
            gathered.setdefault(monomial, []).append(coefficient)
    sums = ((monomial, sp.Add(*each)) for monomial, each in gathered.items())
    return {monomial: coefficient for monomial, coefficient in sums if coefficient != 0}


def product(monomial: Monomial) -> sp.Expr:
    return sp.Mul(*(_exp(a.exp, p) if isinstance(a, sp.exp) else a**p for a, p in monomial))


def _exp(exponent: sp.Expr, multiple: sp.Expr) -> sp.Expr:
    """exp(b*log(x)) is written x**b."""
    if multiple.has(sp.log) and not (base := sp.exp(multiple)).has(sp.exp, sp.E):
        return base**exponent
    logs = [factor for factor in sp.Mul.make_args(exponent) if isinstance(factor, sp.log)]
    if len(logs) != 1 or exponent.has(logs[0] ** 2):
        return sp.exp(exponent * multiple)
    return logs[0].args[0] ** (multiple * exponent / logs[0])


def total(terms: Terms) -> sp.Expr:
    return sp.Add(*(coefficient * product(monomial) for monomial, coefficient in terms.items()))
