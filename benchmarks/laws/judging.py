"""Fit one sample, and judge the outcome against scipy's maximum and mpmath's arithmetic."""

import re
from functools import cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from scipy import optimize, special, stats

import derive

from .densities import LAWS, k, loc, p, scale, t, y

ROWS = 30
REACHED, RUNS_AWAY, GAVE_UP = "reached scipy's maximum", "no finite maximum, confirmed", "gave up"
BELOW, FALSE = "below scipy's, silently", "false diagnosis or note"
OUTCOMES = (REACHED, RUNS_AWAY, GAVE_UP, BELOW, FALSE)
_LEVEL = 1e-5  # in log-likelihood


@cache
def _declared(name: str) -> tuple[derive.Model, Any]:
    law = LAWS[name]
    (response,) = {t, y, k} & (law.density if law.support is None else law.support).free_symbols
    bounds = {p: (0, 1)} if p in law.truth else None
    loglik = sp.log(law.density)
    model = derive.Model(loglik, list(law.truth), response, bounds=bounds, support=law.support)
    return model, sp.lambdify([response, *law.truth], loglik, "mpmath")


def _frozen(name: str, values: Any) -> tuple[list[float], dict[str, float]]:
    named = dict(zip(LAWS[name].truth, values, strict=True))
    placing = {symbol.name: named.pop(symbol) for symbol in (loc, scale) if symbol in named}
    return list(named.values()), placing


def _exact(name: str, data: Any, values: Any) -> float:
    with mpmath.workdps(80):
        point = [mpmath.mpf(float(value)) for value in values]
        return float(mpmath.re(sum(_declared(name)[1](mpmath.mpf(float(x)), *point) for x in data)))


def _scipy_estimate(name: str, data: Any) -> list[float]:
    """scipy's own fit, begun at the truth. It has none for discrete laws, so Nelder-Mead serves."""
    law, truth = getattr(stats, name), LAWS[name].truth
    shapes, placing = _frozen(name, truth.values())
    if isinstance(law, stats.rv_discrete):

        def natural(u: Any) -> list[float]:
            return [
                special.expit(v) if s == p else np.exp(v) for s, v in zip(truth, u, strict=True)
            ]

        start = np.zeros(len(truth))
        best = optimize.minimize(
            lambda u: -law.logpmf(data, *natural(u)).sum(), start, method="Nelder-Mead"
        )
        return natural(best.x)
    held = {"floc": 0} if loc not in truth else {}
    held |= {"fscale": 1} if scale not in truth else {}
    *found, place, size = law.fit(data, *shapes, **placing, **held)
    return [*found, *[place] * (loc in truth), *[size] * (scale in truth)]


def _is_borne_out(name: str, data: Any, claim: str, height: float, rival: list[float]) -> bool:
    """Whether a parameter that is said to run away, held far that way, reaches `height`.

    It is enough that scipy's estimate, `rival`, has itself run a millionfold that way.
    """
    truth = {symbol.name: value for symbol, value in LAWS[name].truth.items()}
    for parameter, end in re.findall(r"(\w+) runs to (minus infinity|infinity|0)\b", claim):
        ratio = rival[list(truth).index(parameter)] / abs(truth[parameter])
        if {"0": abs(ratio) < 1e-6, "infinity": ratio > 1e6}.get(end, ratio < -1e6):
            return True
        for factor in (10, 1e2, 1e4, 1e7, 1e12):
            far = {"0": 1 / factor, "infinity": factor}.get(end, -factor) * abs(truth[parameter])
            if _reaches(name, data, {parameter: far}, height):
                return True
    for parameter, end in re.findall(r"(\w+) runs to (-?[\d.]*\d)", claim):  # a pole at a datum
        datum = data[np.abs(data - float(end)).argmin()]
        sides = ({parameter: datum * (1 + gap)} for gap in (1e-15, -1e-15))
        if np.isclose(datum, float(end)) and any(_reaches(name, data, z, height) for z in sides):
            return True
    return False


def _reaches(name: str, data: Any, fix: dict[str, float], height: float) -> bool:
    try:
        held = _declared(name)[0].fit(data, fix=fix)
    except derive.DeriveError:
        return False
    return _exact(name, data, held.params.values()) > height - _LEVEL


@np.errstate(all="ignore")
def judged(name: str, seed: int) -> tuple[str, str]:
    """One of `OUTCOMES`, and what derive said."""
    shapes, placing = _frozen(name, LAWS[name].truth.values())
    random = np.random.default_rng([seed, *name.encode()])
    data = getattr(stats, name).rvs(*shapes, **placing, size=ROWS, random_state=random)
    rival = _scipy_estimate(name, data)
    wanted = _exact(name, data, rival)
    try:
        fit = _declared(name)[0].fit(data)
    except derive.FitError as error:
        if error.status == "not_converged":
            return GAVE_UP, str(error)
        is_true = _is_borne_out(name, data, error.reason, wanted, rival)
        return RUNS_AWAY if is_true else FALSE, str(error)
    height = _exact(name, data, fit.params.values())
    said = f"{fit.params}: {height:.9g} against {wanted:.9g}. {' '.join(fit.notes)}"
    for note in fit.notes:
        if "no standard error" not in note and not _is_borne_out(name, data, note, height, rival):
            return FALSE, said
    if abs(height - fit.loglik) > _LEVEL:
        return FALSE, said
    if height > wanted - _LEVEL:
        return REACHED, said
    return RUNS_AWAY if any("local" in note for note in fit.notes) else BELOW, said
