"""Refuse a life law that is no distribution, which would be fitted without complaint."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial

import mpmath
import numpy as np
import sympy as sp

from derive.declare.declarations import LifeLaw
from derive.declare.domains import Domain, assumed_domain
from derive.errors import ModelError
from derive.numerics.arrays import Array
from derive.numerics.quadrature import integrate
from derive.symbolic.bounded import within
from derive.symbolic.life_functions import survival

_TRIAL_SIZES = (1.3, 0.7, 2.9)
_SLACK = 1e-6
_MODULES = [{"regularised": partial(mpmath.betainc, regularized=True)}, "mpmath"]


def check_life_law(law: LifeLaw) -> None:
    """A fault counts only if it shows at every one of a few parameter values."""
    is_open = survival(law).has(sp.Integral)
    if law.expression.has(sp.Integral, sp.Sum) or (is_open and law.form != "pdf"):
        return
    trials = within(1.0, lambda: list(_masses(law) if is_open else _survivals(law)))
    what = law.form.replace("_", " ")
    if not trials:
        return
    if all(early < late - _SLACK for early, late in trials):
        other = {
            "survival": " If it is a cdf, give it as cdf=.",
            "cdf": " If it is a survival function, give it as survival=.",
        }
        raise ModelError(
            f"with this {what}, reliability rises with time. Check signs.{other.get(law.form, '')}"
        )
    where = f"If life does not begin at {law.support.low}, say where with support="
    if law.form == "pdf" and all(abs(early - 1) > _SLACK for early, _ in trials):
        raise ModelError(
            f"the pdf does not integrate to one from {law.support.low} to {law.support.high}: at "
            f"one choice of parameters it gives {trials[0][0]:.7g}. Check its constant, which must "
            f"not be rounded. {where}; if some units never fail, give survival= instead."
        )
    if all(early > 1 + _SLACK for early, _ in trials):
        raise ModelError(
            f"with this {what}, reliability starts above one. Check its constant. {where}."
        )


def _domains(law: LifeLaw) -> dict[sp.Symbol, Domain]:
    domains = dict(zip(law.params, law.bounds, strict=True))
    return domains | {symbol: assumed_domain(symbol) for symbol in law.covariates}


def _masses(law: LifeLaw) -> Iterator[tuple[float, float]]:
    """As `_survivals`, for a density with no closed integral."""
    for size in _TRIAL_SIZES:
        known = {s: _inside(z, size + k / 9) for k, (s, z) in enumerate(_domains(law).items())}
        with contextlib.suppress(Exception):  # it may be complex, or too hard
            pdf = sp.lambdify(law.time, law.expression.subs(known), ["scipy", "numpy"])
            low, high = (float(end.subs(known)) for end in (law.support.low, law.support.high))
            mass = integrate(partial(_as_weight, pdf), low, high).checked()
            yield float(mass[0]), 0.0


def _as_weight(pdf: Callable[[Array], Array], ages: Array) -> tuple[Array, Array]:
    return np.log(pdf(ages)), np.ones((1, ages.size))


def _survivals(law: LifeLaw) -> Iterator[tuple[float, float]]:
    """Survival at the two ends of the support, wherever it can be evaluated."""
    domains = _domains(law)
    try:
        # sympy would print this one as mpmath's unregularised function.
        plain = survival(law).replace(sp.betainc_regularized, sp.Function("regularised"))
        parts = [plain, law.support.low, law.support.high]
        alive, *ends = (sp.lambdify([law.time, *domains], e, _MODULES, dummify=True) for e in parts)
    except Exception:  # a function that mpmath lacks: the kernels will say so
        return
    for size in _TRIAL_SIZES:
        values = [
            mpmath.mpf(_inside(domain, size + k / 9)) for k, domain in enumerate(domains.values())
        ]
        with contextlib.suppress(Exception), mpmath.workdps(80):  # it may be complex, or too hard
            low, high = (mpmath.mpf(end(0, *values)) for end in ends)
            gap = mpmath.mpf(10) ** -30
            ages = [low + gap**2, low + gap] if low > -math.inf else [-300, -150]
            ages.append(high - gap if high < math.inf else ages[0] + 600)
            first, second, last = (float(alive(mpmath.mpf(age), *values)) for age in ages)
            if first < 1 and not abs(first - second) < _SLACK:
                first = 1.0  # a heavy tail, which has yet to settle
            if law.form == "pdf" and first < 1:
                with contextlib.suppress(Exception):  # a law on the whole line may be given an age
                    first = 1.0 if abs(alive(mpmath.mpf(-300), *values) - 1) < _SLACK else first
            if low < high and not math.isnan(first + last):
                yield first, last


def _inside(domain: Domain, size: float) -> float:
    low, high = float(domain.low), float(domain.high)
    if math.isfinite(low) and math.isfinite(high):
        return low + (high - low) * size / (1 + size)
    return high - size if math.isfinite(high) else (low if math.isfinite(low) else 0) + size
