"""Every shipped family and kind of row, on both targets, against mpmath, far into both tails."""

from functools import cache, partial

import mpmath as mp
import numpy as np
import pytest
from kernels.exact import DIGITS, derivatives, worst_error

import derive


def gamma_tails(k, x):
    if x > 3 * k + 400:
        upper = (
            x ** (k - 1) * mp.exp(-x) / mp.gamma(k) * mp.hyp2f0(1, 1 - k, -1 / x, force_series=True)
        )
        return 1 - upper, upper
    with mp.extradps(int(x / 2)):  # room for the upper tail, as one less the lower
        lower = x**k * mp.exp(-x) / mp.gamma(k + 1) * mp.hyp1f1(1, k + 1, x)
        return lower, 1 - lower


def from_hazard(h):
    return -mp.expm1(-h), mp.exp(-h)


def normal_tails(z):
    return mp.ncdf(z), mp.ncdf(-z)


def inverse_gaussian(t, mean, shape):
    root = mp.sqrt(shape / t)
    mirror = mp.exp(2 * shape / mean) * mp.ncdf(-root * (t / mean + 1))
    return mp.ncdf(root * (t / mean - 1)) + mirror, mp.ncdf(root * (1 - t / mean)) - mirror


def prentice_gamma(t, mu, sigma, q):
    return gamma_tails(q**-2, mp.exp(q * (mp.log(t) - mu) / sigma) / q**2)[:: 1 if q > 0 else -1]


# The (cdf, survival) pair as textbooks define it, written apart from the declarations.
TAILS = {
    "exponential": lambda t, a: from_hazard(t / a),
    "weibull": lambda t, a, b: from_hazard((t / a) ** b),
    "lognormal": lambda t, m, s: normal_tails((mp.log(t) - m) / s),
    "loglogistic": lambda t, a, b: (1 / (1 + (a / t) ** b), 1 / (1 + (t / a) ** b)),
    "gamma": lambda t, a, b: gamma_tails(b, t / a),
    "reciprocal_weibull": lambda t, a, b: from_hazard((a / t) ** b)[::-1],
    "normal": lambda t, m, s: normal_tails((t - m) / s),
    "smallest_extreme_value": lambda t, m, s: from_hazard(mp.exp((t - m) / s)),
    "gompertz": lambda t, r, b: from_hazard(r * mp.expm1(b * t) / b),
    "weibull3": lambda t, a, b, g: from_hazard((max(t - g, 0) / a) ** b),
    "generalised_gamma": lambda t, a, b, k: gamma_tails(k, (t / a) ** b),
    "prentice_gamma": prentice_gamma,
    "inverse_gaussian": inverse_gaussian,
    "birnbaum_saunders": lambda t, a, b: normal_tails((mp.sqrt(t / a) - mp.sqrt(a / t)) / b),
}
KINDS = ("exact", "right", "left", "interval", "narrow", "entry", "cutoff")
DEPTHS = (0.3, 1e-3, 1e-20, 1e-300)


def drawn_params(name, random):
    """Parameter values, and a natural change in each."""
    size, form = 10 ** random.uniform(-6, 9), 10 ** random.uniform(-0.3, 1.3)
    if name in ("normal", "smallest_extreme_value"):
        return [size * random.normal(), size], [size, size]
    if name == "prentice_gamma":
        q = random.choice([-1, 1]) * 10 ** random.uniform(-1.3, 0.2)
        return [np.log(size), 1 / form, q], [1 / form, 1 / form, 1]
    values = {
        "exponential": [size],
        "lognormal": [np.log(size), 1 / form],
        "gompertz": [1 / size, form**3 / 100 / size],
        "weibull3": [size, form, size * random.uniform(0.1, 2)],
        "generalised_gamma": [size, form, 10 ** random.uniform(-0.5, 1.5)],
        "inverse_gaussian": [size, size * form],
        "birnbaum_saunders": [size, 1 / form],
    }.get(name, [size, form])
    return values, [1 / form, 1 / form] if name == "lognormal" else values


def time_at(name, params, side, probability):
    """Roughly where a tail has that probability, or as near as floating point allows."""
    is_signed = name in ("normal", "smallest_extreme_value")
    begins = params[2] if name == "weibull3" else 0.0

    def time(u):
        return params[0] + params[1] * u if is_signed else begins + float(np.exp(u))

    low, high = (-700, 40) if is_signed else (np.log(begins) - 20 if begins else -600, 600)
    with mp.workdps(20):
        for _ in range(24):
            middle = (low + high) / 2
            too_far = (
                not is_signed
                and name in ("gompertz", "gamma", "generalised_gamma", "inverse_gaussian")
                and time(middle) > 1e7 * (1 / params[0] if name == "gompertz" else params[0])
            )
            if name == "prentice_gamma" and params[2] * (middle - params[0]) / params[1] > 9:
                low, high = (low, middle) if params[2] > 0 else (middle, high)
                continue
            tail = (
                side == 0
                if too_far
                else TAILS[name](mp.mpf(time(middle)), *map(mp.mpf, params))[side]
            )
            low, high = (middle, high) if (tail > probability) == side else (low, middle)
    return time(high if side == 0 else low)


def row_of(kind, t, width):
    ends = {
        "exact": (t, t),
        "right": (t, np.inf),
        "left": (-np.inf, t),
        "interval": (t, t + width / 7),
        "narrow": (t, t + width * 1e-11),
    }.get(kind, (t, t + width / 50))
    window = {"entry": {"entry": t - width / 90}, "cutoff": {"cutoff": t + width / 9}}
    return {"lower": ends[0], "upper": ends[1], **window.get(kind, {})}


def exact_loglik(name, row):
    def between(low, high, params):
        below = (0, 1) if low == -np.inf else TAILS[name](mp.mpf(low), *params)
        above = (1, 0) if high == np.inf else TAILS[name](mp.mpf(high), *params)
        return above[0] - below[0] if above[0] < below[1] else below[1] - above[1]

    def loglik(*params):
        low, high = row["lower"], row["upper"]
        if low == high:
            with mp.workdps(DIGITS + 35):
                half = abs(low) * mp.mpf(10) ** -35
                return mp.log(between(low - half, low + half, params) / (2 * half))
        window = between(row.get("entry", -np.inf), row.get("cutoff", np.inf), params)
        return mp.log(between(low, high, params) / window)

    return loglik


@cache
def cases(name, seed=0):
    random, found = np.random.default_rng(seed), []
    for side in (0, 1):
        for depth in DEPTHS:
            params, units = drawn_params(name, random)
            t = time_at(name, params, side, depth)
            width = abs(t - params[2] if name == "weibull3" else t)
            for kind in KINDS:
                row = row_of(kind, t, width)
                with mp.workdps(DIGITS):
                    expected = derivatives(exact_loglik(name, row), params, units)
                found.append((params, units, row, expected))
    return found


@pytest.mark.parametrize("name", derive.models.FAMILIES)
def test_kernels_agree_with_mpmath_and_each_other(name):
    model = getattr(derive.models, name)
    for params, units, row, expected in cases(name):
        plain, compiled = (model.evaluate(params, row, backend=b) for b in ("numpy", "numba"))
        assert worst_error(plain, expected, units) < 1e-10, (params, row)
        assert worst_error(compiled, expected, units) < 1e-10, (params, row)
        assert worst_error(compiled, plain, units) < 1e-10, (params, row)


@pytest.mark.parametrize("q", [0, 1e-9, -1e-3, 0.099, -0.101])
def test_prentice_gamma_is_smooth_through_the_lognormal(q):
    def log_density(w, q):
        k = q**-2
        return mp.log(abs(q)) + k * (mp.log(k) + q * w - mp.exp(q * w)) - mp.loggamma(k)

    def exact(t, kind, mu, sigma, q):
        w = (mp.log(t) - mu) / sigma
        height = log_density(w, q)
        if kind == "exact":
            return height - mp.log(sigma * t)
        # The smaller tail, by Gauss's rule on the density's fall from its height at w.
        way, mass = mp.sign(w), 0
        for node, weight in zip(*np.polynomial.legendre.leggauss(60), strict=True):
            s = way * 5 * (1 + mp.mpf(node))
            mass += 5 * weight * mp.exp((q * s - mp.exp(q * w) * mp.expm1(q * s)) / q**2)
        tail = mp.exp(height) * mass
        return mp.log(tail if (kind == "right") == (way > 0) else 1 - tail)

    for t, kind in [(9.0, "exact"), (9.0, "right"), (0.3, "right"), (0.3, "left"), (2.0, "left")]:
        with mp.workdps(120):
            expected = derivatives(partial(exact, t, kind), [1, 0.5, q or 1e-30], [1, 1, 1])
        found = derive.models.prentice_gamma.evaluate([1, 0.5, q], row_of(kind, t, 0))
        assert worst_error(found, expected, [1, 1, 1]) < 1e-10, (t, kind)
