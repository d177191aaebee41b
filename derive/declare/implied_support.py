"""Notice where a life law plainly begins or ends, when no support is given."""

from dataclasses import replace

import sympy as sp

from derive.declare.domains import Domain

_TRIAL_VALUE = sp.Rational(8, 5)
_NEAR_ZERO = sp.Rational(1, 10**40)


def implied_support(expression: sp.Expr, form: str, time: sp.Symbol, assumed: Domain) -> Domain:
    """`assumed`, but for an end that is one of the law's own symbols: a threshold, say."""
    if expression.has(sp.Piecewise):
        return assumed
    failed = {"survival": 1 - expression, "cdf": expression, "cumulative_hazard": expression}.get(
        form
    )
    domain = assumed
    for symbol in sorted(expression.free_symbols - {time}, key=str):
        there = None if failed is None else failed.xreplace({time: symbol})
        if there == 0 or _is_shift(expression, form, time, symbol):
            domain = replace(domain, low=symbol, low_closed=True)
        elif there == 1 and form != "cumulative_hazard":
            domain = replace(domain, high=symbol, high_closed=True)
    return domain


def _is_shift(expression: sp.Expr, form: str, time: sp.Symbol, symbol: sp.Symbol) -> bool:
    """Whether the law is written in time - symbol, and begins where that is zero."""
    if not any({time, symbol} <= total.free_symbols for total in expression.atoms(sp.Add)):
        return False
    age = sp.Dummy(real=True)
    shifted = expression.xreplace({time: age + symbol})
    if symbol in shifted.free_symbols:
        return False
    trial = shifted.xreplace(dict.fromkeys(shifted.free_symbols - {age}, _TRIAL_VALUE))
    if form in ("pdf", "hazard"):
        # Before the threshold, the formula is undefined, negative, or no density at all.
        before = trial.xreplace({age: -_TRIAL_VALUE * 20}).evalf()
        return not before.is_nonnegative or (form == "pdf" and bool(before > 1))
    failed = (1 - trial if form == "survival" else trial).xreplace({age: _NEAR_ZERO}).evalf()
    return bool(failed.is_real and abs(failed) < 1e-12)
