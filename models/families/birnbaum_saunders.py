"""Birnbaum-Saunders: fatigue life under cyclic load, with median `scale`."""

import sympy as sp

from derive import Lifetime, Mean

t, scale, shape = sp.symbols("t scale shape", positive=True)
centre = Mean(sp.log(t))
spread = sp.sqrt(Mean((sp.log(t) - centre) ** 2))

birnbaum_saunders = Lifetime(
    t,
    [scale, shape],
    survival=sp.erfc((sp.sqrt(t / scale) - sp.sqrt(scale / t)) / (shape * sp.sqrt(2))) / 2,
    start={scale: sp.exp(centre), shape: spread},
    name="birnbaum_saunders",
)
