"""sympy expressions as graph nodes, in forms that neither overflow nor cancel."""

import math
from collections.abc import Callable, Mapping
from functools import cache, reduce

import sympy as sp
from sympy.core.function import ArgumentIndexError

from derive.declare.mean import Mean
from derive.errors import ModelError
from derive.kernels import patterns
from derive.kernels.differences import Differences
from derive.kernels.differentiate import Differentiator
from derive.kernels.graph import Graph, Node, call, exp, log, product, select
from derive.kernels.integrands import Integrands
from derive.kernels.library import LIBRARY
from derive.kernels.logarithms import Logarithms
from derive.kernels.ranges import read
from derive.kernels.signs import Signs, is_exponential
from derive.kernels.standard_forms import RANGES, Log, LogChord, LogFall, in_standard_form

_LARGEST_PRODUCT_POWER = 8
_LARGEST_PLAIN_POWER = 100  # past this, a power magnifies the rounding of 1 + x too much


class Lowering:
    """Lowers expressions in standard form. `leaves` gives each symbol's node."""

    def __init__(
        self,
        graph: Graph,
        leaves: Mapping[sp.Symbol, Node],
        signs: Signs,
        params: frozenset[sp.Symbol],
    ) -> None:
        self.graph, self.leaves, self.signs, self.params = graph, dict(leaves), signs, params
        self.derivative = Differentiator(self._library_partial)
        self.value = cache(self._value)
        self.logarithms = Logarithms(
            graph, signs, params, self.value, self.branches, self.differences, self._of_range
        )
        self._integrands = Integrands(graph, self.leaves, signs, self.value, self.logarithms.scaled)
        self.log = self.logarithms.of

    def _value(self, e: sp.Expr) -> Node:
        if e in self.leaves:
            return self.leaves[e]
        if not e.free_symbols and not e.has(Log, *RANGES):
            return self.graph.node(_number(e))
        if isinstance(e, RANGES):
            return self._of_range(e, "value")
        if isinstance(e, sp.Add):
            return self.logarithms.regrouping.of(e, lambda: self._sum(e))
        if isinstance(e, sp.Mul):
            return self._product(e)
        if isinstance(e, sp.Pow):
            return self._power(e)
        if isinstance(e, sp.Piecewise):
            return self.branches(e, self.value)
        if isinstance(e, Log):
            return self.log(e.args[0])
        if isinstance(e, LogFall):
            return self.logarithms.of_fall(patterns.Fall(*e.args), is_positive=True)
        if isinstance(e, LogChord):
            return _log_chord(self.log(e.args[0]), *map(self.value, e.args[1:]))
        if isinstance(e, Mean):
            return call("mean", self.value(e.args[0]))
        if isinstance(e, sp.gamma) and self.signs.of(e) <= 0:
            x = self.value(e.args[0])
            odd = (x < 0) & (call("library", x * math.pi, detail=sp.sin) < 0)
            return select(odd, -1, 1) * exp(call("loggamma", x))
        if isinstance(e, sp.zeta) and self.value(e.args[0]).varies:
            log_first, excess = self.logarithms.zeta_parts(e)
            return exp(log_first) * (1 + excess)
        return exp(self.log(e)) if is_exponential(e) else self._function(e)

    def _of_range(self, e: sp.Expr, kind: str) -> Node:
        return read(self._integrands.of(e), kind)

    def _function(self, e: sp.Expr) -> Node:
        if isinstance(e, sp.polygamma) and e.args[0].is_Integer and 0 <= e.args[0] <= 3:
            return call("polygamma", self.value(e.args[1]), detail=int(e.args[0]))
        plain = {sp.loggamma: "loggamma", sp.Abs: "abs", sp.sign: "sign"}.get(e.func)
        if not (plain or e.func in LIBRARY or isinstance(e, sp.Max | sp.Min | sp.Heaviside)):
            raise _cannot_compile(e)
        args = [self.value(argument) for argument in e.args]
        if plain:
            return call(plain, *args)
        if isinstance(e, sp.Max):
            return reduce(lambda a, b: select(a < b, b, a), args)
        if isinstance(e, sp.Min):
            return reduce(lambda a, b: select(b < a, b, a), args)
        if isinstance(e, sp.Heaviside):
            return select(args[0] > 0, 1, select(args[0] < 0, 0, args[1]))
        return call("library", *args, detail=e.func)

    def _sum(self, e: sp.Add) -> Node:
        fall = patterns.as_fall(e)
        if fall is not None:
            shape, differences = self.differences(fall)
            return -differences.ends_and_change(self.value(shape))[2]
        if (fraction := patterns.as_one_fraction(e)) is not None:
            return self.value(fraction)
        pair = patterns.opposed_pair(e, self.signs)
        if pair is not None:
            base, ratio, rest = pair
            return self.value(base) * call("expm1", self.log(ratio)) + self.value(rest)
        near_bound = self.logarithms.of_distance_to_bound(e)
        if near_bound is not None:
            return near_bound[0] * exp(near_bound[1])
        return self.logarithms.sum_of([self.value(term) for term in e.args])

    def _product(self, e: sp.Mul) -> Node:
        # Huge and tiny factors meet in one exponent.
        huge = [each for each in e.args if is_exponential(each) and self.signs.of(each) > 0]
        if any(each.is_Pow and not each.exp.is_number for each in huge):  # as for a frailty
            huge += [z for z in e.args if z in self.params and self.value(z).op == "exp"]
        factors = {z: self.value(z) for z in e.args if len(huge) < 2 or z not in huge}
        if len(huge) > 1:
            factors[sp.Mul(*huge)] = exp(self.log(sp.Mul(*huge)))
        if not _is_indeterminate(factors):
            return product(self.graph, factors.values())
        share = patterns.as_share(e.args)
        return self.value(share[0] / (1 + share[1])) if share else self.graph.node(math.nan)

    def _power(self, e: sp.Pow) -> Node:
        if self.signs.of(e) > 0 and is_exponential(e):
            return exp(self.log(e))
        base = self.value(e.base)
        if base.op == "exp":
            return exp(base.args[0] * self.value(e.exp))
        if e.exp.is_number and e.exp.is_negative:
            return 1 / self.value(sp.Pow(e.base, -e.exp))
        if e.exp.is_Integer and e.exp <= _LARGEST_PRODUCT_POWER:
            return reduce(self.graph.multiply, [base] * int(e.exp))
        if e.exp == sp.S.Half:
            return call("sqrt", base)
        exponent = self.value(e.exp)
        if exponent.varies:
            return exp(self.log(e))
        plain = call("power", base, exponent)
        if e.base.is_Add and e.exp.is_number and e.exp > _LARGEST_PLAIN_POWER:
            return select(base > 0.5, exp(exponent * self.log(e.base)), plain)
        return plain

    def branches(self, e: sp.Piecewise, lower: Callable[[sp.Expr], Node]) -> Node:
        result = self.graph.node(math.nan)
        for branch in reversed(e.args):
            result = select(self.condition(branch.cond), lower(branch.expr), result)
        return result

    def condition(self, c: sp.Basic, holds: bool = True) -> Node:
        """True where `c` is known to hold (or to fail). With a missing value it is neither."""
        if isinstance(c, sp.logic.boolalg.BooleanAtom):
            return self.graph.node(bool(c) == holds)
        if isinstance(c, sp.Not):
            return self.condition(c.args[0], not holds)
        if isinstance(c, sp.And | sp.Or):
            op = "and" if isinstance(c, sp.And) == holds else "or"
            parts = [self.condition(part, holds) for part in sp.ordered(c.args)]
            return reduce(lambda a, b: call(op, a, b), parts)
        if isinstance(c, sp.Symbol):
            return self.condition(sp.Ne(c, 0, evaluate=False), holds)
        if isinstance(c, sp.core.relational.Relational):
            a, b = self.value(c.lhs), self.value(c.rhs)
            relation = c.rel_op if holds else _OPPOSITE[c.rel_op]
            if relation == "!=":
                return (a < b) | (a > b)
            op = {"==": "equal", "<": "less", ">": "less"}.get(relation, "less_equal")
            return call(op, b, a) if ">" in relation else call(op, a, b)
        if isinstance(c, sp.Contains):
            return self.condition(c.args[1].as_relational(c.args[0]), holds)
        simpler = c.to_nnf(simplify=False) if hasattr(c, "to_nnf") else c
        if simpler == c:
            raise _cannot_compile(c)
        return self.condition(simpler, holds)

    def differences(self, fall: patterns.Fall) -> tuple[sp.Expr, Differences]:
        """The fall's shape in a new leaf, which shares the sign of its two ends."""
        positive = self.signs.of(fall.start) > 0 and self.signs.of(fall.end) > 0
        hole = sp.Dummy("hole", positive=True) if positive else sp.Dummy("hole", real=True)
        self.leaves[hole] = self.graph.variable()
        start, end, width = map(self.value, (fall.start, fall.end, fall.end - fall.start))
        differences = Differences(self.derivative, self.leaves[hole], start, end, width)
        return fall.shape.xreplace({fall.hole: hole}), differences

    def _library_partial(self, node: Node, position: int) -> Node:
        if node.detail in (sp.floor, sp.ceiling):
            return self.graph.node(0)
        symbols = [sp.Dummy(real=True) for _ in node.args]
        self.leaves.update(zip(symbols, node.args, strict=True))
        try:
            partial = node.detail(*symbols).fdiff(position + 1)
        except ArgumentIndexError:
            partial = None
        if partial is None or partial.has(sp.Derivative):
            raise ModelError(
                f"{node.detail.__name__} cannot be compiled with a parameter in its argument "
                f"{position + 1}, where it has no known derivative. Make that a constant."
            )
        return self.value(in_standard_form(partial))


_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def _log_chord(log_size: Node, u: Node, v: Node) -> Node:
    high, low = select(u > v, u, v), select(u > v, v, u)
    chord = log_size + high + log(call("exprel", low - high, detail=0))
    return select(call("equal", high, u.graph.node(-math.inf)), high, chord)  # at an open end


def _is_indeterminate(factors: Mapping[sp.Expr, Node]) -> bool:
    """Whether a datum at its edge leaves 0/0 or inf/inf, with no exponential to settle it."""
    zeros = [e for e, node in factors.items() if node.equals(0)]
    poles = [e for e, node in factors.items() if any(z.is_infinite for z in (node, *node.args))]
    is_quotient = any(e.is_Pow and e.exp.is_negative for e in (*zeros, *poles))
    is_settled = any(isinstance(z, sp.exp) for e in zeros for z in sp.Mul.make_args(e))
    return bool(zeros and poles) and is_quotient and not is_settled


def _number(e: sp.Expr) -> float:
    if e in (sp.nan, sp.zoo):
        return math.nan
    try:
        return float(e.evalf(20))
    except TypeError:
        raise ModelError(
            f"{e} is not a real number. A log-likelihood must be real: check signs under roots "
            "and logarithms, and that `I` is not meant as a symbol."
        ) from None


def _cannot_compile(e: sp.Basic) -> ModelError:
    return ModelError(
        f"the function {e.func.__name__} cannot be compiled. Write it with elementary, gamma, "
        "beta, error or Bessel functions; if it holds no parameter, pass its values as a column."
    )
