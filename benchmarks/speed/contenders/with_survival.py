from typing import Any

from survival import survreg

from speed.cases import Case


def fit(case: Case, data: Any) -> float:
    response = "lower, upper, type='interval2'" if case.law == "interval" else "time, event"
    law = "lognormal" if case.law == "lognormal" else "weibull"
    return survreg(f"Surv({response}) ~ {case.formula}", data, dist=law).loglik[-1]
