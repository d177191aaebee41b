"""The search for starts reads few rows when each holds an integral or a sum."""

import pytest
import sympy as sp
from scipy import stats

import derive
from derive.solve.problem import Problem


def test_starts_for_a_series_are_ranked_on_few_rows(monkeypatch):
    k, j = sp.symbols("k j", integer=True, nonnegative=True)
    rate = sp.Symbol("rate", positive=True)
    term = rate**j / sp.factorial(j)
    model = derive.Model(sp.log(term.subs(j, k) / sp.Sum(term, (j, 0, sp.oo))), [rate])
    counts, sizes, values = stats.poisson.rvs(4, size=500, random_state=1), [], Problem.values

    def watched(problem, points):
        sizes.extend([problem.size] * (len(points) > 100))
        return values(problem, points)

    monkeypatch.setattr(Problem, "values", watched)
    assert model.fit({"k": counts}).params["rate"] == pytest.approx(counts.mean(), rel=1e-7)
    assert 0 < max(sizes) < 30
