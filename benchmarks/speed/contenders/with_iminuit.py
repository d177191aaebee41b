from typing import Any

from iminuit import Minuit

from speed.cases import Case
from speed.contenders.with_lambdify import negated


def fit(case: Case, data: Any) -> float:
    evaluate, start = negated(case, data)
    minuit = Minuit(
        lambda point: evaluate(0, *point)[0], start, grad=lambda point: evaluate(1, *point)[1]
    )
    minuit.errordef = Minuit.LIKELIHOOD
    minuit.errors = case.rows**-0.5
    minuit.strategy = 0  # the fast setting, meant for exact gradients
    minuit.tol = 0.1 if case.covariates else 1e-3  # a small log-likelihood needs a finer stop
    return -minuit.migrad().hesse().fval
