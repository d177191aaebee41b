"""The hard inputs of ../shared/reference/hard, whose answers come from a 60-digit fit."""

import json

import pytest

import derive


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("number", range(14))
def test_hard_case(shared, number, backend):
    case = json.loads((shared / "reference" / "hard" / "cases.json").read_text())[number]
    model = getattr(derive.models, case["family"])
    if case["status"] != "converged":
        with pytest.raises(derive.FitError) as raised:
            model.fit(case["data"], backend=backend)
        assert raised.value.status == case["status"]
        return
    fit = model.fit(case["data"], backend=backend)
    assert fit.status == "converged"
    assert fit.params == pytest.approx(case["params"], rel=1e-9, abs=0)
    assert fit.loglik == pytest.approx(case["loglik"], rel=1e-11, abs=0)
