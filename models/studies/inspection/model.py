"""Failures counted at inspections of exponential lives, with replacement (Lee and Yun, 2002)."""

import sympy as sp

from derive import Mean, Model

theta, width = sp.symbols("theta width", positive=True)  # θ, the mean life, and Δ_j
units = sp.Symbol("units", integer=True, positive=True)  # n
failures = sp.Symbol("failures", integer=True, nonnegative=True)  # r_j

# A row is one interval. Life has no memory, so every interval starts with `units` as good as new.
surviving = sp.exp(-width / theta)

inspection = Model(
    sp.log(sp.binomial(units, failures))
    + failures * sp.log(1 - surviving)
    + (units - failures) * sp.log(surviving),
    params=[theta],
    response=failures,
    support=sp.Interval(0, units),
    start={theta: Mean((units - failures / 2) * width) / Mean(failures)},
    name="inspection",
)
