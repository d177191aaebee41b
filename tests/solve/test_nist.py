"""NIST's nonlinear regressions, as plain normal likelihoods, from both published starts."""

import json

import pytest
import sympy as sp

import derive


@pytest.mark.parametrize("number", range(27))
@pytest.mark.slow
def test_certified_values_are_reached(shared, number):
    folder = shared / "reference" / "nist"
    case = json.loads((folder / "expected.json").read_text())[number]
    symbols = {
        name: sp.Symbol(name, real=True) for name in [*case["certified"], "x", "y", "x1", "x2"]
    }
    residual = sp.sympify(case["response"], symbols) - sp.sympify(case["mean"], symbols)
    s = sp.Symbol("s", positive=True)
    params = [*(symbols[name] for name in case["certified"]), s]
    model = derive.Model(-sp.log(s) - residual**2 / (2 * s**2), params)
    for start in ("start1", "start2"):
        fit = model.fit(folder / case["file"], start=case[start])
        found = {name: fit.params[name] for name in case["certified"]}
        assert found == pytest.approx(case["certified"], rel=1e-9, abs=0), start
