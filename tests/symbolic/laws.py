"""Log-likelihoods that the theory tests share, and mpmath routes that owe nothing to derive."""

import mpmath as mp
import sympy as sp
from sympy import exp, log, loggamma, oo, pi

from derive import Model

x, w, a, b, c, p = sp.symbols("x w a b c p", positive=True)
y, v, mu, nu = sp.symbols("y v mu nu", real=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
j, m = sp.symbols("j m", integer=True, positive=True)
z = (y - mu) / a
CHANCE = {p: (0, 1)}
POINT = {a: 1.75, b: 2.5, c: 0.5, p: 0.375, mu: -0.25, nu: 0.5, v: 1.5, m: 7}

MODELS = {
    "exponential": Model(log(a) - a * x, [a], x),
    "normal": Model(-(z**2) / 2 - log(a) - 0.5 * log(2 * pi), [mu, a], y),
    "lognormal": Model(
        -((log(x) - mu) ** 2) / (2 * a**2) - log(a * x * sp.sqrt(2 * pi)), [mu, a], x
    ),
    "gamma": Model((a - 1) * log(x) - x / b - a * log(b) - loggamma(a), [a, b], x),
    "weibull": Model(log(b / a) + (b - 1) * log(x / a) - (x / a) ** b, [a, b], x),
    "gumbel": Model(-z - exp(-z) - log(a), [mu, a], y),
    "logistic": Model(-z - 2 * log(1 + exp(-z)) - log(a), [mu, a], y),
    "beta": Model(
        (a - 1) * log(x) + (b - 1) * log(1 - x) - log(sp.beta(a, b)), [a, b], x, support=(0, 1)
    ),
    "pareto": Model(log(a) + a * log(c) - (a + 1) * log(x), [a], x, support=(c, oo)),
    "poisson": Model(k * log(a) - a - loggamma(k + 1), [a], k),
    "binomial": Model(
        log(sp.binomial(m, k)) + k * log(p) + (m - k) * log(1 - p),
        [p],
        k,
        bounds=CHANCE,
        support=(0, m),
    ),
    "geometric": Model(log(p) + k * log(1 - p), [p], k, bounds=CHANCE),
    "rayleigh": Model(log(x / a**2) - x**2 / (2 * a**2), [a], x),
    "inverse_gaussian": Model(
        log(b / (2 * pi * x**3)) / 2 - b * (x - a) ** 2 / (2 * a**2 * x), [a, b], x
    ),
    "cauchy": Model(-log(pi * a * (1 + z**2)), [mu, a], y),
    "lomax": Model(log(a / b) - (a + 1) * log(1 + x / b), [a, b], x),
    "kumaraswamy": Model(
        log(a * b) + (a - 1) * log(x) + (b - 1) * log(1 - x**a), [a, b], x, support=(0, 1)
    ),
    "lindley": Model(2 * log(a) - log(1 + a) + log(1 + x) - a * x, [a], x),
    "truncated_poisson": Model(j * log(a) - log(exp(a) - 1) - loggamma(j + 1), [a], j),
    "logarithmic": Model(j * log(p) - log(j) - log(-log(1 - p)), [p], j, bounds=CHANCE),
    "laplace": Model(-abs(y - mu) / a - log(2 * a), [mu, a], y),
    "negative_binomial": Model(
        loggamma(k + a) - loggamma(a) - loggamma(k + 1) + a * log(p) + k * log(1 - p),
        [a, p],
        k,
        bounds=CHANCE,
    ),
    "regression": Model(
        -((y - mu - nu * v) ** 2) / (2 * a**2) - log(a) - log(2 * pi) / 2, [mu, nu, a], y
    ),
}


def point_of(model):
    used = model.expression.free_symbols - set(model._declaration.response)
    return {symbol: POINT[symbol] for symbol in used}


def numbers(matrix, point):
    return [[float(entry.subs(point)) for entry in row] for row in matrix.tolist()]


def outer_score_by_mpmath(model):
    """The mean outer product of the score, with derivatives by differences."""
    row, point = model._declaration, point_of(model)
    (response,), (span,) = row.response, row.support
    constants = {symbol: value for symbol, value in point.items() if symbol not in row.params}
    loglik = sp.lambdify([response, *row.params], row.loglik.subs(constants), "mpmath")
    theta, step, seen = [mp.mpf(point[symbol]) for symbol in row.params], mp.mpf(10) ** -12, {}

    def at(u):
        if u not in seen:
            with mp.workdps(40):
                moved = [
                    [
                        loglik(u, *theta[:i], theta[i] + side, *theta[i + 1 :])
                        for side in (step, -step)
                    ]
                    for i in range(len(theta))
                ]
                seen[u] = (
                    mp.exp(loglik(u, *theta)),
                    [(up - down) / (2 * step) for up, down in moved],
                )
        return seen[u]

    def entry(i, n):
        def term(u):
            density, score = at(u)
            return density * score[i] * score[n]

        low, high = (mp.mpf(float(end.subs(point))) for end in (span.low, span.high))
        if span.integer:
            return float(mp.fsum(term(u) for u in range(int(low), int(min(high, 120)) + 1)))
        if row.loglik.has(exp(-z)):  # mpmath cannot form exp(-exp(-z)) much further out
            return float(mp.quad(term, [-70, -8, 0, 8, 70], maxdegree=5))
        return float(mp.quad(term, [low, POINT[mu] if low < 0 else 0.75, high], maxdegree=5))

    return [[entry(i, n) for n in range(len(theta))] for i in range(len(theta))]
