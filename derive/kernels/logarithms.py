"""The logarithm of an expression, found without ever forming the expression itself."""

import math
from collections.abc import Callable
from functools import cache, reduce

import sympy as sp

from derive.kernels import patterns, series
from derive.kernels.differences import Differences
from derive.kernels.graph import (
    DATA,
    Graph,
    Node,
    call,
    exp,
    log,
    product,
    select,
    signed,
    terms,
    total,
)
from derive.kernels.library import ScaledBesselI, ScaledBesselK
from derive.kernels.primitives import log_complement, log_sum, softplus
from derive.kernels.regrouping import Regrouping
from derive.kernels.signs import Signs, holds_exponential
from derive.kernels.standard_forms import (
    RANGES,
    BetaTail,
    GammaTail,
    Log,
    NormalCdf,
    SignedGammaDensity,
    SignedGammaTail,
)

_HUGE = 1e100  # far past where adding one matters, and far short of where derivatives overflow
_UNDERFLOWS = 1e-308
_LOST = 1e-11  # a share of an integral or a series that may have only two digits right


class Logarithms:
    """Every result is NaN where the expression is negative, just as its plain logarithm is."""

    def __init__(
        self,
        graph: Graph,
        signs: Signs,
        params: frozenset[sp.Symbol],
        value: Callable[[sp.Expr], Node],
        branches: Callable[[sp.Piecewise, Callable[[sp.Expr], Node]], Node],
        differences: Callable[[patterns.Fall], tuple[sp.Expr, Differences]],
        of_range: Callable[[sp.Expr, str], Node],
    ) -> None:
        self._of_range = of_range
        self._graph, self._signs, self._params = graph, signs, params
        self._value, self._branches, self._differences = value, branches, differences
        self.of = cache(self._of)
        self.regrouping = Regrouping(graph, signs, value)
        # For each bounded parameter: (bound, side) and the log of its distance from that bound.
        self.distances: dict[sp.Symbol, list[tuple[sp.Expr, int, Node]]] = {}

    def _of(self, e: sp.Expr) -> Node:
        if e.is_Number or (isinstance(e, sp.besseli | sp.besselk) and e.is_number):
            return self._value(sp.log(e)) if e.evalf().is_positive else log(self._value(e))
        near_bound = self.of_distance_to_bound(e)
        if near_bound is not None and near_bound[0] > 0:
            return near_bound[1]
        if isinstance(e, sp.exp):
            return self._value(e.exp)
        if isinstance(e, sp.Mul):
            return self.regrouping.of(Log(e), lambda: self._of_product(e))
        if isinstance(e, sp.Pow):
            return self._of_power(e)
        if isinstance(e, sp.Add):
            return self._unless_lost(e, self._of_sum(e))
        if isinstance(e, sp.Piecewise):
            return self._branches(e, self.of)
        return self._of_function(e)

    def of_distance_to_bound(self, e: sp.Expr) -> tuple[int, Node] | None:
        """The sign and log of `e`, if it is a parameter less one of its bounds."""
        constant, rest = e.as_coeff_Add()
        slope, symbol = rest.as_coeff_Mul()
        for bound, side, log_distance in self.distances.get(symbol, []):
            if (constant + slope * bound).is_zero:
                return (side if slope > 0 else -side), log_distance + math.log(abs(slope))
        return None

    def _of_function(self, e: sp.Expr) -> Node:
        if isinstance(e, sp.gamma):
            x = self._value(e.args[0])
            size = call("loggamma", x)
            return size if self._signs.of(e) > 0 else select(x > 0, size, log(self._value(e)))
        if isinstance(e, RANGES):
            size = self._of_range(e, "log")
            is_positive = self._signs.of(e) > 0
            return size if is_positive else select(self._of_range(e, "sign") > 0, size, math.nan)
        if isinstance(e, NormalCdf):
            return call("log_ndtr", self._value(e.args[0]))
        if isinstance(e, GammaTail):
            upper, shape, log_x = bool(e.args[0]), self._value(e.args[1]), self.of(e.args[2])
            if log_x.is_infinite:
                return self._graph.node(-math.inf if upper == (log_x.detail > 0) else 0)
            return call("gamma_tail", shape, log_x, detail=(upper, 0))
        if isinstance(e, BetaTail):
            a, b, x = e.args
            logit = self.of(x) - self.of(1 - x)
            return call("beta_tail", self._value(a), self._value(b), logit, detail=(0, 0))
        if isinstance(e, SignedGammaTail):
            q, w = map(self._value, e.args)
            if w.is_infinite:
                return self._graph.node(-math.inf if w.detail > 0 else 0)
            return call("signed_tail", q, w, detail=0)
        if isinstance(e, SignedGammaDensity):
            return series.log_signed_density(*map(self._value, e.args))
        if isinstance(e, sp.zeta) and self._value(e.args[0]).varies:
            log_first, excess = self.zeta_parts(e)
            return log_first + call("log1p", excess)
        if isinstance(e, sp.besseli):
            return self._of_scaled(ScaledBesselI(*e.args)) + call("abs", self._value(e.args[1]))
        if isinstance(e, sp.besselk):
            return self._of_scaled(ScaledBesselK(*e.args)) - self._value(e.args[1])
        return log(self._value(e))

    def _of_scaled(self, e: sp.Expr) -> Node:
        """Far out, the recurrences for a scaled Bessel function's derivatives cancel."""
        order, x = map(self._value, e.args)
        near = log(self._value(e))
        if not x.varies:
            return near
        far = series.log_far_bessel(order, x, isinstance(e, ScaledBesselI))
        return select(x > series.BESSEL_FAR * (1 + order * order), far, near)

    def zeta_parts(self, e: sp.zeta) -> tuple[Node, Node]:
        """The log of the first term, and the others' sum over that term."""
        s, start = (*e.args, sp.S.One)[:2]
        excess = series.zeta_excess(self._value(s), self._value(s - 1), self._value(start))
        return -self._value(s) * self.of(start), excess

    def _of_power(self, e: sp.Pow) -> Node:
        if self._signs.of(e.base) > 0 or not e.exp.is_integer or e.exp.is_odd:
            return self._value(e.exp) * self.of(e.base)
        if e.exp.is_even:
            return self._value(e.exp) * log(call("abs", self._value(e.base)))
        base, exponent = self._value(e.base), self._value(e.exp)
        return select(base > 0, exponent * self.of(e.base), log(call("power", base, exponent)))

    def _of_product(self, e: sp.Mul) -> Node:
        share = patterns.as_share(e.args)
        if share is not None and self._signs.of(share[1]) > 0:
            return self.of(share[0]) - softplus(self.of(share[1]))
        logs, unknown, sign = [], [], 1
        for factor in e.args:
            side = self._signs.of(factor)
            if side == 0:
                unknown.append(factor)
            else:
                logs.append(self.of(factor) if side > 0 else self._of_negated(factor))
                sign *= side
        rest = sp.Mul(sign, *unknown)
        logs.append(self._of_signed(rest) if isinstance(rest, sp.Mul) else self.of(rest))
        return self.sum_of(logs)

    def _of_negated(self, e: sp.Expr) -> Node:
        if isinstance(e, sp.Pow):
            return self._value(e.exp) * self._of_negated(e.base)
        if isinstance(e, sp.Piecewise):
            return self._branches(e, lambda branch: self.of(-branch))
        return (
            self.of(-e) if isinstance(e, sp.Add | sp.Mul) or e.is_Number else log(-self._value(e))
        )

    def _of_sum(self, e: sp.Add) -> Node:
        shared, rest = patterns.common_factor(e)
        if self._signs.of(shared) > 0 and shared != 1:
            return self.of(shared) + self.of(rest)
        fall = patterns.as_fall(e)
        if fall is not None:
            return self.of_fall(fall)
        if (
            respelled := patterns.without_sigmoid_gaps(e) or patterns.as_one_fraction(e)
        ) is not None:
            return self.of(respelled)
        constant, others = e.as_coeff_Add()
        if not holds_exponential(e):
            if constant <= 0:
                return self._past_overflow(e, log(self._value(e)))
            ratio = others / constant
            return self.of(constant) + self._past_overflow(
                ratio, call("log1p", self._squared(ratio))
            )
        gap = patterns.normal_gap(e)
        if gap is not None:
            a, b = map(self._value, gap[1:])
            rest = log_complement(call("log_scaled_ndtr", b) - call("log_scaled_ndtr", a))
            return self.of(gap[0]) + call("log_ndtr", a) + rest
        merged = patterns.with_other_tail(e)
        if merged is not None and self._signs.of(merged) > 0:
            return self.of(merged)
        pairs = patterns.weighted_complements(e, self._signs, self._params)
        if pairs is not None:
            return reduce(log_sum, (self.of(w) + self._of_complement(p) for w, p in pairs))
        sides = [self._signs.of(term) for term in e.args]
        if 0 in sides or 1 not in sides:
            if constant == 1:
                return call("log1p", self._value(others))
            return self._of_signed(e)
        gain = reduce(log_sum, (self.of(t) for t, s in zip(e.args, sides, strict=True) if s > 0))
        if -1 not in sides:
            return gain
        loss = reduce(log_sum, (self.of(-t) for t, s in zip(e.args, sides, strict=True) if s < 0))
        return gain + log_complement(loss - gain)

    def _unless_lost(self, e: sp.Add, found: Node) -> Node:
        """NaN where a constant less an integral or a series leaves only its rounding."""
        constant, others = e.as_coeff_Add()
        factors = (z for term in sp.Add.make_args(others) for z in sp.Mul.make_args(term))
        if constant == 0 or not any(isinstance(each, RANGES) for each in factors):
            return found
        return found + select(found < math.log(abs(constant) * _LOST), math.nan, 0)

    def _past_overflow(self, e: sp.Expr, plain: Node) -> Node:
        """`plain`, which is log(e) where `e` is huge, made safe from powers that overflow."""
        addends = sp.Add.make_args(e)
        powers = [z.exp for term in addends for z in sp.Mul.make_args(term) if z.is_Pow]
        may_overflow = any(power.is_Number and abs(power) >= 2 for power in powers)
        if not may_overflow or any(self._signs.of(term) <= 0 for term in addends):
            return plain
        size = self._squared(e)
        is_out = size > _HUGE if plain.op == "log1p" else (size > _HUGE) | (size < _UNDERFLOWS)
        return select(is_out, reduce(log_sum, map(self.of, addends)), plain)

    def _squared(self, e: sp.Expr) -> Node:
        """The value of `e`. sympy spreads (y/s)**2 over its factors, which may give 0 * inf."""
        squares = [z for z in sp.Mul.make_args(e) if z.is_Pow and z.exp in (2, -2)]
        if len({z.exp for z in squares}) < 2:
            return self._value(e)
        root = self._value(sp.Mul(*(z.base ** (z.exp / 2) for z in squares)))
        return root * root * self._value(e / sp.Mul(*squares))

    def _of_complement(self, p: sp.Expr) -> Node:
        return self.of(1 - p) if isinstance(p, sp.Add) else log_complement(self.of(p))

    def _of_signed(self, e: sp.Expr) -> Node:
        scale, rest = self.scaled(e)
        return scale + log(rest)

    def scaled(self, e: sp.Expr) -> tuple[Node, Node]:
        """An expression of unknown sign as exp(scale) * rest, with a rest of moderate size."""
        if not holds_exponential(e):
            return self._graph.node(0), self._value(e)
        if self._signs.of(e) > 0:
            return self.of(e), self._graph.node(1)
        if isinstance(e, RANGES) and self._signs.of(e.function):
            return self._of_range(e, "log"), self._of_range(e, "sign")
        if isinstance(e, sp.gamma):
            return call("loggamma", self._value(e.args[0])), call("sign", self._value(e))
        if isinstance(e, sp.Mul):
            scales, rests = zip(*map(self.scaled, e.args), strict=True)
            return total(self._graph, scales), product(self._graph, rests)
        is_alternating = e.is_Pow and e.exp.is_integer and self._signs.of(e.base) < 0
        if is_alternating and self._value(e.exp).inputs == DATA:
            return self._of_negated(e), call("power", self._graph.node(-1), self._value(e.exp))
        if isinstance(e, sp.Pow) and e.exp == -1:
            scale, rest = self.scaled(e.base)
            return -scale, 1 / rest
        if self._signs.of(e) < 0:
            return self._of_negated(e), self._graph.node(-1)
        if not isinstance(e, sp.Add):
            return self._graph.node(0), self._value(e)
        fall, pair = patterns.as_fall(e), patterns.opposed_pair(e, self._signs)
        if fall is not None and (side := self._signs.of(fall.shape)):
            shape, differences = self._differences(fall)
            before, _, change = differences.ends_and_change(self.of(shape * side))
            return _scaled_expm1(change, before, self._graph.node(-side))
        if pair is not None and pair[2] == 0:
            return _scaled_expm1(self.of(pair[1]), self._graph.node(0), self._value(pair[0]))
        scales, rests = zip(*map(self.scaled, e.args), strict=True)
        largest = reduce(lambda a, b: select(a < b, b, a), scales)
        parts = (rest * exp(scale - largest) for scale, rest in zip(scales, rests, strict=True))
        return largest, total(self._graph, parts)

    def of_fall(self, fall: patterns.Fall, is_positive: bool = False) -> Node:
        """log(shape(start) - shape(end)). `is_positive` vouches for the shape's sign."""
        if fall.hole not in fall.shape.free_symbols:
            return self._graph.node(-math.inf)
        if self._value(fall.end).equals(math.inf) and patterns.dies_out(fall, self._signs):
            return self.of(fall.shape.xreplace({fall.hole: fall.start}))
        shape, differences = self._differences(fall)
        hole = next(iter(shape.free_symbols - fall.shape.free_symbols))
        moving = shape.as_independent(hole, as_Add=True)[1]
        weight, core = moving.as_independent(hole, as_Add=False)
        side = self._signs.of(weight)
        if side and self._signs.of(core) > 0:
            if core == shape:
                return differences.log_fall(self.of(shape))
            ends = (fall.start, fall.end)[::side]
            return self.of(weight * side) + self.of_fall(patterns.Fall(core, hole, *ends))
        if is_positive:
            return differences.log_fall(self.of(shape))
        return log(-differences.ends_and_change(self._value(shape))[2])

    def sum_of(self, addends: list[Node]) -> Node:
        """A sum in which loggamma(x + a) - loggamma(x) is one primitive, exact for huge x."""
        flat = [term for addend in addends for term in terms(addend)]
        gammas = [term for term in flat if signed(term)[1].op == "loggamma" and term.varies]
        gammas = [z for z in gammas if signed(z)[1].args[0] not in self.regrouping.settled]
        if len(gammas) < 2:
            return total(self._graph, addends)
        for base in sorted(gammas, key=lambda term: -len(terms(signed(term)[1].args[0]))):
            for top in gammas:
                rise = _rise(top, base) if top in flat and base in flat else None
                if rise is not None:
                    flat.remove(top)
                    flat[flat.index(base)] = rise
        return total(self._graph, flat)


def _scaled_expm1(x: Node, scale: Node, factor: Node) -> tuple[Node, Node]:
    """exp(scale) * factor * expm1(x), as a scale and a rest."""
    rest = select(x > 0, -call("expm1", -x), call("expm1", x))
    return scale + select(x > 0, x, 0), rest * factor


def _rise(top: Node, base: Node) -> Node | None:
    (sign, upper), (opposite, lower) = signed(top), signed(base)
    extra, own = terms(upper.args[0]), terms(lower.args[0])
    varying = [term for term in own if term.varies]
    if sign == opposite or not all(term in extra for term in varying):
        return None
    for term in varying:
        extra.remove(term)
    step = total(top.graph, [*extra, *(-term for term in own if not term.varies)])
    x = lower.args[0]
    plain = upper - lower
    return (
        select((x > 10) & (x + step > 10), call("loggamma_rise", x, step, detail=0), plain) * sign
    )
