"""Where an expression changes its rule, or may change fast."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.relational import Relational

_SUDDEN = (sp.exp, sp.erf, sp.erfc, sp.tanh, sp.cosh, sp.sech)


@lru_cache(maxsize=4096)
def switches(expression: sp.Basic) -> tuple[sp.Expr, ...]:
    """Expressions whose zeros are the kinks and jumps of `expression`."""
    if isinstance(expression, ExprWithLimits):
        found = switches(expression.function)
        for variable, *ends in expression.limits:
            finite = [end for end in ends if not end.is_infinite]
            # A kink in the variable matters outside where it crosses an end.
            crossed = [each.xreplace({variable: end}) for each in found for end in finite]
            kept = [each for each in found if variable not in each.free_symbols]
            found = (*kept, *crossed, *(each for end in finite for each in switches(end)))
    else:
        own = (smooth for each in _own(expression) for smooth in _smooth_pieces(each))
        found = (*own, *(each for part in expression.args for each in switches(part)))
    usable = (each for each in found if each.free_symbols and not each.has(sp.nan, sp.zoo, sp.oo))
    return tuple(dict.fromkeys(usable))


def _smooth_pieces(expression: sp.Expr) -> Iterator[sp.Expr]:
    """What an expression with kinks of its own may equal: its zeros are among theirs."""
    kinked = expression.atoms(sp.Max, sp.Min, sp.Abs, sp.Piecewise)
    if not kinked or len(kinked) > 4 or expression.has(ExprWithLimits):
        yield expression
        return
    node = max(kinked, key=sp.default_sort_key)
    options = [node.args[0], -node.args[0]] if isinstance(node, sp.Abs) else node.args
    for option in options:
        value = option.expr if isinstance(node, sp.Piecewise) else option
        yield from _smooth_pieces(expression.xreplace({node: value}))


def _own(node: sp.Basic) -> Iterator[sp.Expr]:
    if isinstance(node, Relational):
        if isinstance(node.lhs, sp.Expr) and isinstance(node.rhs, sp.Expr):
            yield node.lhs - node.rhs
    elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside | sp.arg):
        yield node.args[0]
    elif isinstance(node, sp.Max | sp.Min | sp.KroneckerDelta):
        yield from (first - second for first, second in combinations(node.args, 2))
    elif isinstance(node, sp.floor | sp.ceiling | sp.frac | sp.Mod):
        ratio = node.args[0] / node.args[1] if isinstance(node, sp.Mod) else node.args[0]
        yield from (ratio - whole for whole in (-1, 0, 1, 2))


@lru_cache(maxsize=4096)
def features(expression: sp.Basic, is_inside: bool = False) -> tuple[sp.Expr, ...]:
    """Sums inside a function or a root or below the line: their zeros are peaks, poles or cuts."""
    is_polynomial = isinstance(expression, sp.Piecewise) or _is_whole_power(expression)
    hides = isinstance(expression, sp.Function | sp.Pow) and not is_polynomial
    found = [expression] if is_inside and expression.is_Add and expression.free_symbols else []
    found += [each for part in expression.args for each in features(part, is_inside or hides)]
    return tuple(dict.fromkeys(found))


def chart(body: sp.Expr, variable: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Expr], bool]:
    """Where to cut the range of `variable`, where else peaks may be, and if no kink is missing."""
    kinks = [zeros(switch, variable) for switch in switches(body)]
    steps = body.atoms(sp.floor, sp.ceiling, sp.frac, sp.Mod)
    is_complete = None not in kinks and not any(variable in step.free_symbols for step in steps)
    singular = [each.args[0] for each in body.atoms(sp.log, sp.Pow) if not _is_whole_power(each)]
    poles = [zeros(each, variable) for each in singular]
    # A bump on a background may be too narrow for any node, unless the range is cut there.
    bumps = [bump for total in body.atoms(sp.Add) for bump in total.atoms(*_SUDDEN)]
    poles += [zeros(feature, variable) for bump in bumps for feature in features(bump)]
    peaks = [zeros(feature, variable) for feature in features(body)]

    def listed(groups: list[tuple[sp.Expr, ...] | None]) -> list[sp.Expr]:
        found = dict.fromkeys(root for roots in groups for root in roots or ())
        return [root for root in found if root.free_symbols <= body.free_symbols]

    return listed(kinks + poles), listed(peaks), is_complete


def components(body: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The parts of a mixture, each with a peak of its own; empty if it is no mixture."""

    def decays(term: sp.Expr) -> frozenset[sp.Expr]:
        factors = sp.Mul.make_args(term)
        return frozenset(f for f in factors if isinstance(f, sp.exp) and f.has(variable))

    factors = sp.Mul.make_args(body)
    for factor in factors:
        kinds = {decays(term) for term in factor.args} if factor.is_Add else set()
        if 1 < len(kinds) == len(factor.args) <= 6 and all(kinds):
            rest = sp.Mul(*(each for each in factors if each is not factor))
            return [rest * term for term in factor.args]
    return []


def _is_whole_power(node: sp.Basic) -> bool:
    return isinstance(node, sp.Pow) and node.exp.is_Integer and bool(node.exp > 0)


@lru_cache(maxsize=4096)
def zeros(expression: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr, ...] | None:
    """Formulas that include every real zero and pole in `symbol`; None if none are known."""
    return _solutions(expression, sp.S.Zero, symbol)


def _solutions(left: sp.Expr, right: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr, ...] | None:
    if left == symbol:
        return (right,)
    holders = [part for part in left.args if symbol in part.free_symbols]
    if not holders or right.has(sp.zoo, sp.nan):
        return ()
    inner = holders[0]
    steps: list[tuple[sp.Expr, sp.Expr]]
    if left.is_Mul and right == 0:
        steps = [(part, right) for part in holders]
    elif len(holders) > 1:
        return _polynomial(left - right, symbol)
    elif left.is_Add:
        steps = [(inner, right - sp.Add(*(part for part in left.args if part is not inner)))]
    elif left.is_Mul:
        steps = [(inner, right / sp.Mul(*(part for part in left.args if part is not inner)))]
    elif left.is_Pow and inner is left.base:
        size = right if left.exp.is_even else abs(right)
        root = right if right == 0 else size ** (1 / left.exp)
        steps = [(inner, root), (inner, -root), (inner, sp.S.Zero)]
        steps = steps[:2] if left.exp.is_positive else steps
    elif left.is_Pow:
        steps = [(inner, sp.log(right) / sp.log(left.base))]
    elif isinstance(left, sp.exp):
        steps = [(inner, sp.log(right))]
    elif isinstance(left, sp.log):
        steps = [(inner, sp.exp(right))]
    elif isinstance(left, sp.Abs):
        steps = [(inner, right), (inner, -right)]
    else:
        return None
    found = [_solutions(part, target, symbol) for part, target in steps]
    if None in found:
        return None
    return tuple(dict.fromkeys(root for each in found for root in each or ()))


def _polynomial(expression: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr, ...] | None:
    powers = [each.exp for each in expression.atoms(sp.Pow) if symbol in each.free_symbols]
    if not all(each.is_Integer and abs(each) <= 12 for each in powers):
        return None
    if not expression.is_rational_function(symbol) or sp.count_ops(expression) > 60:
        return None
    roots: list[sp.Expr] = []
    for part in expression.as_numer_denom():
        polynomial = sp.Poly(part, symbol)
        match polynomial.all_coeffs():
            case [_]:
                pass
            case [a, b]:
                roots.append(-b / a)
            case [a, b, c]:
                roots += [(-b + side * sp.sqrt(b**2 - 4 * a * c)) / (2 * a) for side in (-1, 0, 1)]
            case coefficients if len(coefficients) <= 13 and all(
                c.is_Rational for c in coefficients
            ):
                roots += polynomial.real_roots()
            case _:
                return None
    return tuple(dict.fromkeys(roots))
