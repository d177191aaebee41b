"""Loglogistic: log life is logistic, and `scale` is the median."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape = sp.symbols("t scale shape", positive=True)
centre = Mean(sp.log(t))
spread = sp.sqrt(Mean((sp.log(t) - centre) ** 2))

loglogistic = Lifetime(
    t,
    [scale, shape],
    survival=1 / (1 + (t / scale) ** shape),
    start={scale: sp.exp(centre), shape: sp.pi / (sp.sqrt(3) * spread)},
    name="loglogistic",
)
