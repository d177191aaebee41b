"""Weibull life with a known shape, and its lifetime performance index (Seo, 2013)."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape = sp.symbols("t scale shape", positive=True)  # T, η and β
limit = sp.Symbol("limit", positive=True)  # L: a warranty, a demonstrated life or a safe life

weibull_known_shape = Lifetime(
    t,
    [scale],
    survival=sp.exp(-((t / scale) ** shape)),
    start={scale: Mean(t)},
    name="weibull_known_shape",
)

# The mean and the standard deviation, M, in units of the scale.
mean = sp.gamma(1 + 1 / shape)
spread = sp.sqrt(sp.gamma(1 + 2 / shape) - mean**2)

index = (mean - limit / scale) / spread  # (2)
upper_limit = mean / spread

# The index's readings. (3) and (6) follow, since each is a function of limit/scale.
failure_fraction = 1 - sp.exp(-((limit / scale) ** shape))
safety_factor = mean * scale / limit
