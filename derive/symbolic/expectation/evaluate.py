"""Numbers from expressions, with no code generated: fast in doubles, or precisely in mpmath."""

import math
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from itertools import product
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.declare.mean import Mean

_DIGITS = (40, 80, 160, 320, 640)
_AGREEMENT = 1e-18
_MOST_BITS = 4096

_LOGIC: dict[Any, Callable[..., Any]] = {
    sp.Lt: lambda a, b: a < b,
    sp.Le: lambda a, b: a <= b,
    sp.Gt: lambda a, b: a > b,
    sp.Ge: lambda a, b: a >= b,
    sp.Eq: lambda a, b: a == b,
    sp.Ne: lambda a, b: a != b,
    sp.And: lambda *parts: reduce(np.logical_and, parts),
    sp.Or: lambda *parts: reduce(np.logical_or, parts),
    sp.Not: np.logical_not,
    sp.ITE: np.where,
    sp.Add: lambda *terms: reduce(lambda a, b: a + b, terms),
    sp.Mul: lambda *factors: reduce(lambda a, b: a * b, factors),
    sp.UnevaluatedExpr: lambda a: a,
}
_ELEMENTARY: dict[Any, Callable[..., Any]] = {
    **_LOGIC,
    **{getattr(sp, name): getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan")},
    **{getattr(sp, name): getattr(np, name) for name in ("sinh", "cosh", "tanh", "sign", "floor")},
    Mean: lambda a: a,  # of rows that are all alike
    sp.Pow: np.power,
    sp.Abs: np.abs,
    **{getattr(sp, f"a{name}"): getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    **{getattr(sp, f"a{name}"): getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    sp.cot: lambda z: 1 / np.tan(z),
    sp.sec: lambda z: 1 / np.cos(z),
    sp.csc: lambda z: 1 / np.sin(z),
    sp.Mod: np.mod,
    sp.frac: lambda z: np.mod(z, 1),
    sp.ceiling: np.ceil,
    sp.Heaviside: np.heaviside,
    sp.Max: lambda *values: reduce(np.maximum, values),
    sp.Min: lambda *values: reduce(np.minimum, values),
}


class TooHard(Exception):
    """The rules do not reach this far. The caller leaves the work open."""


@cache
def _special() -> dict[Any, Callable[..., Any]]:
    from scipy import special

    return {
        sp.gamma: special.gamma,
        sp.loggamma: special.gammaln,
        sp.factorial: lambda n: special.gamma(n + 1),
        sp.binomial: special.binom,
        sp.beta: special.beta,
        # scipy steps up from a negative argument one unit at a time, and cannot be interrupted.
        sp.polygamma: lambda order, z: special.polygamma(int(order), np.where(z < -1e3, np.nan, z)),
        sp.erf: special.erf,
        sp.erfc: special.erfc,
        sp.besseli: special.iv,
        sp.besselk: special.kv,
        sp.besselj: special.jv,
        sp.bessely: special.yv,
        sp.expint: lambda order, z: special.expn(int(order), z),
        sp.atan2: np.arctan2,
        sp.LambertW: lambda z, k=0: np.where(
            z < -1 / np.e, np.nan, special.lambertw(z, int(k)).real
        ),
        sp.uppergamma: lambda a, z: special.gammaincc(a, z) * special.gamma(a),
        sp.lowergamma: lambda a, z: special.gammainc(a, z) * special.gamma(a),
        sp.betainc_regularized: lambda a, b, low, high: (
            special.betainc(a, b, high) - special.betainc(a, b, low)
        ),
    }


def is_vectorised(function: Any) -> bool:
    """Whether `in_doubles` takes it on whole arrays, and not through sympy a number at a time."""
    return function is sp.Piecewise or function in _ELEMENTARY or function in _special()


def in_doubles(values: Mapping[sp.Symbol, Any]) -> Callable[[sp.Basic], Any]:
    """Evaluates expressions at `values`, which may be arrays. Shared parts are computed once."""
    known: dict[sp.Basic, Any] = dict(values)

    def value(e: sp.Basic) -> Any:
        if e not in known:
            known[e] = computed(e)
        return known[e]

    def computed(e: sp.Basic) -> Any:
        if isinstance(e, sp.logic.boolalg.BooleanAtom):
            return np.bool_(bool(e))
        if isinstance(e, sp.Piecewise):
            result: Any = np.float64("nan")
            for branch in reversed(e.args):
                result = np.where(value(branch.cond), value(branch.expr), result)
            return result
        if e.is_Atom:
            return np.float64(e if e.is_extended_real else "nan")
        if isinstance(e, sp.log) and isinstance(e.args[0], sp.gamma):
            return _special()[sp.loggamma](value(e.args[0].args[0]))
        if isinstance(e, sp.log) and isinstance(e.args[0], sp.besseli):
            return np.log(scaled(e.args[0])) + np.abs(value(e.args[0].args[1]))
        if e.is_Mul and (bessels := [z for z in e.args if _is_bessel_power(z)]):
            # Each may overflow where their ratio does not.
            powers = [z.as_base_exp() for z in bessels]
            growth = sum(int(k) * np.abs(value(call.args[1])) for call, k in powers)
            rest = [value(z) for z in e.args if z not in bessels]
            return math.prod([*rest, *(scaled(z) ** int(k) for z, k in powers)]) * np.exp(growth)
        if e.is_Add and (pair := _gamma_ratio(e)):
            from derive.solve.special.gamma import loggamma_rise

            top, bottom, rest = pair
            rise = loggamma_rise(0, *np.broadcast_arrays(value(bottom), value(top - bottom)))
            if not np.isnan(rise).any():
                return rise + value(rest)
        if isinstance(e, sp.Derivative | sp.Subs):
            symbols = list(e.free_symbols)

            def one(*numbers: float) -> float:
                return precisely(e, dict(zip(symbols, numbers, strict=True)))

            return np.vectorize(one, otypes=[float])(*map(value, symbols))
        function = _ELEMENTARY.get(e.func) or _special().get(e.func)
        if function is None and not e.is_Function:
            raise TooHard
        if function is None:
            function = np.vectorize(lambda *args: _real(_by_sympy(e.func, args)), otypes=[float])
        return function(*map(value, e.args))

    def scaled(call: sp.besseli) -> Any:
        from scipy.special import ive

        order, z = map(value, call.args)
        return np.where(z > 1e9, 1 / np.sqrt(2 * np.pi * z), ive(order, z))

    def quietly(e: sp.Basic) -> Any:
        with np.errstate(all="ignore"):
            return value(e)

    return quietly


def _is_bessel_power(e: sp.Expr) -> bool:
    return isinstance(e, sp.besseli) or bool(
        e.is_Pow and isinstance(e.base, sp.besseli) and e.exp.is_Integer
    )


@lru_cache(maxsize=4096)
def _gamma_ratio(e: sp.Add) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """A sum as loggamma(top) - loggamma(bottom) + rest, where the two grow together and cancel."""
    found: dict[int, list[tuple[sp.Expr, sp.Expr]]] = {1: [], -1: []}
    for term in e.args:
        sign, call = term.as_coeff_Mul()
        call = call.args[0] if isinstance(call, sp.log) and call.args[0].func == sp.gamma else call
        is_log = isinstance(call, sp.loggamma) or (call.func == sp.gamma and term != sign * call)
        if is_log and sign in (1, -1):
            found[int(sign)].append((term, call.args[0]))
    for (first, top), (second, bottom) in product(found[1], found[-1]):
        if any(z.is_integer for z in top.free_symbols - (top - bottom).free_symbols):
            return top, bottom, e - first - second
    return None


def precisely(e: sp.Basic, values: Mapping[sp.Symbol, Any]) -> float:
    """`e` to full double precision, however much cancels; NaN if it has no real value."""
    before = None
    for digits in _DIGITS:
        with mpmath.workdps(digits):
            try:
                now = in_mpmath(e, {symbol: mpmath.mpmathify(z) for symbol, z in values.items()})
            except (ZeroDivisionError, ValueError, TypeError, mpmath.libmp.NoConvergence):
                now = None
            if now is not None and not mpmath.isfinite(now):
                return _real(now)
            # Two zeros may only mean that every digit has cancelled so far.
            if now and before and abs(now - before) <= _AGREEMENT * abs(now):
                return _real(now)
        if now is None and before is None and digits > _DIGITS[0]:
            break
        before = now
    return 0.0 if before is not None and abs(before) < 1e-300 else math.nan


def _real(z: Any) -> float:
    z = mpmath.mpmathify(z)
    return float(z.real) if abs(z.imag) <= 1e-25 * abs(z.real) else math.nan


def _exp(z: Any) -> Any:
    """mpmath would work to as many bits as the argument has, and could not be interrupted."""
    if mpmath.isfinite(z) and mpmath.mag(z) > _MOST_BITS:
        return mpmath.inf if z > 0 else mpmath.mpf(0)
    return mpmath.exp(z)


_MPMATH: dict[Any, Callable[..., Any]] = {
    **_LOGIC,
    **{getattr(sp, name): getattr(mpmath, name) for name in ("log", "gamma", "loggamma")},
    **{getattr(sp, name): getattr(mpmath, name) for name in ("erf", "erfc", "factorial", "beta")},
    sp.exp: _exp,
    sp.zeta: mpmath.zeta,
    sp.Abs: abs,
    sp.Pow: mpmath.power,
    sp.binomial: mpmath.binomial,
    sp.polygamma: lambda order, z: mpmath.psi(int(order), z),
}


def in_mpmath(e: sp.Basic, known: dict[sp.Basic, Any]) -> Any:
    """`e` at the working precision. `known` gives the symbols, and is added to."""
    if e in known:
        return known[e]
    if isinstance(e, sp.logic.boolalg.BooleanAtom):
        result: Any = bool(e)
    elif isinstance(e, sp.Piecewise):
        chosen = next((each.expr for each in e.args if in_mpmath(each.cond, known)), sp.nan)
        result = in_mpmath(chosen, known)
    elif e.is_Atom:
        result = e._to_mpmath(mpmath.mp.prec, allow_ints=False)
    elif isinstance(e, sp.Subs):
        moved = {z: in_mpmath(at, known) for z, at in zip(e.variables, e.point, strict=True)}
        result = in_mpmath(e.expr, {z: known[z] for z in e.free_symbols} | moved)
    elif isinstance(e, sp.Derivative):
        result = _derivative(e, {z: known[z] for z in e.free_symbols})
    elif e.func in _MPMATH or e.is_Function:
        args = [in_mpmath(argument, known) for argument in e.args]
        result = _MPMATH[e.func](*args) if e.func in _MPMATH else _by_sympy(e.func, args)
    else:
        raise TooHard
    known[e] = result
    return result


def _derivative(e: sp.Derivative, values: dict[sp.Basic, Any]) -> Any:
    """One for which sympy has no formula, such as the zeta function's."""
    symbols, orders = zip(*e.variable_count, strict=True)
    if e.expr == sp.zeta(symbols[0]):
        return mpmath.zeta(values[symbols[0]], 1, int(orders[0]))

    def function(*numbers: Any) -> Any:
        return in_mpmath(e.expr, values | dict(zip(symbols, numbers, strict=True)))

    return mpmath.diff(function, [values[z] for z in symbols], list(map(int, orders)))


def _by_sympy(function: Any, args: Any) -> Any:
    precision = mpmath.mp.prec
    try:
        numbers = [sp.Expr._from_mpmath(mpmath.mpmathify(z), precision) for z in args]
        whole = [sp.Integer(int(z)) if z in (-1.0, 0.0, 0) else z for z in numbers]
        return function(*whole)._to_mpmath(precision, allow_ints=False)
    except (ArithmeticError, ValueError, TypeError, mpmath.libmp.NoConvergence):
        return mpmath.nan
