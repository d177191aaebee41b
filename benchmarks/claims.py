"""Processor time to judge typical claims, each once and cold. Fails if the median is a second.

python benchmarks/claims.py
"""

import statistics
import sys
import time

import sympy as sp
from sympy import Integral, Sum, exp, gamma, log, oo, pi, sqrt

import derive

x, y, k, s, beta = sp.symbols("x y k s beta", positive=True)
u, mu = sp.symbols("u mu", real=True)
n = sp.Symbol("n", integer=True, positive=True)
j = sp.Symbol("j", integer=True, nonnegative=True)

weibull = log(k / s) + (k - 1) * log(x / s) - (x / s) ** k
gamma_density = x ** (k - 1) * exp(-x / s) / (gamma(k) * s**k)
normal = exp(-((u - mu) ** 2) / (2 * s**2)) / (s * sqrt(2 * pi))
chi_square = x ** (n - 1) * exp(-x / 2) / (2**n * gamma(n))
ratio = gamma(n - 1 / beta) / gamma(n)
hessian = sp.hessian(weibull, [k, s])

CLAIMS = {
    "gamma recurrence": (gamma(k + 1) / gamma(k), k),
    "Weibull score": (k / s * ((x / s) ** k - 1), weibull.diff(s)),
    "Weibull score, wrong sign": (k / s * ((x / s) ** k + 1), weibull.diff(s)),
    "Weibull Hessian, 2 by 2": (hessian.expand(), hessian),
    "identity that sympy cannot simplify": (sp.atan(x) + sp.atan(1 / x), pi / 2),
    "gamma ratio, upside down": (1 / ratio, ratio, n > 1 / beta),
    "printed constant": (1.913, gamma(sp.S(3) / 2) / sqrt(1 - pi / 4)),
    "normal moment, by quadrature": (mu**2 + s**2, Integral(u**2 * normal, (u, -oo, oo))),
    "gamma log moment, by quadrature": (
        sp.digamma(k) + log(s),
        Integral(log(x) * gamma_density, (x, 0, oo)),
    ),
    "gamma ratio, by quadrature": (
        2 ** (-1 / beta) * ratio,
        Integral(x ** (-1 / beta) * chi_square, (x, 0, oo)),
        n > 1 / beta,
    ),
    "Poisson mean, by summation": (s, Sum(j * exp(-s) * s**j / sp.factorial(j), (j, 0, oo))),
    "double integral": (k / (k + s), Integral(k * s * exp(-k * x - s * y), (x, 0, y), (y, 0, oo))),
}


def main():
    verify, seconds = derive.verify, []
    for name, claim in CLAIMS.items():
        start = time.process_time()
        verdict = verify(*claim)
        seconds.append(time.process_time() - start)
        print(f"{name:38} {verdict.status:10} {seconds[-1]:6.2f} s")
    median = statistics.median(seconds)
    print(f"{'median':49} {median:6.2f} s")
    return median >= 1


if __name__ == "__main__":
    sys.exit(main())
