"""The solver under `survival.survreg`, without its formula, checks and result object."""

from typing import Any

import numpy as np
from survival.regression import SurvregData, SurvregDistribution, survreg_fit_raw

from speed.cases import Case
from speed.contenders.likelihoods import design_rows, row_columns

_ON_LOG_TIME = {"lognormal": SurvregDistribution("gaussian"), "": SurvregDistribution("extreme")}
_INTERVAL_STATUS = 3


def fit(case: Case, data: Any) -> float:
    log_time, event, *upper = row_columns(case, data)
    status = event.astype(np.int32) * (_INTERVAL_STATUS if upper else 1)
    rows = SurvregData(log_time, status, design_rows(case, data).T, *upper)
    result = survreg_fit_raw(rows, _ON_LOG_TIME.get(case.law, _ON_LOG_TIME[""]))
    return result.loglik[-1] - (0 if upper else event @ log_time)
