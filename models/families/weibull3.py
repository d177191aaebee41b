"""Three-parameter Weibull: nothing fails before `threshold`."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape = sp.symbols("t scale shape", positive=True)
threshold = sp.Symbol("threshold", real=True)
centre = Mean(t)
spread = sp.sqrt(Mean((t - centre) ** 2))

weibull3 = Lifetime(
    t,
    [scale, shape, threshold],
    survival=sp.exp(-(((t - threshold) / scale) ** shape)),
    support=(threshold, sp.oo),
    start={scale: centre + spread / 2, shape: centre / spread, threshold: 0},
    name="weibull3",
)
