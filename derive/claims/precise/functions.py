"""sympy's functions, on balls."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import sympy as sp
from mpmath import mp

from derive.claims.precise import balls
from derive.claims.precise.balls import Ball, OutOfReach, Undefined, Unsettled, rational, rounded

_ONE = Fraction(1)
_LIBRARY_SLACK = 8  # bits that mpmath's special functions may be off by
_EXACT_UP_TO = 300
_SMALLEST = 100_000  # in bits; mpmath may build a whole number that long, and cannot be stopped

_SAME_NAME = (
    "tan cot sec csc asin acos acot asec acsc atan2 sinh cosh coth sech csch asinh acosh atanh "
    "acoth sinc erfi erfinv arg beta binomial besselj bessely besseli besselk expint polylog zeta"
)
_LIBRARY: dict[Any, Callable[..., Any]] = {
    **{getattr(sp, name): getattr(mp, name) for name in _SAME_NAME.split()},
    sp.Ei: mp.ei,
    sp.Si: mp.si,
    sp.Ci: mp.ci,
    sp.RisingFactorial: mp.rf,
    sp.FallingFactorial: mp.ff,
    sp.lowergamma: lambda a, x: mp.gammainc(a, 0, x),
    sp.uppergamma: mp.gammainc,
    sp.betainc: mp.betainc,
    sp.betainc_regularized: partial(mp.betainc, regularized=True),
}


def rule(function: Any) -> Callable[..., Ball]:
    """How to apply a sympy function class to balls."""
    if function in _RULES:
        return _RULES[function]
    return partial(perturbed, _LIBRARY.get(function) or partial(_through_sympy, function))


def hypergeometric(node: Any) -> tuple[Callable[..., Ball], tuple[sp.Expr, ...]]:
    """A rule, and the arguments in one flat list."""
    is_series = isinstance(node, sp.hyper)
    lists = (node.ap, node.bq) if is_series else (node.an, node.aother, node.bm, node.bother)

    def function(*flat: Any) -> Any:
        rest = iter(flat)
        parts = [[next(rest) for _ in each] for each in lists]
        return (
            mp.hyper(*parts, flat[-1]) if is_series else mp.meijerg(parts[:2], parts[2:], flat[-1])
        )

    return partial(perturbed, function), (*(a for each in lists for a in each), node.argument)


def perturbed(function: Callable[..., Any], *arguments: Ball) -> Ball:
    """A function's value, with its error found by moving each argument through its own."""
    mids = [argument.mid for argument in arguments]
    if any(each.mid and not -_SMALLEST < each.size <= 400 for each in arguments):
        raise OutOfReach("an argument is too large or too small")
    if any(each.error > min(each.size if each.is_nonzero else 0, 0) - 40 for each in arguments):
        raise Unsettled
    value, error = _called(function, mids, arguments), balls.NOTHING
    for at, argument in enumerate(arguments):
        if argument.error == balls.NOTHING:
            continue
        step = mp.ldexp(1, int(max(argument.error, argument.size - mp.prec)) + 2)
        is_plain = argument.is_real and argument.is_nonzero
        for move in [step] if is_plain else [step, -step, 1j * step, -1j * step]:
            moved = _called(function, [*mids[:at], mids[at] + move, *mids[at + 1 :]], arguments)
            error = max(error, balls.size_of(moved - value) + len(arguments))
    # Off the real line, or at a zero, mpmath is accurate in absolute terms only.
    is_complex = type(value) is mp.mpc or not all(argument.is_real for argument in arguments)
    if is_complex or (not value and any(argument.exact is None for argument in arguments)):
        error = max(error, _LIBRARY_SLACK - mp.prec)
    return rounded(value, error, _LIBRARY_SLACK)


def _called(function: Callable[..., Any], mids: Sequence[Any], given: Sequence[Ball]) -> Any:
    try:
        value = mp.mpmathify(function(*mids))
        balls.size_of(value)
    except (ZeroDivisionError, Undefined, ValueError) as error:
        if isinstance(error, ValueError) and "pole" not in str(error):
            raise OutOfReach("a special function cannot be computed") from None
        is_exact = all(argument.exact is not None for argument in given)
        raise Undefined("it has a pole") if is_exact else Unsettled from None
    except balls.NoValue:
        raise
    except Exception:
        raise OutOfReach("a special function cannot be computed") from None
    return value


def _through_sympy(function: Any, *mids: Any) -> Any:
    digits = mp.dps + 10
    small = [mp.isint(mid) and abs(mid) <= _EXACT_UP_TO for mid in mids]
    with mp.workdps(digits):
        given = [
            sp.Integer(int(m)) if s else sp.sympify(m) for m, s in zip(mids, small, strict=True)
        ]
    return evaluated(function(*given), digits)


def evaluated(constant: sp.Expr, digits: int) -> Any:
    value = constant.evalf(digits)
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise Undefined("it is infinite or undefined")
    parts = value.as_real_imag()
    if not all(part.is_Rational or (part.is_Float and part._prec >= mp.prec) for part in parts):
        raise OutOfReach(f"{constant.func.__name__} cannot be evaluated")
    return (
        mp.mpc(*(part._to_mpmath(mp.prec) for part in parts))
        if parts[1]
        else mp.mpf(parts[0]._to_mpmath(mp.prec))
    )


def _gentle(function: Callable[[Any], Any], at_zero: int) -> Callable[[Ball], Ball]:
    """For a function whose slope on the real line is below two."""

    def apply(x: Ball) -> Ball:
        if x.is_zero:
            return rational(Fraction(at_zero))
        if not x.is_real:
            return perturbed(function, x)
        if x.size > 400 and function in (mp.sin, mp.cos):
            raise OutOfReach("an angle is too large")
        if x.mid and x.size < -_SMALLEST:
            return rounded(mp.mpf(at_zero), x.bound + 1)
        near = x.mid if x.size <= 4000 else mp.ldexp(mp.sign(x.mid), 4000 + mp.prec)
        is_level = function not in (mp.sin, mp.cos) and x.size > 4 and x.is_nonzero
        error = x.error - x.size + 1 if is_level else x.error + 1
        return rounded(_called(function, [near], [x]), error, _LIBRARY_SLACK)

    return apply


def _erfc(x: Ball) -> Ball:
    if not x.is_real or x.size < 3 or x.mid < 0:
        return _gentle(mp.erfc, 1)(x)
    ceiling = balls.exp(balls.negated(balls.multiply((x, x))))
    if not ceiling.is_nonzero or x.size > 400:
        return Ball(mp.zero, ceiling.bound + 1)
    value = _called(mp.erfc, [x.mid], [x])
    return rounded(value, balls.size_of(value) + x.error + x.size + 3, _LIBRARY_SLACK)


def _log_gamma_error(x: Ball) -> float:
    """For positive x, where |digamma(x)| is below 1/x + |log x| + 1."""
    error = x.error + max(2 - x.size, int(abs(x.size)).bit_length() + 2)
    if not -_SMALLEST < x.size <= 4000:
        raise OutOfReach("an argument is too large or too small")
    return error


def _gamma(x: Ball) -> Ball:
    if x.whole is not None and 0 < x.whole <= _EXACT_UP_TO:
        return rational(Fraction(math.factorial(x.whole - 1)))
    if not (x.is_real and x.is_nonzero and x.mid > 0):
        return perturbed(mp.gamma, x)
    if (relative := _log_gamma_error(x)) > -10:
        raise Unsettled
    value = mp.gamma(x.mid)
    return rounded(value, balls.size_of(value) + relative + 1, _LIBRARY_SLACK)


def _log_gamma(x: Ball) -> Ball:
    if x.whole in (1, 2):
        return rational(Fraction(0))
    if not (x.is_real and x.is_nonzero and x.mid > 0):
        return perturbed(mp.loggamma, x)
    return rounded(mp.loggamma(x.mid), _log_gamma_error(x), _LIBRARY_SLACK)


def _polygamma(order: Ball, x: Ball) -> Ball:
    if order.whole is None or order.whole < 0:
        return perturbed(partial(_through_sympy, sp.polygamma), order, x)
    if order.whole > 1000 or (x.is_real and x.mid < -10_000):
        raise OutOfReach("an argument is too large")  # mpmath would count up to it
    if x.whole is not None and x.whole <= 0:
        raise Undefined("it has a pole")
    if order.whole == 0:
        value = perturbed(partial(mp.psi, 0), x)
        return rounded(value.mid, max(value.error, _LIBRARY_SLACK - mp.prec))
    # mpmath's psi stops at an absolute error, which is no relative one for a large x.
    with mp.extraprec(int(min(max(x.size, 0) * order.whole, 4000)) + 10):
        value = perturbed(partial(mp.psi, order.whole), x)
        error = max(value.error, _LIBRARY_SLACK - mp.prec)
    return rounded(+value.mid, error)


def _binomial(n: Ball, k: Ball) -> Ball:
    if n.whole is not None and k.whole is not None:
        if k.whole < 0 or 0 <= n.whole < k.whole:
            return rational(Fraction(0))
        if 0 <= n.whole <= 10 * _EXACT_UP_TO:
            return rational(Fraction(math.comb(n.whole, k.whole)))
    return perturbed(mp.binomial, n, k)


def _harmonic(n: Ball, order: Ball | None = None) -> Ball:
    if n.whole is not None and 0 <= n.whole <= _EXACT_UP_TO:
        exponent = balls.negated(order or rational(_ONE))
        counts = range(1, n.whole + 1)
        return balls.add([balls.power(rational(Fraction(k)), exponent) for k in counts])
    if order is None or order.whole == 1:
        return perturbed(mp.harmonic, n)
    tail = _zeta(order, balls.add((n, rational(_ONE))))
    return balls.subtract(_zeta(order), tail)


def _zeta(*arguments: Ball) -> Ball:
    """mpmath's Hurwitz zeta is accurate in absolute terms only."""
    value = perturbed(mp.zeta, *arguments)
    return (
        rounded(value.mid, max(value.error, _LIBRARY_SLACK - mp.prec)) if arguments[1:] else value
    )


def _absolute(x: Ball) -> Ball:
    return rational(abs(x.exact)) if x.exact is not None else rounded(abs(x.mid), x.error)


def _largest(*arguments: Ball) -> Ball:
    if not all(argument.is_real for argument in arguments):
        raise Undefined("it orders complex numbers")
    best = max(arguments, key=lambda argument: argument.mid)
    if all(argument.exact is not None for argument in arguments):
        return rational(max(argument.exact or Fraction(0) for argument in arguments))
    rivals = [each for each in arguments if not balls.subtract(best, each).is_nonzero]
    return best if len(rivals) == 1 else Ball(best.mid, max(each.error for each in rivals) + 5)


def _step(x: Ball, at_zero: Ball | None = None) -> Ball:
    side = balls.sign(x)
    return at_zero if at_zero and not side else rational(Fraction(side + 1, 2))


def _remainder(top: Ball, bottom: Ball) -> Ball:
    times = balls.floor(balls.multiply((top, balls.power(bottom, rational(-_ONE)))))
    return balls.subtract(top, balls.multiply((times, bottom)))


def _refused(*_: Ball) -> Ball:
    raise OutOfReach("a delta function has no values")


_RULES: dict[Any, Callable[..., Ball]] = {
    sp.exp: balls.exp,
    sp.log: balls.log,
    sp.sin: _gentle(mp.sin, 0),
    sp.cos: _gentle(mp.cos, 1),
    sp.atan: _gentle(mp.atan, 0),
    sp.tanh: _gentle(mp.tanh, 0),
    sp.erf: _gentle(mp.erf, 0),
    sp.erfc: _erfc,
    sp.gamma: _gamma,
    sp.factorial: lambda x: _gamma(balls.add((x, rational(_ONE)))),
    sp.loggamma: _log_gamma,
    sp.polygamma: _polygamma,
    sp.binomial: _binomial,
    sp.harmonic: _harmonic,
    sp.zeta: _zeta,
    sp.Abs: _absolute,
    sp.re: lambda x: x if x.is_real else Ball(x.mid.real, x.error),
    sp.im: lambda x: rational(Fraction(0)) if x.is_real else Ball(x.mid.imag, x.error),
    sp.conjugate: lambda x: x if x.is_real else Ball(mp.conj(x.mid), x.error),
    sp.sign: lambda x: rational(Fraction(balls.sign(x))) if x.is_real else perturbed(mp.sign, x),
    sp.Heaviside: _step,
    sp.KroneckerDelta: lambda i, j: rational(Fraction(not balls.sign(balls.subtract(i, j)))),
    sp.Max: _largest,
    sp.Min: lambda *arguments: balls.negated(_largest(*map(balls.negated, arguments))),
    sp.floor: balls.floor,
    sp.ceiling: lambda x: balls.negated(balls.floor(balls.negated(x))),
    sp.frac: lambda x: balls.subtract(x, balls.floor(x)),
    sp.Mod: _remainder,
    sp.UnevaluatedExpr: lambda x: x,
    sp.DiracDelta: _refused,
    sp.SingularityFunction: _refused,
}
