from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import minimize

from speed.cases import Case
from speed.contenders.likelihoods import (
    chained_hessian,
    chained_score,
    design_rows,
    links_at,
    row_columns,
    row_loglik,
    shape_count,
    start_point,
)


@cache
def _lambdified(law: str, order: int) -> Callable:
    links = sp.symbols(f"u:{1 + shape_count(law)}", real=True)
    row = sp.symbols(f"y:{2 + (law == 'interval')}", real=True)
    value = row_loglik(law, sp, links, row)
    entries = [value]
    if order > 0:
        entries += [value.diff(u) for u in links]
    if order > 1:
        entries += [value.diff(u, v) for u in links for v in links]
    return sp.lambdify([*links, *row], entries, ["scipy", "numpy"], cse=True)


def negated(case: Case, data: Any) -> tuple[Callable, np.ndarray]:
    """Minus the log-likelihood, with derivatives up to an order, and a start."""
    design, rows = design_rows(case, data), row_columns(case, data)
    size = 1 + shape_count(case.law)

    @lru_cache(maxsize=1)
    def evaluate(order: int, *point: float) -> list:
        value, *entries = _lambdified(case.law, order)(*links_at(np.array(point), design), *rows)
        results = [-value.sum()]
        if order > 0:
            results.append(-chained_score(np, design, entries[:size]))
        if order > 1:
            hessian = [entries[size * (1 + i) : size * (2 + i)] for i in range(size)]
            results.append(-chained_hessian(np, design, hessian))
        return results

    return evaluate, start_point(case, design, rows[0])


def fit(case: Case, data: Any) -> float:
    evaluate, start = negated(case, data)
    result = minimize(
        lambda point: evaluate(2, *point)[:2],
        start,
        method="trust-exact",
        jac=True,
        hess=lambda point: evaluate(2, *point)[2],
        options={"gtol": 1e-4 * case.rows**0.5},
    )
    np.linalg.inv(result.hess)
    return -result.fun
