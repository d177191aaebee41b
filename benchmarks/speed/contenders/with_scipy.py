from typing import Any

from scipy.stats import CensoredData, weibull_min

from speed.cases import Case


def fit(case: Case, data: Any) -> float:
    time, failed = data["time"], data["event"] == 1
    rows = CensoredData.right_censored(time, ~failed)
    found = weibull_min.fit(rows, 1.0, floc=0, scale=time.mean())
    exact, censored = time[failed], time[~failed]
    return weibull_min.logpdf(exact, *found).sum() + weibull_min.logsf(censored, *found).sum()
