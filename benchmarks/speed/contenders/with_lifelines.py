from typing import Any

from lifelines import LogNormalAFTFitter, WeibullAFTFitter, WeibullFitter

from speed.cases import Case


def fit(case: Case, data: Any) -> float:
    if not case.covariates:
        return WeibullFitter().fit(data["time"], data["event"]).log_likelihood_
    fitter = LogNormalAFTFitter() if case.law == "lognormal" else WeibullAFTFitter()
    if case.law == "interval":
        return fitter.fit_interval_censoring(data, "lower", "upper").log_likelihood_
    return fitter.fit(data, "time", "event").log_likelihood_
