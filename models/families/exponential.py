"""Exponential: a constant hazard, with mean life `scale`."""

import sympy as sp

from derive import Lifetime, Mean

t, scale = sp.symbols("t scale", positive=True)

exponential = Lifetime(
    t,
    [scale],
    survival=sp.exp(-t / scale),
    start={scale: Mean(t)},
    name="exponential",
)
