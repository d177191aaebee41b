"""Weibull: a hazard that is a power of age."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape = sp.symbols("t scale shape", positive=True)
centre = Mean(t)
spread = sp.sqrt(Mean((t - centre) ** 2))

weibull = Lifetime(
    t,
    [scale, shape],
    survival=sp.exp(-((t / scale) ** shape)),
    start={scale: centre + spread / 2, shape: centre / spread},
    name="weibull",
)
