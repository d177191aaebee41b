"""Against `survreg(robust=TRUE)` of R's survival 3.5-3 (T. Therneau), on the reference data.

Counts were expanded into rows for R. For `salinity`, R's score in log(scale) has the wrong sign in
interval-censored rows (it does not sum to zero), so that sign was turned before the product.
"""

import numpy as np
import pandas as pd
import pytest
from infer.samples import LIVES, STRESSED, fitted
from scipy import stats

import derive

SEVENS = "the row's index, modulo 7"
CASES = [  # the errors of the coefficients, then of log(scale)
    ("weibull", "imotor", "arr", None, [1.1920722026, 0.04808931053, 0.26371289146]),
    ("weibull", "imotor", "arr", SEVENS, [0.50108218337, 0.019675316216, 0.19121117785]),
    (
        "lognormal",
        "veteran",
        "karno + treatment",
        "celltype",
        [0.20787210629, 0.0053744117906, 0.059489987216, 0.10711167999],
    ),
    ("loglogistic", "genfan", "1", None, [0.40024225602, 0.18427314836]),
    ("weibull", "turbine", "1", None, [0.065334478097, 0.1307756974]),
    ("weibull", "turbine", "1", SEVENS, [0.15775233937, 0.17151366847]),
    ("lognormal", "salinity", "1", None, [0.062055059403, 0.087379231495]),
]


@pytest.mark.parametrize(("family", "file", "formula", "cluster", "expected"), CASES)
def test_against_survreg(shared, family, file, formula, cluster, expected):
    fit = fitted(family, shared / "reference" / "life" / f"{file}.csv", formula=formula)
    cluster = np.arange(fit.data["lower"].size) % 7 if cluster == SEVENS else cluster
    *errors, last = fit.sandwich(cluster).se.values()
    assert [*errors, last / fit.params[fit.names[-1]]] == pytest.approx(expected, rel=1e-9)
    low, high = fit.confint(method="sandwich", cluster=cluster)[fit.names[0]]
    assert high - low == pytest.approx(2 * stats.norm.ppf(0.975) * expected[0], rel=1e-9)


@pytest.mark.parametrize(
    ("cluster", "message"),
    [([1, 2], "one label for each"), ([1] * 6, "at least two"), ([1, None, 2, 2, 3, 3], "row 2")],
)
def test_bad_clusters(cluster, message):
    with pytest.raises(derive.DataError, match=message):
        fitted("weibull", LIVES).sandwich(cluster)


def test_cluster_by_name():
    labels = list("aabbcc")
    fit = fitted("weibull", {**LIVES, "lot": labels})
    assert fit.sandwich("lot").se == fit.sandwich(labels).se != fit.sandwich().se


def test_clusters_are_not_read_from_a_frame_that_has_changed():
    frame = pd.DataFrame(STRESSED)
    fit = fitted("weibull", frame)
    assert fit.sandwich("temp").clusters == 3
    frame[:] = frame[::-1].to_numpy()
    with pytest.raises(derive.DataError, match="changed since the fit"):
        fit.sandwich("temp")
