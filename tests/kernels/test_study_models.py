"""The studies' shipped likelihoods, on both targets, against mpmath."""

import mpmath as mp
import pytest
import sympy as sp
from kernels.exact import DIGITS, as_mpmath, derivatives, worst_error

import derive

FIELD = {"wear_limit": 10, "warranty": 12, "follow_up": 24, "report_probability": 0.5}

# For each: parameter values, and rows of every kind.
EXAMPLES = {
    "inspection": (
        [120],
        [
            {"width": w, "units": n, "failures": r}
            for w, n, r in ((10, 100, 9), (1e-9, 9, 0), (9e4, 3, 2))
        ],
    ),
    "weibull_known_shape": ([50], [{"t": t, "shape": 2.5} for t in (1e-9, 40, 600)]),
    "arrhenius": ([2.8, 0.9], [{"x": x, "failures": 3, "total_time": 70} for x in (-2, 30)]),
    "block_basu": ([1.4, 1.8, 4], [{"kind": k, "x": 0.1, "y": 0.3, "t": 0.4} for k in range(1, 8)]),
    "block_basu_pairs": ([1.4, 1.8, 4], [{"x": 0.1, "y": 90}, {"x": 0.5, "y": 0.2}]),
    "field_weibull": (
        [60, 2.2],
        [
            {**FIELD, "kind": kind, "time": 15, "lower": 12, "upper": 24, "wear": 4}
            for kind in range(1, 8)
        ],
    ),
}


@pytest.mark.parametrize("name", sorted(set(derive.models.__all__) - set(derive.models.FAMILIES)))
def test_kernels_agree_with_mpmath_and_each_other(name):
    model, (params, rows) = getattr(derive.models, name), EXAMPLES[name]
    for row in rows:
        values = {
            s: sp.Rational(row[s.name]) for s in model.expression.free_symbols if s.name in row
        }
        with mp.workdps(DIGITS):
            expected = derivatives(as_mpmath(model.expression.subs(values), model.params), params)
        plain, compiled = (model.evaluate(params, row, backend=b) for b in ("numpy", "numba"))
        assert worst_error(plain, expected, params) < 1e-10, row
        assert worst_error(compiled, expected, params) < 1e-10, row
        assert worst_error(compiled, plain, params) < 1e-10, row
