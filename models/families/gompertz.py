"""Gompertz: the hazard is rate * exp(shape * t). With a negative shape, some never fail."""

import sympy as sp

from derive import Lifetime, Mean

t, rate = sp.symbols("t rate", positive=True)
shape = sp.Symbol("shape", real=True)

gompertz = Lifetime(
    t,
    [rate, shape],
    cumulative_hazard=rate * (sp.exp(shape * t) - 1) / shape,
    start={rate: 1 / Mean(t), shape: 0},
    name="gompertz",
)
