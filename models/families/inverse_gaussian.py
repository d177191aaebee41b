"""Inverse Gaussian: when wear, drifting as a Brownian motion, first reaches a limit."""

import sympy as sp

from derive import Lifetime, Mean

t, mean, shape = sp.symbols("t mean shape", positive=True)
root = sp.sqrt(shape / (2 * t))

inverse_gaussian = Lifetime(
    t,
    [mean, shape],
    cdf=sp.erfc(root * (1 - t / mean)) / 2
    + sp.exp(2 * shape / mean) * sp.erfc(root * (1 + t / mean)) / 2,
    start={mean: Mean(t), shape: 1 / (Mean(1 / t) - 1 / Mean(t))},
    name="inverse_gaussian",
)
