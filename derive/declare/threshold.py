"""Notice a threshold: a law written in t - g, where life plainly begins at g."""

import sympy as sp

_TRIAL_VALUE = sp.Rational(8, 5)
_NEAR_ZERO = sp.Rational(1, 10**40)


def implied_threshold(
    expression: sp.Expr, form: str, time: sp.Symbol, params: tuple[sp.Symbol, ...]
) -> sp.Symbol | None:
    shifts = {
        symbol
        for total in expression.atoms(sp.Add)
        if time in total.free_symbols
        for symbol in total.free_symbols & set(params)
    }
    age = sp.Dummy(real=True)
    for symbol in params:
        shifted = expression.xreplace({time: age + symbol}) if symbol in shifts else symbol
        if symbol in shifted.free_symbols or shifted.has(sp.Piecewise):
            continue
        trial = shifted.xreplace(dict.fromkeys(shifted.free_symbols - {age}, _TRIAL_VALUE))
        if _begins_at_zero(trial, form, age):
            return symbol
    return None


def _begins_at_zero(function: sp.Expr, form: str, age: sp.Symbol) -> bool:
    if form in ("pdf", "hazard"):
        # Before the threshold, the formula is undefined, negative, or no density at all.
        before = function.xreplace({age: -_TRIAL_VALUE * 20}).evalf()
        return not before.is_nonnegative or (form == "pdf" and bool(before > 1))
    failed = (1 - function if form == "survival" else function).xreplace({age: _NEAR_ZERO}).evalf()
    return bool(failed.is_real and abs(failed) < 1e-12)
