"""Special functions spelled as fixed sums of elementary ones, which need no derivative rules."""

import math
from functools import cache

import sympy as sp

from derive.kernels import stirling
from derive.kernels.graph import Node, call, exp, log, select
from derive.kernels.primitives import UNDERFLOW
from derive.kernels.stirling import polynomial

_ZETA_TERMS, _ZETA_CORRECTIONS = 10, 8
_TEMME_TERMS = (13, 11, 10, 8, 6, 4)  # of each coefficient's own series
_TEMME_SHAPE, _TEMME_REACH = 0.1, 0.3  # the largest |q| and |q w| for which those are enough
BESSEL_FAR, _HANKEL_TERMS = 100.0, 8  # enough where x is so many times 1 + order**2


def zeta_excess(s: Node, s_less_one: Node, start: Node) -> Node:
    """Hurwitz's zeta over its first term, less one, by Euler and Maclaurin's formula. For s > 0."""
    logs = [s * call("log1p", k / start) for k in range(1, _ZETA_TERMS + 1)]
    end = start + _ZETA_TERMS
    corrections = s.graph.node(0)
    for j in range(_ZETA_CORRECTIONS, 0, -1):
        corrections = corrections * ((s + (2 * j - 1)) / end) * ((s + 2 * j) / end)
        corrections += float(sp.bernoulli(2 * j) / math.factorial(2 * j))
    tail = exp(-logs[-1]) * (end / s_less_one + 0.5 + corrections * s / end)
    found = sum((exp(-each) for each in logs[-2::-1]), select(logs[-1] > UNDERFLOW, 0, tail))
    return select((s > 0) & (start > 0), found, math.nan)


def log_far_bessel(order: Node, x: Node, is_first_kind: bool) -> Node:
    """The log of `ScaledBesselI`, or else of `ScaledBesselK`, by Hankel's expansion in 1/x."""
    step, excess = (-0.125 if is_first_kind else 0.125) / x, x.graph.node(0)
    for k in range(_HANKEL_TERMS, 0, -1):
        excess = (4 * order * order - (2 * k - 1) ** 2) / k * step * (1 + excess)
    constant = 1 / (2 * math.pi) if is_first_kind else math.pi / 2
    return call("log1p", excess) + (math.log(constant) - log(x)) / 2


def log_signed_density(q: Node, w: Node) -> Node:
    """The log of `SignedGammaDensity`."""
    x = q * w
    near = w * w * polynomial(x, tuple(1 / math.factorial(k + 2) for k in range(_TEMME_TERMS[0])))
    fall = select(call("abs", x) < _TEMME_REACH, near, (call("expm1", x) - x) / q / q)
    return -fall - (stirling.remainder(q * q) + stirling.HALF_LOG_2PI)


def is_nearly_normal(q: Node, w: Node) -> Node:
    return (call("abs", q) < _TEMME_SHAPE) & (call("abs", q * w) < _TEMME_REACH)


def as_gamma(q: Node, w: Node) -> tuple[Node, Node]:
    """The shape and log x of the gamma tail that `SignedGammaTail` is."""
    return 1 / (q * q), q * w - log(q * q)


def log_signed_tail(q: Node, w: Node) -> Node:
    """The log of `SignedGammaTail`. Near q = 0 it is Temme's (1979) uniform expansion."""
    x, (stretch, *coefficients) = q * w, _temme_series()
    z, correction = -w * polynomial(x, stretch), q.graph.node(0)
    for each in reversed(coefficients):
        correction = correction * (q * q) + polynomial(x, each)
    near = call("log_ndtr", z) + call("log1p", call("mills", z) * (q * correction))
    upper, lower = (call("gamma_tail", *as_gamma(q, w), detail=(up, 0)) for up in (True, False))
    return select(is_nearly_normal(q, w), near, select(q > 0, upper, lower))


@cache
def _temme_series() -> list[tuple[float, ...]]:
    """In powers of x: eta/x, where eta²/2 = exp(x) - 1 - x, and then each c_j(eta)."""
    from sympy.polys import ring_series as rs

    _, x = sp.ring("x", sp.QQ)
    size = _TEMME_TERMS[0] + 2 * len(_TEMME_TERMS)
    rise = (rs.rs_exp(x, x, size + 2) - 1) // x
    stretch = rs.rs_nth_root(2 * ((rise - 1) // x), 2, x, size)
    over_rise = rs.rs_series_inversion(rise, x, size)
    found = [stretch, (over_rise - rs.rs_series_inversion(stretch, x, size)) // x]
    while len(found) <= len(_TEMME_TERMS):
        found.append(rs.rs_mul(found[-1].diff(x) // x, over_rise, x, size))
    return [
        tuple(float(series.get((k,), 0)) for k in range(terms))
        for series, terms in zip(found, (_TEMME_TERMS[0], *_TEMME_TERMS), strict=True)
    ]
