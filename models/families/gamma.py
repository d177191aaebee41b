"""Gamma: for a whole `shape`, the time to that many exponential shocks."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape = sp.symbols("t scale shape", positive=True)
centre = Mean(t)
spread = sp.sqrt(Mean((t - centre) ** 2))

gamma = Lifetime(
    t,
    [scale, shape],
    survival=sp.uppergamma(shape, t / scale) / sp.gamma(shape),
    start={scale: spread**2 / centre, shape: (centre / spread) ** 2},
    name="gamma",
)
