"""Generalised gamma, in Prentice's form: lognormal at `Q` = 0 and Weibull at 1, for any `Q`."""

import sympy as sp

from derive import Lifetime, Mean

t, sigma = sp.symbols("t sigma", positive=True)
mu, Q = sp.symbols("mu Q", real=True)
w = (sp.log(t) - mu) / sigma
k = Q**-2
centre = Mean(sp.log(t))

prentice_gamma = Lifetime(
    t,
    [mu, sigma, Q],
    survival=sp.Piecewise(
        (sp.uppergamma(k, k * sp.exp(Q * w)) / sp.gamma(k), Q > 0),
        (sp.lowergamma(k, k * sp.exp(Q * w)) / sp.gamma(k), Q < 0),
        (sp.erfc(w / sp.sqrt(2)) / 2, True),
    ),
    start={mu: centre, sigma: sp.sqrt(Mean((sp.log(t) - centre) ** 2)), Q: 0},
    name="prentice_gamma",
)
