from typing import Any

import numpy as np
from surpyval import LogNormalAFT, Weibull, WeibullAFT

from speed.cases import Case

_RIGHT_CENSORED, _INTERVAL_CENSORED = 1, 2


def fit(case: Case, data: Any) -> float:
    if case.law == "interval":
        is_open = np.isinf(data["upper"])
        times = np.c_[data["lower"], np.where(is_open, data["lower"], data["upper"])]
        kinds = np.where(is_open, _RIGHT_CENSORED, _INTERVAL_CENSORED)
    else:
        times, kinds = np.asarray(data["time"]), 1 - np.asarray(data["event"], dtype=int)
    if case.covariates:
        fitter = LogNormalAFT if case.law == "lognormal" else WeibullAFT
        model = fitter.fit(times, data[case.covariate_names].to_numpy(), kinds)
    else:
        model = Weibull.fit(times, kinds)
    model.standard_errors()
    return -model.neg_ll()
