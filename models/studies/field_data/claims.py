"""Seo and Ha (2002), as printed in our copy: its formulas, its example and its tables."""

import math
from collections.abc import Callable
from fractions import Fraction
from statistics import NormalDist
from typing import Any

import numpy as np

from derive.claims import Claims

from . import formulas, tables
from .figures import plot_efficiency
from .model import Kind
from .tables import EXAMPLE, UNITS, b10

claims = Claims("Field data: Seo and Ha (2002)")
formulas.add_wear_relations(claims)
formulas.add_general_theory(claims)
formulas.add_weibull(claims)
formulas.add_lognormal(claims)


def _cells(text: str) -> list[list[str]]:
    return [line.split() for line in text.strip().splitlines()]


# Section 3.2: the covariance, by what it is for.
def _covered(replicates: int, rng: Any) -> np.ndarray:
    intervals = [fit.confint() for fit in EXAMPLE.fits(replicates, rng)]
    truth = EXAMPLE.truth.items()
    return np.array(
        [[each[p].low < value < each[p].high for p, value in truth] for each in intervals]
    )


claims.simulated(
    "(19), (20), (31): coverage",
    [Fraction(95, 100)] * 3,
    _covered,
    replicates=None,
    size=(150, 3000),
)

# Section 4.3: the example. Its records are not printed, so its estimates count as one replicate.
claims.printed("δ1 doubles the hazard", "-0.3466", -math.log(2) / tables.SHAPE)
claims.printed("δ0 fails 5% under warranty", "5%", lambda: EXAMPLE.failed_by(12).mean())


def _counts(replicates: int, rng: Any) -> np.ndarray:
    kinds = EXAMPLE.draw(replicates, rng)[1].reshape(replicates, 2, -1)
    counts = np.stack([(kinds == kind).sum(-1) for kind in EXAMPLE.shares()], 1)
    return np.concatenate([counts.sum(-1, keepdims=True), counts], -1)


TABLE_1 = _cells("47 14 33 \n 72 27 45 \n 3 3 0 \n 5 3 2 \n 80 44 36")
claims.simulated("Table 1", TABLE_1, _counts, replicates=1, size=(300, 3000))
_unreported = UNITS - int(TABLE_1[0][0]) - int(TABLE_1[1][0])
claims.printed("unreported and followed", ["881", "88"], [_unreported, _unreported / 10])

ESTIMATES = ["4.1170", "-0.3506", "2.0341"]
claims.simulated("the estimates", ESTIMATES, EXAMPLE.estimates, replicates=1, size=(100, 3000))

V = _cells("""
     88.1481  -17.2560    4.6190
    -17.2560   43.8401  -24.2147
      4.6190  -24.2147   20.4781
""")
claims.printed(
    "the example's V",
    V,
    lambda: (UNITS * EXAMPLE.large_sample.cov).round(4),
    tolerance="5",  # more than three standard deviations of any entry's estimate
    kind="error",
    note="Not reproduced, and at odds with the paper's own Table 3. The example's intervals rest "
    "on it. Its records are not printed, so this is the large-sample value for its design.",
)

_estimates, _variances = (
    np.array(ESTIMATES, dtype=float),
    np.array(V, dtype=float).diagonal() / UNITS,
)
claims.printed("variances, from that V", ["0.0881", "0.0438", "0.0205"], _variances)
claims.printed(
    "intervals, from that V",
    [["3.5351", "4.6989"], ["-0.7610", "0.0598"], ["1.7536", "2.3146"]],
    _estimates[:, None] + np.outer(_variances**0.5, (-1, 1)) * NormalDist().inv_cdf(0.975),
    tolerance="0.0001",  # the estimates' rounding and their own
)
claims.printed("Table 2, true", ["21.0314", "14.8710"], lambda: b10(EXAMPLE.truth.values()))
claims.printed(
    "Table 2, estimated",
    ["20.3025", "14.2978"],
    lambda: b10(_estimates),
    tolerance="0.002",  # what the rounding of the three estimates carries into each
)

# Section 5: mean squared errors of the B10 life over 1,000 replicates, at x = 0 and 1 in turn.
TABLE_3 = _cells("""
    3.65556  1.52799    2.97792  1.41388    2.69257  1.45035
    2.32195  1.01584    1.90888  0.87887    1.67578  0.88055
    1.77660  0.78807    1.44585  0.65585    1.26125  0.61967
    1.43235  0.70130    1.20274  0.57003    1.12001  0.53431
    1.10873  0.53692    0.99719  0.47987    0.91469  0.45302
    0.86892  0.42687    0.83304  0.40983    0.79626  0.40013
    0.74617  0.37347    0.73396  0.36743    0.72552  0.36554
    0.71124  0.35992    0.70862  0.35930    0.70657  0.35848
""")
TABLE_5 = _cells("""
    2.21364  0.87446    4.97689  1.32757
    1.13143  0.53063    1.92777  0.72580
    0.75562  0.34307    1.04649  0.44655
    0.51948  0.24636    0.64888  0.30665
    0.36301  0.18500    0.43268  0.21730
""")
TABLE_6 = _cells("""
    2.21545  0.87512
    2.21364  0.87446
    2.21231  0.87105
    0.75777  0.34401
    0.75562  0.34307
    0.75475  0.34252
""")

# Three standard errors of the mean of 1,000 squared normal deviates, as a share of that mean.
_MONTE_CARLO = 3 * math.sqrt(2 / 1000)


def _add_table(label: str, printed: list[list[str]], table: Callable[[], tables.Table]) -> None:
    claims.printed(
        f"{label}, in theory",
        printed,
        lambda: tables.variances(table()),
        tolerance=(_MONTE_CARLO * np.array(printed, dtype=float)).round(3),
        note="Large-sample variances, within three standard errors of the paper's simulation.",
    )
    claims.simulated(
        f"{label}, by simulation",
        printed,
        lambda replicates, rng: tables.squared_errors(table(), replicates, rng),
        replicates=1000,
        size=3000,
        slow=True,
    )


_add_table("Table 3", TABLE_3, tables.table_3)
claims.simulated(
    "Table 3, the example's cells",
    TABLE_3[1][2:4],
    EXAMPLE.squared_errors,
    replicates=1000,
    size=300,
)

# Our copy has only the title of Table 4, so there is nothing to check.
_add_table("Table 5", TABLE_5, tables.table_5)
_add_table("Table 6", TABLE_6, tables.table_6)


def _make_up(experiment: tables.Experiment) -> list[float]:
    """The shares of all units in D1, failed later, D2 and unreported; then of D3 in its parts."""
    share = {kind: each.mean() for kind, each in experiment.shares().items()}
    silent = [share[kind] for kind in (Kind.found, Kind.interval, Kind.worn)]
    later = 1 - share[Kind.warranty] - share[Kind.worn]
    return [
        share[Kind.warranty],
        later,
        share[Kind.reported],
        sum(silent),
        *np.divide(silent, sum(silent)),
    ]


claims.printed(
    "Table 5, shares of units",
    _cells("""
         5.5%  14.5%  1.5%  93%     7%   7%  86%
         8.7%  21.3%  2.1%  89.2%  11%  11%  78%
        12%    28%    2.8%  85.2%  15%  15%  70%
        16%    34%    3.4%  80.6%  19%  19%  62%
        21%    39%    3.9%  75.1%  23%  23%  54%
    """),
    lambda: [_make_up(row[0]) for row in tables.table_5()],
    # The fourth and last columns are what is left of rounded shares.
    tolerance=["0.5%", "0.5%", "0.05%", "0.5%", "0.5%", "0.5%", "1%"],
)
claims.printed(
    "Table 6, shares of units",
    _cells("2% 12% 86% \n 7% 7% 86% \n 12% 2% 86% \n 5% 25% 70% \n 15% 15% 70% \n 25% 5% 70%"),
    lambda: [_make_up(row[0])[4:] for row in tables.table_6()],
    tolerance="1%",
)

_X, _PARAMS = ["x = 0", "x = 1"], ["δ0", "δ1", "β"]
_FAILED = [f"{share:.0%} fail" for share in tables.FAILED_SHARES]
_SPLITS = [
    f"{share} fail, {split} dated" for share in ("20%", "40%") for split in ("few", "half", "most")
]
HEADINGS = {
    "Table 1": (["D1", "D2", "D31", "D32", "D33"], ["units", *_X]),
    "the estimates": ([""], _PARAMS),
    "the example's V": (_PARAMS, _PARAMS),
    "intervals": (_PARAMS, ["low", "high"]),
    "Table 2": (["B10"], _X),
    "Table 3": (
        [f"p_f = {share:g}" for share in tables.FOLLOW_UP_FRACTIONS],
        [f"p_r {chance}, x {x}" for chance in tables.REPORT_PROBABILITIES for x in tables.X],
    ),
    "Table 5, shares": (_FAILED, ["D1", "later", "D2", "unreported", "D31", "D32", "D33"]),
    "Table 5": (_FAILED, [f"{use}, {x}" for use in ("wear", "no wear") for x in _X]),
    "Table 6, shares": (_SPLITS, ["D31", "D32", "D33"]),
    "Table 6": (_SPLITS, _X),
}
FIGURES = {"Figure 2: efficiency of the B10 life at x = 0": plot_efficiency}
