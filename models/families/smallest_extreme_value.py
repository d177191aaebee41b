"""Smallest extreme value: the log of a Weibull life, on the whole line."""

import sympy as sp

from derive import Lifetime, Mean

t, mu = sp.symbols("t mu", real=True)
sigma = sp.Symbol("sigma", positive=True)
centre = Mean(t)
spread = sp.sqrt(Mean((t - centre) ** 2))

smallest_extreme_value = Lifetime(
    t,
    [mu, sigma],
    survival=sp.exp(-sp.exp((t - mu) / sigma)),
    start={mu: centre + spread / 2, sigma: spread},
    name="smallest_extreme_value",
)
