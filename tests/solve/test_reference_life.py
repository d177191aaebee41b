"""The 44 fits of ../shared/reference/life, whose answers come from R's survreg and mpmath."""

import json
import math

import pytest

import derive


def coefficients_and_errors(fit):
    """In the reference's terms: log T = x'b + sigma * e."""
    first = fit.model.params[0].name + "."
    values = {k.removeprefix(first): v for k, v in fit.params.items() if k.startswith(first)}
    errors = {k.removeprefix(first): v for k, v in fit.se.items() if k.startswith(first)}
    sigma = 1.0
    for name, power in (("shape", -1), ("sigma", 1)):
        if name in fit.params:
            sigma, errors["log_sigma"] = fit.params[name] ** power, fit.se[name] / fit.params[name]
    return values, sigma, errors


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("number", range(44))
def test_reference_fit(shared, number, backend):
    folder = shared / "reference" / "life"
    case = json.loads((folder / "expected.json").read_text())[number]
    model = getattr(derive.models, case["family"])
    fit = model.fit(folder / case["file"], formula=case["formula"], backend=backend)
    values, sigma, errors = coefficients_and_errors(fit)
    assert (fit.status, fit.backend) == ("converged", backend)
    assert math.isclose(fit.loglik, case["loglik"], rel_tol=1e-12)
    assert values == pytest.approx(case["coef"], rel=1e-8, abs=0)
    assert sigma == pytest.approx(case["sigma"], rel=1e-8, abs=0)
    assert errors == pytest.approx(case["se"], rel=1e-7, abs=0)
