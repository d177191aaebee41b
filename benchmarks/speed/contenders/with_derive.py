from collections.abc import Callable
from functools import cache
from typing import Any

import derive.models
import pandas as pd
import sympy as sp

import derive
from derive import Lifetime, Model
from speed.cases import Case


@cache
def _model(law: str) -> Any:
    if law != "burr":
        return getattr(derive.models, "weibull" if law == "interval" else law)
    t, scale, c, k = sp.symbols("t scale c k", positive=True)
    return Lifetime(t, [scale, c, k], survival=(1 + (t / scale) ** c) ** -k)


def _checked(result: Any) -> float:
    if result.status != "converged" or not all(error > 0 for error in result.se.values()):
        raise RuntimeError(f"the fit ended as {result.status}, with errors {result.se}")
    return result.loglik


def fit(case: Case, data: Any) -> float:
    # Left to itself, a loop of small fits changes target later than these few seconds last.
    backend = "numba" if case.work == "sample" else None
    formula = case.formula if case.covariates else None
    return _checked(_model(case.law).fit(data, formula=formula, backend=backend))


def samples(case: Case, columns: dict) -> Callable:
    def call() -> Any:
        fits = _model(case.law).fit_many(columns)
        if not (fits.se["shape"] > 0).all():
            raise RuntimeError("some samples have no standard error")
        return fits.loglik

    return call


def one_pass(case: Case, columns: dict) -> Callable:
    result = _model(case.law).fit(pd.DataFrame(columns, copy=False), formula=case.formula)
    return lambda: result._fitted.problem.evaluate(result._fitted.point)[0]


def new_model(case: Case, columns: dict) -> Callable:
    def call() -> float:
        time, a, b = sp.symbols("time a b", positive=True)
        # The exponentiated exponential density.
        log_density = sp.log(a / b) - time / b + (a - 1) * sp.log(1 - sp.exp(-time / b))
        return _checked(Model(log_density, params=[a, b], response=time).fit(columns))

    return call
