"""Textbook densities, under scipy's names and in its parameters, with no care for rounding."""

from typing import Any, NamedTuple

import sympy as sp
from sympy import Abs, besseli, besselk, beta, cos, cosh, erf, erfc, exp, gamma, log, pi, sqrt

a, b, c, scale = sp.symbols("a b c scale", positive=True)
g, loc, y = sp.symbols("g loc y", real=True)
t = sp.Symbol("t", positive=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
p = sp.Symbol("p", positive=True)  # below 1
x, z = t / scale, (y - loc) / scale


class Law(NamedTuple):
    density: sp.Expr
    truth: dict[sp.Symbol, float]  # the shapes in scipy's order, then any location and scale
    support: Any = None


def phi(u: sp.Expr) -> sp.Expr:
    return exp(-(u**2) / 2) / sqrt(2 * pi)


def cdf(u: sp.Expr) -> sp.Expr:
    return (1 + erf(u / sqrt(2))) / 2


def scaled(density: sp.Expr, shapes: Any = (), support: Any = None) -> Law:
    return Law(density / scale, {**dict(shapes), scale: 30.0}, support)


def located(density: sp.Expr, shapes: Any = (), support: Any = None) -> Law:
    return Law(density / scale, {**dict(shapes), loc: 100.0, scale: 15.0}, support)


def choose(n: sp.Expr, r: sp.Expr) -> sp.Expr:
    return gamma(n + 1) / (gamma(r + 1) * gamma(n - r + 1))


LAWS = {
    "alpha": scaled(phi(a - 1 / x) / (x**2 * cdf(a)), {a: 3.5}),
    "betaprime": scaled(x ** (a - 1) * (1 + x) ** (-a - b) / beta(a, b), {a: 3, b: 4}),
    "burr": scaled(c * b * x ** (-c - 1) / (1 + x**-c) ** (b + 1), {c: 4, b: 1.5}),
    "burr12": scaled(c * b * x ** (c - 1) / (1 + x**c) ** (b + 1), {c: 3, b: 1.5}),
    "chi": scaled(x ** (a - 1) * exp(-(x**2) / 2) / (2 ** (a / 2 - 1) * gamma(a / 2)), {a: 4}),
    "chi2": scaled(x ** (a / 2 - 1) * exp(-x / 2) / (2 ** (a / 2) * gamma(a / 2)), {a: 5}),
    "expon": scaled(exp(-x)),
    "exponpow": scaled(b * x ** (b - 1) * exp(1 + x**b - exp(x**b)), {b: 2}),
    "exponweib": scaled(
        a * c * (1 - exp(-(x**c))) ** (a - 1) * exp(-(x**c)) * x ** (c - 1), {a: 2, c: 1.5}
    ),
    "fatiguelife": scaled(
        (x + 1) / (2 * c * sqrt(2 * pi * x**3)) * exp(-((x - 1) ** 2) / (2 * x * c**2)), {c: 0.6}
    ),
    "fisk": scaled(c * x ** (c - 1) / (1 + x**c) ** 2, {c: 3}),
    "foldcauchy": scaled((1 / (1 + (x - c) ** 2) + 1 / (1 + (x + c) ** 2)) / pi, {c: 3}),
    "foldnorm": scaled(sqrt(2 / pi) * cosh(c * x) * exp(-(x**2 + c**2) / 2), {c: 2}),
    "gamma": scaled(x ** (a - 1) * exp(-x) / gamma(a), {a: 3}),
    "gengamma": scaled(c * x ** (c * a - 1) * exp(-(x**c)) / gamma(a), {a: 2, c: 1.5}),
    "genpareto": scaled((1 + g * x) ** (-1 - 1 / g), {g: 0.3}),
    "gibrat": scaled(phi(log(x)) / x),
    "gompertz": scaled(c * exp(x) * exp(-c * (exp(x) - 1)), {c: 0.3}),
    "halfcauchy": scaled(2 / (pi * (1 + x**2))),
    "halfgennorm": scaled(b / gamma(1 / b) * exp(-(x**b)), {b: 1.3}),
    "halflogistic": scaled(2 * exp(-x) / (1 + exp(-x)) ** 2),
    "halfnorm": scaled(2 * phi(x)),
    "invgamma": scaled(x ** (-a - 1) * exp(-1 / x) / gamma(a), {a: 4}),
    "invgauss": scaled(exp(-((x - a) ** 2) / (2 * x * a**2)) / sqrt(2 * pi * x**3), {a: 0.5}),
    "invweibull": scaled(c * x ** (-c - 1) * exp(-(x**-c)), {c: 3}),
    "kappa3": scaled(a * (a + x**a) ** (-(a + 1) / a), {a: 2}),
    "levy": scaled(exp(-1 / (2 * x)) / sqrt(2 * pi * x**3)),
    "loglaplace": scaled(
        c / 2 * sp.Piecewise((x ** (c - 1), t < scale), (x ** (-c - 1), True)), {c: 3}
    ),
    "lognorm": scaled(phi(log(x) / a) / (a * x), {a: 0.7}),
    "lomax": scaled(c / (1 + x) ** (c + 1), {c: 3}),
    "maxwell": scaled(sqrt(2 / pi) * x**2 * exp(-(x**2) / 2)),
    "mielke": scaled(a * x ** (a - 1) / (1 + x**b) ** (1 + a / b), {a: 3, b: 4}),
    "nakagami": scaled(2 * a**a / gamma(a) * x ** (2 * a - 1) * exp(-a * x**2), {a: 2}),
    "pareto": scaled(b / x ** (b + 1), {b: 2.5}, t >= scale),
    "powerlaw": scaled(a * x ** (a - 1), {a: 1.7}, t <= scale),
    "rayleigh": scaled(x * exp(-(x**2) / 2)),
    "recipinvgauss": scaled(exp(-((1 - a * x) ** 2) / (2 * a**2 * x)) / sqrt(2 * pi * x), {a: 0.6}),
    "rice": scaled(x * exp(-(x**2 + b**2) / 2) * besseli(0, x * b), {b: 2}),
    "wald": scaled(exp(-((x - 1) ** 2) / (2 * x)) / sqrt(2 * pi * x**3)),
    "weibull_min": scaled(c * x ** (c - 1) * exp(-(x**c)), {c: 1.8}),
    "cauchy": located(1 / (pi * (1 + z**2))),
    "exponnorm": located(
        exp(1 / (2 * a**2) - z / a) * erfc(-(z - 1 / a) / sqrt(2)) / (2 * a), {a: 1.5}
    ),
    "genextreme": located(exp(-((1 - g * z) ** (1 / g))) * (1 - g * z) ** (1 / g - 1), {g: -0.1}),
    "genlogistic": located(c * exp(-z) / (1 + exp(-z)) ** (c + 1), {c: 2}),
    "gennorm": located(b / (2 * gamma(1 / b)) * exp(-(Abs(z) ** b)), {b: 1.6}),
    "gumbel_l": located(exp(z - exp(z))),
    "gumbel_r": located(exp(-(z + exp(-z)))),
    "hypsecant": located(1 / (pi * cosh(z))),
    "johnsonsu": located(b / sqrt(z**2 + 1) * phi(g + b * log(z + sqrt(z**2 + 1))), {g: 1, b: 1}),
    "laplace": located(exp(-Abs(z)) / 2),
    "laplace_asymmetric": located(
        sp.Piecewise((exp(-z * a), y >= loc), (exp(z / a), True)) / (a + 1 / a), {a: 1.5}
    ),
    "loggamma": located(exp(c * z - exp(z)) / gamma(c), {c: 1.5}),
    "logistic": located(exp(-z) / (1 + exp(-z)) ** 2),
    "moyal": located(exp(-(z + exp(-z)) / 2) / sqrt(2 * pi)),
    "norm": located(phi(z)),
    "norminvgauss": located(
        a * besselk(1, a * sqrt(1 + z**2)) / (pi * sqrt(1 + z**2)) * exp(sqrt(a**2 - g**2) + g * z),
        {a: 1.25, g: 0.5},
    ),
    "powernorm": located(c * phi(z) * (erfc(z / sqrt(2)) / 2) ** (c - 1), {c: 2}),
    "semicircular": located(2 / pi * sqrt(1 - z**2)),
    "skewnorm": located(2 * phi(z) * cdf(g * z), {g: 2}),
    "t": located(
        gamma((a + 1) / 2) / (sqrt(pi * a) * gamma(a / 2)) * (1 + z**2 / a) ** (-(a + 1) / 2),
        {a: 4},
    ),
    "weibull_max": located(c * (-z) ** (c - 1) * exp(-((-z) ** c)), {c: 3}, y < loc),
    "uniform": located(sp.S.One, (), (y >= loc) & (y <= loc + scale)),
    "cosine": located((1 + cos(z)) / (2 * pi), (), (y > loc - pi * scale) & (y < loc + pi * scale)),
    "beta": Law(t ** (a - 1) * (1 - t) ** (b - 1) / beta(a, b), {a: 2, b: 5}),
    "johnsonsb": Law(b / (t * (1 - t)) * phi(g + b * log(t / (1 - t))), {g: 0.5, b: 1.5}),
    "geom": Law((1 - p) ** (k - 1) * p, {p: 0.2}),
    "logser": Law(-(p**k) / (k * log(1 - p)), {p: 0.7}),
    "nbinom": Law(choose(k + a - 1, k) * p**a * (1 - p) ** k, {a: 5, p: 0.6}),
    "poisson": Law(exp(-a) * a**k / sp.factorial(k), {a: 4}),
    "yulesimon": Law(a * beta(k, a + 1), {a: 2}),
}
