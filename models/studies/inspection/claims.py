"""Lee and Yun (2002), as printed in our copy. A sum over intervals is checked for one term."""

from functools import partial

import numpy as np
import sympy as sp

from derive.claims import Claims

from . import table
from .figures import plot_bounds, plot_schedule
from .model import failures as r
from .model import inspection, theta, width
from .model import units as n
from .schedules import bound

claims = Claims("Interval inspection: Lee and Yun (2002)")
q = sp.exp(-width / theta)

# Section 2: the estimate.
claims.density("likelihood", inspection)
claims.score("score", -r * width * q / (1 - q) / theta**2 + (n - r) * width / theta**2, inspection)
equation = r * width / (1 - q) - n * width  # nT is the sum of nΔ
claims.equal("estimating equation", equation, lambda: -(theta**2) * inspection.score()[0])
for order, name in ((1, "first"), (2, "second")):
    slope = equation.diff(theta, order)
    claims.equal(f"its {name} derivative is positive", slope, sp.Abs(slope, evaluate=False))

# Section 3: the bound.
last_terms = -r * width**2 * q / (1 - q) ** 2 / theta**4 - 2 * (n - r) * width / theta**3
in_paper = {r: sp.Symbol("r", **r.assumptions0), n: sp.Symbol("n", **n.assumptions0)}
in_paper[width] = sp.Symbol("Delta", positive=True)
claims.equal(
    "second derivative",
    (-2 * r * width / (1 - q) / theta**3 + last_terms).xreplace(in_paper),
    lambda: inspection.hessian()[0].xreplace(in_paper),
    correction=(2 * r * width * q / (1 - q) / theta**3 + last_terms).xreplace(in_paper),
    kind="misprint",
    note="The term in 2rΔ has the wrong sign and lacks a factor exp(-Δ/θ). The bound that follows "
    "is right, and so is every result.",
)
claims.mean("expected failures", n * (1 - q), r, inspection)
printed_bound = theta**4 / n / (width**2 / (sp.exp(width / theta) - 1))
claims.equal("Cramér-Rao bound", printed_bound, lambda: inspection.crlb(theta))
claims.information("the bound, by summation", 1 / printed_bound, inspection)

# Section 4: Table 1. Rows are T = 60 to 360; columns are (10:50), (1:5), (20:40) and (2:4), each
# with n = 100 and 200.
ESTIMATES = [
    ["124.6", "122.9", "118.7", "121.4", "124.0", "122.0", "119.2", "121.6"],
    ["120.2", "120.1", "120.5", "119.6", "121.5", "120.1", "121.5", "119.9"],
    ["121.0", "120.0", "120.7", "120.5", "119.9", "120.6", "120.8", "120.6"],
    ["120.8", "119.5", "120.1", "121.1", "120.1", "119.8", "120.5", "120.9"],
    ["120.5", "120.6", "121.2", "121.0", "121.1", "120.7", "120.8", "120.8"],
    ["121.0", "120.1", "120.9", "119.9", "121.1", "120.0", "120.7", "119.9"],
]
BOUNDS = [
    ["384.8", "185.3", "283.6", "151.8", "364.6", "173.8", "285.9", "151.7"],
    ["173.9", "86.8", "148.3", "72.6", "171.8", "83.2", "151.4", "72.9"],
    ["118.0", "57.8", "99.5", "49.4", "110.2", "56.1", "99.3", "49.4"],
    ["88.2", "42.8", "73.5", "37.7", "83.2", "41.3", "73.9", "37.3"],
    ["70.1", "35.2", "60.4", "30.1", "68.2", "33.7", "59.6", "29.8"],
    ["59.1", "28.9", "50.0", "24.4", "56.7", "27.6", "49.5", "24.3"],
]
claims.simulated(
    "Table 1, estimates", ESTIMATES, table.estimates, replicates=100, size=(100, 10_000)
)

# Each bound is taken at its cell's mean estimate. It varies as that estimate's cube at most, so
# the estimate's rounding carries into it.
means = np.array(ESTIMATES, dtype=float)
rounding = 0.05 + np.array(BOUNDS, dtype=float) * 3 * 0.05 / means
claims.printed("Table 1, bounds", BOUNDS, lambda: table.bounds(means), tolerance=rounding.round(2))
claims.printed(
    "20 inspections against 4",
    ["151.8", "86.8"],
    lambda: [bound(121.4, [1, 5] * 10, 200), bound(120.1, [10, 50] * 2, 200)],
    tolerance=rounding[(0, 1), (3, 1)].round(2),
)

HEADINGS = {
    "Table 1": (
        [f"T = {duration}" for duration in table.DURATIONS],
        [f"{a}:{b} n={units}" for a, b in table.PATTERNS for units in table.UNITS],
    )
}
FIGURES = {
    "Figure 1: the schedule (10:50)": partial(plot_schedule, [10, 50] * 3),
    "Figure 2: the bound at a mean life of 120": plot_bounds,
}
