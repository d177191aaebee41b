"""Short forms of results, by steps whose cost is limited by size."""

from collections.abc import Iterable

import sympy as sp

from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.fractions import factored
from derive.symbolic.expectation.terms import Expander, plain

_LARGEST = 2500  # operations
_MOST_GROWTH = 6  # an expansion that is so much longer will not shrink back
_LONGEST_SHIFT = 12


def tidy(e: sp.Expr, facts: Facts) -> sp.Expr:
    """`e` with cancellations made, in the shortest of a few forms."""
    if isinstance(e, sp.Piecewise):
        return sp.Piecewise(*((tidy(branch.expr, facts), branch.cond) for branch in e.args))
    if e.is_Atom or (size := sp.count_ops(e)) > _LARGEST:
        return e
    try:
        normal = Expander(e.free_symbols, facts).normal(_with_common_arguments(e))
    except TooHard:
        return e
    normal = _merged(_with_common_arguments(normal))
    if sp.count_ops(normal) > min(_LARGEST, _MOST_GROWTH * (size + 20)):
        return e
    mask = Mask()
    hidden = mask.hide(normal)
    try:
        forms = [mask.show(factored(hidden)), mask.show(sp.factor_terms(hidden))]
    except ZeroDivisionError:
        return e
    best = min([*(_merged(upright(form, facts)) for form in forms), normal, e], key=_size)
    return min([best, _with_ratios(best)], key=_size)


def _with_ratios(e: sp.Expr) -> sp.Expr:
    """t**b / a**b as (t/a)**b."""

    def joined(node: sp.Mul) -> sp.Expr:
        bases: dict[sp.Expr, sp.Expr] = {}
        rest = []
        for factor in node.args:
            if factor.is_Pow and factor.base.is_positive and not factor.exp.is_number:
                sign = -1 if factor.exp.could_extract_minus_sign() else 1
                bases[sign * factor.exp] = bases.get(sign * factor.exp, 1) * factor.base**sign
            else:
                rest.append(factor)
        if len(bases) + len(rest) == len(node.args):
            return node
        return sp.Mul(*rest, *(base**power for power, base in bases.items()))

    return e.replace(lambda node: node.is_Mul, joined)


def upright(e: sp.Expr, facts: Facts) -> sp.Expr:
    """A product with its sums turned positive: 1/(1 - p), not -1/(p - 1)."""
    sign, factors = 1, []
    for factor in sp.Mul.make_args(e):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and facts.positive(-base):
            sign, factor = sign * (-1) ** abs(int(power)), (-base) ** power
        factors.append(factor)
    sums = [place for place, factor in enumerate(factors) if factor.is_Add]
    if (sign * e.as_coeff_Mul()[0]).is_extended_negative:
        for place in sums:
            if not facts.positive(factors[place]):
                sign, factors[place] = -sign, -factors[place]
                break
    return sp.Mul(sign, *factors)


def _merged(e: sp.Expr) -> sp.Expr:
    """Each product with one power of each base."""

    def merge(node: sp.Mul) -> sp.Expr:
        powers: dict[sp.Expr, list[sp.Expr]] = {}
        for base, power in (factor.as_base_exp() for factor in node.args):
            powers.setdefault(base, []).append(power)
        if len(powers) == len(node.args):
            return node
        return sp.Mul(*(base ** plain(sp.Add(*each)) for base, each in powers.items()))

    return e.replace(lambda node: node.is_Mul, merge)


def _size(e: sp.Expr) -> int:
    """Special functions and symbolic powers count for more than arithmetic."""
    return sum(
        4 if node.is_Function or (node.is_Pow and not node.exp.is_number) else 1
        for node in sp.preorder_traversal(e)
    )


class Mask:
    """Hides all but the rational structure behind symbols, for sympy's polynomial algorithms."""

    def __init__(self) -> None:
        self._symbols: dict[sp.Expr, sp.Symbol] = {}

    def hide(self, e: sp.Expr) -> sp.Expr:
        if e.is_Rational or e.is_Symbol:
            return e
        if e.is_Add or e.is_Mul:
            return e.func(*map(self.hide, e.args))
        if e.is_Pow or isinstance(e, sp.exp):
            base, exponent = (e.base, e.exp)
            return sp.Mul(*(self._power(base, term) for term in sp.Add.make_args(exponent)))
        return self.symbol(e)

    def show(self, e: sp.Basic) -> sp.Basic:
        return e.xreplace({symbol: hidden for hidden, symbol in self._symbols.items()})

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_Integer:
            return self.hide(base) ** exponent
        multiple, rest = exponent.as_coeff_Mul(rational=True)
        if abs(multiple.p) > _LONGEST_SHIFT:
            return self.symbol(base**exponent)
        if rest == 1 and abs(multiple) > 1:
            return self.hide(base) ** int(multiple) * self._power(base, multiple - int(multiple))
        unit = sp.sign(multiple) * rest / multiple.q
        if base**-unit in self._symbols:
            return self._symbols[base**-unit] ** -abs(multiple.p)
        return self.symbol(base**unit) ** abs(multiple.p)

    def symbol(self, e: sp.Expr) -> sp.Symbol:
        if e not in self._symbols:
            self._symbols[e] = sp.Dummy(f"m{len(self._symbols):04}")
        return self._symbols[e]


def with_plain_arguments(e: sp.Expr) -> sp.Expr:
    """polygamma(k, b + 2) through polygamma(k, b), so that separate results share one argument."""
    parts = (call.args[1].as_coeff_Add() for call in e.atoms(sp.polygamma))
    plainest = [rest for shift, rest in parts if shift.is_Integer and shift != 0 and rest != 0]
    plainest = [z for z in plainest if not z.could_extract_minus_sign()]
    return _with_common_arguments(e, plainest) if plainest else e


def _with_common_arguments(e: sp.Expr, preferred: Iterable[sp.Expr] = ()) -> sp.Expr:
    """Gamma and polygamma functions whose arguments differ by whole numbers, brought to one."""
    calls = e.atoms(sp.gamma, sp.polygamma, sp.factorial, sp.loggamma)
    if not calls:
        return e
    arguments = {
        call: sp.expand(call.args[-1] + int(call.func == sp.factorial))
        for call in sp.ordered(calls)
    }
    changes = {}
    for call, argument in arguments.items():
        base = _base_of(argument, [*arguments.values(), *preferred, sp.S.Half])
        shift = argument - base
        steps = [base + step for step in range(min(shift, 0), max(shift, 0))]
        if isinstance(call, sp.polygamma):
            order = call.args[0]
            rise = (-1) ** order * sp.factorial(order) * sp.Add(*(z ** (-order - 1) for z in steps))
            changes[call] = _polygamma(order, base) + sp.sign(shift) * rise
        elif not isinstance(call, sp.loggamma):
            changes[call] = sp.gamma(base) * sp.Mul(*steps) ** sp.sign(shift)
    return e.xreplace(changes)


def _polygamma(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    if z != sp.S.Half or not order.is_positive:
        return sp.polygamma(order, z)
    return (2 ** (order + 1) - 1) * sp.polygamma(order, 1)


def _base_of(argument: sp.Expr, others: Iterable[sp.Expr]) -> sp.Expr:
    near = [z for z in others if (z - argument).is_Integer and abs(z - argument) <= _LONGEST_SHIFT]
    return min(near, key=lambda z: (abs(z.as_coeff_Add()[0]), -z.as_coeff_Add()[0]))
