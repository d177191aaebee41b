"""Normal, on the whole line."""

import sympy as sp

from derive import Lifetime, Mean

t, mu = sp.symbols("t mu", real=True)
sigma = sp.Symbol("sigma", positive=True)
centre = Mean(t)
spread = sp.sqrt(Mean((t - centre) ** 2))

normal = Lifetime(
    t,
    [mu, sigma],
    survival=sp.erfc((t - mu) / (sigma * sp.sqrt(2))) / 2,
    start={mu: centre, sigma: spread},
    name="normal",
)
