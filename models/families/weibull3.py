"""Three-parameter Weibull: nothing fails before `threshold`."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape = sp.symbols("t scale shape", positive=True)
threshold = sp.Symbol("threshold", real=True)
centre = Mean(t)
spread = sp.sqrt(Mean((t - centre) ** 2))
# Seen from zero, ages such as time stamps would call for a shape that rounding hides.
origin = sp.Max(0, centre - 30 * spread)
age = centre - origin

weibull3 = Lifetime(
    t,
    [scale, shape, threshold],
    survival=sp.exp(-(((t - threshold) / scale) ** shape)),
    support=(threshold, sp.oo),
    start={scale: age + spread / 2, shape: age / spread, threshold: origin},
    name="weibull3",
)
