"""The paper's closed forms, and its example. They are not the maximum of the likelihood."""

from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from .model import lambda1, lambda2, lambda12
from .systems import Rows, classify, totals

n1, n2, n3, n4, n5 = sp.symbols("n1:6", integer=True, positive=True)
# The time run with both components working, with the first alone, and with the second alone.
both, only1, only2 = sp.symbols("T_xy T_x T_y", positive=True)

# (8); with imputed times in the totals, (12).
_rate = (n1 + n2 + n3 + n4) / both
CLOSED_FORMS = {lambda1: _rate - n1 / only2, lambda2: _rate - n2 / only1}
CLOSED_FORMS[lambda12] = _rate - CLOSED_FORMS[lambda1] - CLOSED_FORMS[lambda2]

# Section 3: twenty pairs drawn at TRUTH, and stopped at END.
TRUTH, END = (2.5, 2.5, 4.3), 0.4
PAIRS = [
    (0.1237, 0.0959), (0.5987, 0.6173), (0.0187, 0.1142), (0.4165, 0.1771), (0.1959, 0.0953),
    (0.6531, 0.4767), (0.3274, 0.1435), (0.1908, 0.0082), (0.2923, 0.3700), (0.2207, 0.3528),
    (0.1825, 0.1000), (0.0598, 0.0775), (0.0657, 0.0155), (0.0145, 0.3656), (0.1796, 0.0098),
    (0.0025, 0.1726), (0.1045, 0.7255), (0.2448, 0.2805), (0.0941, 0.0058), (0.4853, 0.0535),
]  # fmt: skip


def example() -> Rows:
    x, y = np.transpose(PAIRS)
    return classify(x, y, END)


def closed_values(rows: Rows) -> np.ndarray:
    """The three estimates, on the last axis. NaN where a component was never left alone."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.stack(_function()(*totals(rows).values()), axis=-1)
    return np.where(np.isfinite(values).all(axis=-1, keepdims=True), values, np.nan)


@cache
def _function() -> Any:
    return sp.lambdify([n1, n2, n3, n4, n5, both, only1, only2], list(CLOSED_FORMS.values()))
