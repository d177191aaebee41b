"""Processor time to derive each model's theory from cold, and one evaluation under a test plan.

Run `python benchmarks/theory.py`. It exits with 1 if an information stays open or takes over 5 s.
"""

import sys
import time

import sympy as sp
from sympy import exp, log, loggamma, oo, pi
from sympy.core.cache import clear_cache

from derive import Inspection, Lifetime, Model, TypeI, TypeII, models

LIMIT = 5.0  # seconds

x, a, b, c, p, tau = sp.symbols("x a b c p tau", positive=True)
y, mu = sp.symbols("y mu", real=True)
k, m = sp.symbols("k m", integer=True, nonnegative=True)
z, chance = (y - mu) / a, {p: (0, 1)}

MODELS = {
    "exponential": Model(log(a) - a * x, [a], x),
    "normal": Model(-(z**2) / 2 - log(a * sp.sqrt(2 * pi)), [mu, a], y),
    "lognormal": Model(-(((log(x) - mu) / a) ** 2) / 2 - log(a * x * sp.sqrt(2 * pi)), [mu, a], x),
    "gamma": Model((a - 1) * log(x) - x / b - a * log(b) - loggamma(a), [a, b], x),
    "Weibull": Model(log(b / a) + (b - 1) * log(x / a) - (x / a) ** b, [a, b], x),
    "Gumbel": Model(-z - exp(-z) - log(a), [mu, a], y),
    "logistic": Model(-z - 2 * log(1 + exp(-z)) - log(a), [mu, a], y),
    "beta": Model(
        (a - 1) * log(x) + (b - 1) * log(1 - x) - log(sp.beta(a, b)), [a, b], x, support=(0, 1)
    ),
    "Pareto": Model(log(a) + a * log(c) - (a + 1) * log(x), [a], x, support=(c, oo)),
    "Poisson": Model(k * log(a) - a - loggamma(k + 1), [a], k),
    "binomial": Model(
        log(sp.binomial(m, k)) + k * log(p) + (m - k) * log(1 - p),
        [p],
        k,
        bounds=chance,
        support=(0, m),
    ),
    "geometric": Model(log(p) + k * log(1 - p), [p], k, bounds=chance),
    "exponential, Type I": Lifetime(x, [a], survival=exp(-a * x)),
}
PLANS = {"Type I": TypeI(2), "Type II": TypeII(10), "inspection": Inspection([1, 2, 3])}


def timed(work, *args, **options):
    began = time.process_time()
    return work(*args, **options), time.process_time() - began


def symbolic() -> bool:
    print(f"{'seconds':22}{'information':>12}{'estimator':>12}{'bias':>12}")
    passed = True
    for name, model in MODELS.items():
        clear_cache()
        plan = TypeI(tau) if isinstance(model, Lifetime) else None
        information, seconds = timed(model.information, plan=plan)
        others = timed(model.mle, censored=plan is not None)[1], timed(model.bias, plan=plan)[1]
        is_met = seconds <= LIMIT and not information.has(sp.Integral, sp.Sum)
        cells = "".join(f"{each:12.2f}" for each in (seconds, *others))
        print(f"{name:22}{cells}{'' if is_met else '  MISSED'}")
        passed &= is_met
    return passed


def numeric(repeats: int = 50) -> None:
    print(f"\n{'milliseconds':22}" + "".join(f"{name:>12}" for name in PLANS))
    for model in (models.weibull, models.lognormal, models.gamma):
        at, cells = dict.fromkeys(model.params, 1.5), []
        for plan in PLANS.values():
            model.information(at, n=20, plan=plan)
            runs = [timed(model.information, at, n=20, plan=plan)[1] for _ in range(repeats)]
            cells.append(f"{1000 * sum(runs) / repeats:12.1f}")
        print(f"{model.name:22}{''.join(cells)}")


if __name__ == "__main__":
    is_passed = symbolic()
    numeric()
    sys.exit(0 if is_passed else 1)
