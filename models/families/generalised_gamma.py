"""Generalised gamma, in Stacy's form: (life / scale)**shape is gamma, of shape `k`."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape, k = sp.symbols("t scale shape k", positive=True)
centre = Mean(t)
spread = sp.sqrt(Mean((t - centre) ** 2))

generalised_gamma = Lifetime(
    t,
    [scale, shape, k],
    survival=sp.uppergamma(k, (t / scale) ** shape) / sp.gamma(k),
    start={scale: centre + spread / 2, shape: centre / spread, k: 1},
    name="generalised_gamma",
)
