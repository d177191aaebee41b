"""The value of a sympy expression at a point, as a ball."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mp
from sympy.codegen import cfunctions
from sympy.core.relational import Relational

from derive.claims.precise import balls, functions, limits, quadrature, series
from derive.claims.precise.balls import Ball, Divergent, NoValue, OutOfReach, Undefined, rational
from derive.claims.precise.landmarks import chart, components
from derive.claims.precise.quick import ORDERS, quick
from derive.claims.precise.trapezoid import Plan

Point = Mapping[sp.Symbol, Fraction]

_LOGIC: dict[Any, Callable[[Any], bool]] = {
    sp.And: all,
    sp.Or: any,
    sp.Not: lambda truths: not any(truths),
}
# Each rounds to a limit that it never reaches.
_SATURATING = (sp.erf, sp.erfc, sp.tanh, sp.coth, sp.exp, sp.cos, sp.cosh, sp.zeta)
_MOST_REMEMBERED = 64


class Effort(NamedTuple):
    """Bits of working precision and of accuracy in integrals; `careful` for a second opinion."""

    precision: int
    goal: int
    careful: bool = False


@dataclass(frozen=True, eq=False, slots=True)
class _Node:
    symbols: frozenset[sp.Basic]
    compute: Callable[["Scope"], Any]


class Scope:
    """Values of symbols, and of what has been computed from them. Use inside `mp.workprec`.

    An inner scope binds one variable, and leaves whatever is free of it to the outer one.
    `has_lost` says that some small quantity was rounded away altogether.
    """

    __slots__ = ("bound", "effort", "has_lost", "known", "outer", "variable")

    def __init__(
        self,
        bound: Mapping[sp.Symbol, Fraction | Ball],
        effort: Effort,
        outer: "Scope | None" = None,
    ) -> None:
        self.bound, self.effort, self.outer = bound, effort, outer
        self.variable = next(iter(bound)) if outer else None
        self.known: dict[_Node, Any] = {}
        self.has_lost = False

    def value(self, expression: sp.Basic) -> Any:
        """A Ball, or a bool for a condition."""
        try:
            return self.of(_compiled(expression))
        except (OverflowError, MemoryError, RecursionError):
            raise OutOfReach("a value is too large") from None

    def of(self, node: _Node) -> Any:
        found = self.known.get(node)
        if found is None:
            if self.outer is not None and self.variable not in node.symbols:
                return self.outer.of(node)
            found = self.known[node] = node.compute(self)
        return found

    def afresh(self) -> "Scope":
        """The same point with nothing computed, for use at another precision."""
        return Scope(self.bound, self.effort, self.outer and self.outer.afresh())


def rough_value(expression: sp.Basic, point: Point, precision: int = 320) -> Any:
    """A Ball or a bool; None if there is none at this precision."""
    with mp.workprec(precision):
        try:
            return Scope(point, Effort(precision, 64)).value(expression)
        except NoValue:
            return None


@lru_cache(maxsize=50_000)
def _compiled(expression: sp.Basic) -> _Node:
    return _Node(frozenset(expression.free_symbols), _computation(expression))


def _computation(node: Any) -> Callable[[Scope], Any]:
    if node.is_Symbol:
        return partial(_symbol, node)
    if node.is_Rational or node.is_Float:
        exact = sp.Rational(node)
        return lambda _: rational(Fraction(exact.p, exact.q))
    if node in (sp.true, sp.false):
        return lambda _: bool(node)
    if not node.args or isinstance(node, sp.CRootOf):
        return lambda _: balls.rounded(functions.evaluated(node, mp.dps + 10))
    if isinstance(node, sp.Integral | sp.Sum | sp.Product):
        return _remembered(_over_a_range(node), node)
    if isinstance(node, sp.Limit):
        return partial(_limit, node)
    if isinstance(node, sp.Piecewise):
        return partial(_branch, [(_compiled(value), _compiled(test)) for value, test in node.args])
    if isinstance(node, Relational):
        return partial(_relation, node.rel_op, _compiled(node.lhs), _compiled(node.rhs))
    if node.func in _LOGIC:
        members = [_compiled(part) for part in node.args]
        return lambda scope: _LOGIC[node.func](scope.of(member) for member in members)
    if isinstance(node, sp.ITE | sp.Xor | sp.Implies | sp.Equivalent):
        return _compiled(node.to_nnf()).compute
    rule, arguments = _rule(node)
    parts = [_compiled(argument) for argument in arguments]
    if node.is_Add and rule is _listed_sum:
        return partial(_sum, parts)
    if isinstance(node, _SATURATING) or rule is balls.expm1:
        return partial(_saturating, rule, parts)
    return lambda scope: rule(*[scope.of(part) for part in parts])


def _listed_sum(*terms: Ball) -> Ball:
    return balls.add(terms)


def _rule(node: Any) -> tuple[Callable[..., Ball], tuple[sp.Basic, ...]]:
    if node.is_Add:
        if len(node.args) == 2 and (one := node.args[0]) in (1, -1):
            factor, rest = node.args[1].as_coeff_Mul()
            if isinstance(rest, sp.exp) and factor == -one:
                return balls.expm1 if one == -1 else _one_less_exp, rest.args
        return _listed_sum, node.args
    if node.is_Mul:
        return lambda *factors: balls.multiply(factors), node.args
    if node.is_Pow:
        return balls.power, node.args
    if isinstance(node, sp.log) and len(node.args) == 2:
        return lambda x: x, (sp.log(node.args[0]) / sp.log(node.args[1]),)
    if isinstance(node, sp.log) and node.args[0].is_Add and node.args[0].args[0] == 1:
        return balls.log1p, (sp.Add(*node.args[0].args[1:]),)
    if isinstance(node, cfunctions.log1p | cfunctions.expm1):
        return getattr(balls, node.func.__name__), node.args
    if isinstance(node, sp.hyper | sp.meijerg):
        return functions.hypergeometric(node)
    is_function = isinstance(node, sp.Function | sp.Max | sp.Min | sp.UnevaluatedExpr)
    if is_function and all(isinstance(part, sp.Expr) for part in node.args):
        return functions.rule(node.func), node.args
    return partial(_unknown, node.func.__name__), ()


def _one_less_exp(argument: Ball) -> Ball:
    return balls.negated(balls.expm1(argument))


def _unknown(name: str, *_: Any) -> Ball:
    raise OutOfReach(f"{name} cannot be evaluated")


def _symbol(symbol: sp.Symbol, scope: Scope) -> Ball:
    value = scope.bound.get(symbol)
    if value is None:
        raise OutOfReach(f"{symbol.name} has no value")
    if isinstance(value, Fraction):
        return rational(value)
    return value if value.whole is None else rational(Fraction(value.whole))


def _sum(parts: list[_Node], scope: Scope) -> Ball:
    terms = [scope.of(part) for part in parts]
    total = balls.add(terms)
    if total.exact is None and any(t.is_nonzero and t.size <= total.error + 3 for t in terms):
        scope.has_lost = True
    return total


def _saturating(rule: Callable[..., Ball], parts: list[_Node], scope: Scope) -> Ball:
    arguments = [scope.of(part) for part in parts]
    value = rule(*arguments)
    if value.exact is None and arguments[0].is_nonzero and value.mid in (0, 1, -1, 2):
        is_turn = rule is functions.rule(sp.cos) and arguments[0].size > 0
        scope.has_lost = scope.has_lost or not is_turn
    return value


def _branch(branches: list[tuple[_Node, _Node]], scope: Scope) -> Ball:
    for value, test in branches:
        if scope.of(test):
            return scope.of(value)
    raise Undefined("no branch of a Piecewise applies")


def _relation(order: str, left: _Node, right: _Node, scope: Scope) -> bool:
    gap = balls.subtract(scope.of(left), scope.of(right))
    if order in ORDERS:
        return ORDERS[order](balls.sign(gap), 0)
    return (not gap.is_nonzero and not balls.sign(gap)) == (order == "==")


def _limit(node: sp.Limit, scope: Scope) -> Ball:
    body, variable, target, direction = node.args

    def from_side(side: int) -> Ball:
        def terms() -> Callable[[int], Ball]:
            outer = scope.afresh()
            end = float(target) if target.is_infinite else outer.value(target)
            return lambda count: Scope(
                {variable: limits.approach(end, side, count)}, scope.effort, outer
            ).value(body)

        return limits.limit(terms)

    sides = [1 if sign == "+" else -1 for sign in str(direction)]
    found = balls.gathered(from_side, sides)
    if balls.subtract(found[0], found[-1]).is_nonzero:
        raise Undefined("the limits from the two sides differ")
    return found[0]


def _remembered(compute: Callable[[Scope], Ball], node: sp.Expr) -> Callable[[Scope], Ball]:
    """The entries of a matrix, and a claim's correction, ask for the same integrals again."""
    symbols, known = list(node.free_symbols), dict[Any, Ball]()

    def recall(scope: Scope) -> Ball:
        if scope.outer is not None:
            return compute(scope)
        key = mp.prec, scope.effort, *map(scope.bound.get, symbols)
        if key not in known:
            if len(known) >= _MOST_REMEMBERED:
                del known[next(iter(known))]
            known[key] = compute(scope)
        return known[key]

    return recall


def _over_a_range(node: Any) -> Callable[[Scope], Ball]:
    *inner, (variable, *ends) = node.limits
    if len(ends) != 2:
        return partial(_unknown, "an indefinite integral")
    body = node.func(node.function, *inner) if inner else node.function
    whole = _one_range(node, body, variable, ends)
    parts = components(body, variable) if isinstance(node, sp.Integral) else []
    if not parts:
        return whole
    apart = [_one_range(node, part, variable, ends) for part in parts]

    def compute(scope: Scope) -> Ball:
        try:
            return balls.add([each(scope) for each in apart])
        except NoValue:  # the parts may diverge where their sum does not
            return whole(scope)

    return compute


def _one_range(
    node: sp.Expr, body: sp.Expr, variable: sp.Symbol, ends: Sequence[sp.Expr]
) -> Callable[[Scope], Ball]:
    term, (cuts, centres, is_charted) = _compiled(body), chart(body, variable)
    is_nested = body.has(sp.Integral, sp.Sum)
    bounds = [float(end) if end.is_infinite else _compiled(end) for end in ends]

    def summand(scope: Scope) -> Callable[[Ball], Ball]:
        def value(x: Ball) -> Ball:
            try:
                return Scope({variable: x}, scope.effort, scope).of(term)
            except Divergent as failure:  # its sign is not that of the whole
                raise Divergent(str(failure)) from None

        return value

    def compute(scope: Scope) -> Ball:
        low, high = (end if isinstance(end, float) else scope.of(end) for end in bounds)
        _, goal, careful = scope.effort
        if isinstance(node, sp.Product):
            return series.product(summand(scope), low, high)
        if isinstance(node, sp.Sum):
            places = _places(scope, (*cuts, *centres))
            return series.total(lambda: summand(scope.afresh()), low, high, places, goal, careful)
        if not is_charted:
            raise OutOfReach("the kinks of an integrand cannot be located")
        fast = quick(body, variable, scope.value)
        plan = Plan(goal, careful, careful and scope.outer is None and not body.has(sp.Integral))
        afresh = None if is_nested else lambda: summand(scope.afresh())
        integrand = quadrature.Integrand(summand(scope), fast, afresh)
        return quadrature.integral(
            integrand, (low, high), _places(scope, cuts), _places(scope, centres), plan
        )

    return compute


def _places(scope: Scope, formulas: Sequence[sp.Expr]) -> list[Ball]:
    """Those that are real numbers here."""
    found = []
    for formula in formulas:
        with contextlib.suppress(NoValue):
            found.append(scope.value(formula))
    return [each for each in found if each.is_real and (each.is_zero or abs(each.size) < 2000)]
