"""Reciprocal Weibull (Fréchet): 1/life is Weibull."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape = sp.symbols("t scale shape", positive=True)
centre = Mean(sp.log(t))
spread = sp.sqrt(Mean((sp.log(t) - centre) ** 2))

reciprocal_weibull = Lifetime(
    t,
    [scale, shape],
    cdf=sp.exp(-((scale / t) ** shape)),
    start={scale: sp.exp(centre - spread / 2), shape: 1 / spread},
    name="reciprocal_weibull",
)
