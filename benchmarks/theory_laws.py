"""The laws that `theory.py` derives, typed as a user would, and where they are checked."""

import sympy as sp
from sympy import Rational, besseli, cos, erfc, exp, log, loggamma, oo, pi, sqrt

from derive import Model

x, a, b, c, p = sp.symbols("x a b c p", positive=True)
y, mu, xi = sp.symbols("y mu xi", real=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
j = sp.Symbol("j", integer=True, positive=True)
z = (y - mu) / a

POINT = {
    a: Rational(7, 4),
    b: Rational(7, 2),
    c: Rational(1, 2),
    p: Rational(3, 8),
    mu: Rational(1, 4),
    xi: Rational(3, 10),
}


def law(loglik, **options):
    params = [symbol for symbol in (mu, a, b, c, p, xi) if loglik.has(symbol)]
    (response,) = loglik.free_symbols - set(params)
    chance = {p: (0, 1)} if p in params else {}
    return Model(loglik, params, response, **{"bounds": chance, **options})


UNIT, ABOVE = {"support": (0, 1)}, {"support": (mu, oo)}
BELL = -log(2 * pi) / 2
LAWS = {
    "exponential": law(log(a) - a * x),
    "normal": law(BELL - z**2 / 2 - log(a)),
    "lognormal": law(BELL - ((log(x) - mu) / a) ** 2 / 2 - log(a * x)),
    "gamma": law((a - 1) * log(x) - x / b - a * log(b) - loggamma(a)),
    "inverse gamma": law(a * log(b) - (a + 1) * log(x) - b / x - loggamma(a)),
    "Weibull": law(log(b / a) + (b - 1) * log(x / a) - (x / a) ** b),
    "Frechet": law(log(b / a) - (b + 1) * log(x / a) - (x / a) ** -b),
    "Gumbel": law(-z - exp(-z) - log(a)),
    "logistic": law(-z - 2 * log(1 + exp(-z)) - log(a)),
    "log-logistic": law(log(b / a) + (b - 1) * log(x / a) - 2 * log(1 + (x / a) ** b)),
    "half-logistic": law(log(2 / a) - x / a - 2 * log(1 + exp(-x / a))),
    "half-normal": law(BELL + log(2 / a) - x**2 / (2 * a**2)),
    "Cauchy": law(-log(pi * a * (1 + z**2))),
    "Student": law(
        loggamma((b + 1) / 2)
        - loggamma(b / 2)
        - log(a * sqrt(pi * b))
        - (b + 1) / 2 * log(1 + y**2 / (a**2 * b))
    ),
    "Laplace": law(-abs(y - mu) / a - log(2 * a)),
    "Rayleigh": law(log(x / a**2) - x**2 / (2 * a**2)),
    "Maxwell": law(BELL + log(2 * x**2 / a**3) - x**2 / (2 * a**2)),
    "Nakagami": law(log(2) + a * log(a / b) - loggamma(a) + (2 * a - 1) * log(x) - a * x**2 / b),
    "Rice": law(log(x / b**2) - (x**2 + a**2) / (2 * b**2) + log(besseli(0, a * x / b**2))),
    "inverse Gaussian": law(BELL + log(b / x**3) / 2 - b * (x - a) ** 2 / (2 * a**2 * x)),
    "Birnbaum-Saunders": law(
        BELL + log((x + b) / (2 * a * sqrt(b * x**3))) - (x / b + b / x - 2) / (2 * a**2)
    ),
    "Gompertz": law(log(a) + b * x - a / b * (exp(b * x) - 1)),
    "Lindley": law(2 * log(a) - log(1 + a) + log(1 + x) - a * x),
    "Lomax": law(log(a / b) - (a + 1) * log(1 + x / b)),
    "Burr XII": law(log(a * b) + (a - 1) * log(x) - (b + 1) * log(1 + x**a)),
    "exponentiated exponential": law(log(a * b) - a * x + (b - 1) * log(1 - exp(-a * x))),
    "Chen": law(log(a * b) + (b - 1) * log(x) + x**b + a * (1 - exp(x**b))),
    "linear hazard": law(log(a + b * x) - a * x - b * x**2 / 2),
    "beta": law((a - 1) * log(x) + (b - 1) * log(1 - x) - log(sp.beta(a, b)), **UNIT),
    "Kumaraswamy": law(log(a * b) + (a - 1) * log(x) + (b - 1) * log(1 - x**a), **UNIT),
    "Topp-Leone": law(log(2 * a * (1 - x)) + (a - 1) * log(x * (2 - x)), **UNIT),
    "triangular": law(log(sp.Piecewise((2 * x / p, x < p), (2 * (1 - x) / (1 - p), True))), **UNIT),
    "von Mises": law(a * cos(y - mu) - log(2 * pi * besseli(0, a)), support=(-pi, pi)),
    "skew-normal": law(BELL - z**2 / 2 - log(a) + log(erfc(-xi * z / sqrt(2)))),
    "generalised Pareto": law(-log(a) - (1 / xi + 1) * log(1 + xi * x / a)),
    "GEV": law(-log(a) - (1 / xi + 1) * log(1 + xi * z) - (1 + xi * z) ** (-1 / xi)),
    "gamma, threshold": law((b - 1) * log(y - mu) - z - b * log(a) - loggamma(b), **ABOVE),
    "Weibull, threshold": law(log(b / a) + (b - 1) * log(z) - z**b, **ABOVE),
    "lognormal, threshold": law(
        BELL - log((y - mu) / a) ** 2 / (2 * c**2) - log(c * (y - mu)), **ABOVE
    ),
    "Poisson": law(k * log(a) - a - loggamma(k + 1)),
    "binomial": law(log(sp.binomial(7, k)) + k * log(p) + (7 - k) * log(1 - p), support=(0, 7)),
    "geometric": law(log(p) + k * log(1 - p)),
    "negative binomial": law(
        loggamma(k + a) - loggamma(a) - loggamma(k + 1) + a * log(p) + k * log(1 - p)
    ),
    "logarithmic": law(j * log(p) - log(j) - log(-log(1 - p))),
    "Yule-Simon": law(log(b) + loggamma(j) + loggamma(b + 1) - loggamma(j + b + 1)),
    "zeta": law(-b * log(j) - log(sp.zeta(b)), bounds={b: (1, oo)}),
    "uniform": law(sp.Piecewise((-log(a), x <= a), (-oo, True))),
    "Pareto": law(log(a) + a * log(c) - (a + 1) * log(x), support=(c, oo)),
    "shifted exponential": law(-log(a) - z, **ABOVE),
}
IRREGULAR = {"uniform", "Pareto", "shifted exponential"}
# Where the formula alone ends the support, the referee is told the end.
LOW_ENDS = {"GEV": mu - a / xi}
