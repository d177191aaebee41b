"""Lognormal: log life is normal, with mean `mu` and standard deviation `sigma`."""

import sympy as sp

from derive import Lifetime, Mean

t, sigma = sp.symbols("t sigma", positive=True)
mu = sp.Symbol("mu", real=True)
centre = Mean(sp.log(t))
spread = sp.sqrt(Mean((sp.log(t) - centre) ** 2))

lognormal = Lifetime(
    t,
    [mu, sigma],
    survival=sp.erfc((sp.log(t) - mu) / (sigma * sp.sqrt(2))) / 2,
    start={mu: centre, sigma: spread},
    name="lognormal",
)
