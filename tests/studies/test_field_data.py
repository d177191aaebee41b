"""Expected values were computed apart from derive: in mpmath, with scipy, or by simulation."""

import io
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from cli.running import run, run_json
from derive.models import gamma, lognormal, weibull, weibull3
from derive.models.studies import field_data as study
from derive.models.studies.field_data import tables
from matplotlib.figure import Figure
from scipy import stats

import derive
from derive.claims.reports import errata_table

SURVEY = {"warranty": 12, "follow_up": 24, "report_probability": 0.5, "wear_limit": 10}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in {**SURVEY, "units": 1000}.items()]


def fit(data, life=weibull, **options):
    return study.fit(data, life, **{"units": 1000, **SURVEY, "backend": "numpy", **options})


@pytest.fixture(scope="module")
def records():
    design = {"data": {"x": np.repeat([0, 1], 500)}, "formula": "x", "follow_up_fraction": 0.15}
    return pd.DataFrame(
        study.simulate(weibull, tables.EXAMPLE.truth, 1000, **SURVEY, **design, seed=3)
    )


@pytest.fixture(scope="module")
def sample(shared):
    return shared / "papers/field_sample.csv"


@pytest.mark.slow
def test_claims_hold_and_the_page_shows_their_errata():
    results = derive.claims.check("field_data")
    errata = errata_table([result for result in results if result.expected == "refuted"])
    page = (Path(__file__).parents[2] / "docs/studies/field-data.md").read_text(encoding="utf-8")
    assert f"<!-- errata -->\n{errata}<!-- /errata -->" in page
    kinds = Counter(result.kind for result in results if result.status == "refuted")
    assert kinds == {"error": 7, "misprint": 2, "copy": 9}
    derived = {r.label: r.verdict.derived for r in results if r.verdict is not None}
    assert derived["Table 2, true"] == pytest.approx([21.0314, 14.8710], abs=5e-5)
    assert np.diagonal(derived["the example's V"]) == pytest.approx([3.6, 8.0, 7.0], rel=0.05)
    # 0.945 to 0.957 over 3,000 replicates; three standard errors of 150 are 0.053.
    assert derived["(19), (20), (31): coverage"] == pytest.approx([0.951] * 3, abs=0.053)


@pytest.mark.parametrize(
    ("life", "params", "errors"),
    [
        (weibull, [4.255240063, -0.4375107393, 2.02529059], [0.06066261, 0.08821476, 0.08442495]),
        (
            lognormal,
            [4.042101011, -0.4026712125, 0.7781608741],
            [0.07650213, 0.10597214, 0.03627597],
        ),
    ],
)
def test_sample_file(sample, life, params, errors):
    found = fit(sample, life, formula="x")
    assert list(found.params.values()) == pytest.approx(params, abs=1e-8)
    assert list(found.se.values()) == pytest.approx(errors, abs=1e-8)


@pytest.mark.parametrize(
    ("fraction", "expected"),
    [(0.05, [2.95, 1.44]), (0.1, [1.99, 0.93]), (0.5, [1.02, 0.48]), (1, [0.70, 0.37])],
)
def test_mean_squared_errors(fraction, expected):
    experiment = tables.EXAMPLE.but(follow_up_fraction=fraction)
    simulated = experiment.squared_errors(100, np.random.default_rng(0)).mean(0)
    assert simulated == pytest.approx(expected, rel=3.5 * (2 / 100 + 2 / 3000) ** 0.5)
    assert experiment.variances() == pytest.approx(expected, rel=3 * (2 / 3000) ** 0.5)


def pseudo_loglik(records, law, use_wear=True):
    """(16) with scipy's distributions. `law(x)` is the life at those covariates."""
    parts = dict(list(records.groupby("kind")))
    failed = records[records.kind.isin(["warranty", "reported", "found"])]
    followed = records[~records.kind.isin(["warranty", "reported"])]
    vague, worn = parts["interval"], parts["worn"]
    rate = worn.wear / worn.time
    wear = law(worn.x).logpdf(10 / rate) + np.log(10 / rate**2)
    silent = np.log((law(followed.x).sf(12) + law(followed.x).sf(24)) / 2)
    return (
        law(failed.x).logpdf(failed.time).sum()
        + np.log(law(vague.x).sf(vague.lower) - law(vague.x).sf(vague.upper)).sum()
        + (wear if use_wear else law(worn.x).logsf(24)).sum()
        + np.log(0.5) * records.kind.isin(["reported", "found", "interval"]).sum()
        + (1000 - len(records)) * silent.mean()
    )


@pytest.mark.parametrize(
    ("life", "law", "use_wear"),
    [
        (weibull, stats.weibull_min, False),
        (gamma, stats.gamma, True),
        (weibull3, stats.weibull_min, True),
    ],
)
def test_any_life_reaches_the_maximum_of_scipys_likelihood(records, life, law, use_wear):
    def frozen(p, x):
        return law(p[2], *p[3:], scale=np.exp(p[0] + p[1] * x))

    def height(p):
        return pseudo_loglik(records, lambda x: frozen(p, x), use_wear)

    found = fit(records, life, formula="x", use_wear=use_wear)
    point = np.array(list(found.params.values()))
    assert found.loglik == pytest.approx(height(point), abs=1e-8)
    for step in np.eye(point.size) * 1e-5:
        assert height(point + step) == pytest.approx(height(point - step), abs=1e-8)
    slopes = [
        (frozen(point + step, 1).ppf(0.1) - frozen(point - step, 1).ppf(0.1)) / 2e-5
        for step in np.eye(point.size) * 1e-5
    ]
    b10 = found.quantile(0.1, at={"x": 1})
    assert b10.value == pytest.approx(frozen(point, 1).ppf(0.1))
    assert b10.se == pytest.approx((slopes @ found.cov @ slopes) ** 0.5, rel=1e-6)
    assert found.reliability(b10.value, at={"x": 1}).value == pytest.approx(0.9)
    assert found.mean_life(at={"x": 1}).value == pytest.approx(frozen(point, 1).mean())


def test_other_forms_of_the_same_records_agree(records):
    expected = list((base := fit(records, formula="x")).params.values()), base.cov

    def same(found):
        assert list(found.params.values()) == pytest.approx(expected[0])
        assert found.cov == pytest.approx(expected[1])

    site = pd.Categorical(np.where(records.x, "a", "b"), ["b", "a"])
    same(fit(records.assign(site=site), formula="site"))
    same(fit({name: list(values) for name, values in records.items()}, formula="x"))
    same(fit(records.assign(wear=12 - records.wear), initial_wear=12, wear_limit=2, formula="x"))
    same(
        fit(
            records.drop(columns=["lower", "upper"]).assign(warranty=12), warranty=None, formula="x"
        )
    )
    doubled = fit(pd.concat([records, records]), units=2000, formula="x")
    assert fit(records.assign(count=2), units=2000, formula="x").cov == pytest.approx(doubled.cov)


def test_several_covariates_are_recovered():
    rng = np.random.default_rng(1)
    data = {"a": rng.normal(size=20_000), "site": rng.choice(["p", "q", "r"], 20_000)}
    truth = {
        "mu.Intercept": 4,
        "mu.a": -0.3,
        "mu.site[T.q]": 0.2,
        "mu.site[T.r]": -0.4,
        "sigma": 0.7,
    }
    drawn = study.simulate(
        lognormal,
        truth,
        20_000,
        **SURVEY,
        follow_up_fraction=0.1,
        data=data,
        formula="a + site",
        seed=2,
    )
    found = fit(drawn, lognormal, units=20_000, formula="a + site")
    for name, value in truth.items():
        assert abs(found.params[name] - value) < 4 * found.se[name] < 0.15


def test_with_full_reporting_and_no_follow_up_it_is_a_censored_fit(records):
    told = records[records.kind.isin(["warranty", "reported"])]
    found, n = fit(told, report_probability=1), len(told)
    rows = {"time": [*told.time, 24], "event": [1] * n + [0], "count": [1] * n + [1000 - n]}
    plain = weibull.fit(rows, backend="numpy")
    assert found.params == pytest.approx(plain.params) and found.se == pytest.approx(plain.se)
    with pytest.raises(derive.DataError, match="at least two"):
        fit(told, formula="x")


def test_wear_relations():
    rate = study.rate_from_life(weibull, 10)
    at = dict(zip([rate.time, *rate.params], [0.3, 60, 2], strict=True))
    assert float(rate.pdf.subs(at)) == pytest.approx(stats.invweibull.pdf(0.3, 2, scale=10 / 60))
    life = study.life_from_rate(lognormal, sp.Integer(10))
    at = dict(zip([life.time, *life.params], [30, -1, 0.5], strict=True))
    assert float(life.cdf.subs(at)) == pytest.approx(stats.lognorm.cdf(30, 0.5, scale=10 * np.e))
    with pytest.raises(derive.ModelError, match="positive numbers"):
        study.rate_from_life(weibull3, 10)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("warranty,13,,,,0", "column 'time'.*warranty's end"),
        ("reported,25,,,,0", "column 'time'.*to the follow-up"),
        ("found,,,,,0", "column 'time'"),
        ("survived,20,,,,0", "column 'time'.*reach the follow-up"),
        ("interval,,20,15,,0", "column 'upper'.*exceed"),
        ("interval,,5,15,,0", "column 'lower'"),
        ("worn,24,,,11,0", "column 'wear'.*has failed"),
        ("worn,0.5,,,7.5,0", "column 'wear'.*before the follow-up"),
        ("worn,12,,,6,0", "column 'wear'.*before the follow-up"),
        ("worn,24,,,,0", "column 'wear'.*'survived'"),
        ("broken,5,,,,0", "column 'kind'.*'broken' is not one of"),
        ("worn,24,,,3,", "column 'x'"),
    ],
)
def test_bad_records_are_placed(row, message):
    text = f"kind,time,lower,upper,wear,x\nwarranty,5,,,,1\nworn,24,,,2,1\nworn,24,,,4,0\n{row}\n"
    with pytest.raises(derive.DataError, match=f"row 5, {message}"):
        fit(io.StringIO(text), formula="x")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": 50}, "all the units in the field"),
        ({"report_probability": 50}, "from 0 to 1"),
        ({"report_probability": 0}, "allows no report"),
        ({"wear_limit": None}, "--wear-limit"),
        ({"formula": "time"}, "is an outcome"),
        ({"follow_up": 6}, "no earlier"),
        ({"life": derive.models.inspection}, "not a life distribution"),
    ],
)
def test_bad_settings(records, options, message):
    with pytest.raises(derive.DeriveError, match=message):
        fit(records, **options)


def test_commands(sample):
    asked = (
        "--formula",
        "x",
        "--quantile",
        0.1,
        "--at",
        "x=0",
        "--at",
        "x=1",
        "--reliability",
        36,
        "--mean-life",
    )
    found = run_json("study", "field-data", "fit", sample, *FLAGS, *asked)
    assert found["se"]["shape"] == pytest.approx(0.08442495)
    assert found["intervals"]["scale.x"]["low"] == pytest.approx(-0.4375107 - 1.959964 * 0.08821476)
    b10 = np.exp(4.255240063 - 0.4375107393) * (-np.log(0.9)) ** (1 / 2.02529059)
    assert found["quantiles"][1]["value"] == pytest.approx([b10])
    law = stats.weibull_min(2.02529059, scale=np.exp(4.255240063))
    assert found["reliability"][0]["value"] == pytest.approx([law.sf(36)])
    assert found["mean_life"][0]["value"] == pytest.approx(law.mean())


def test_a_plan_for_the_papers_design_has_its_simulated_errors():
    design = {"data": {"x": [0, 1]}, "formula": "x", "at": {"x": 0}, "precision": 0.05}
    plan = study.plan_follow_up(weibull, tables.EXAMPLE.truth, 1000, **SURVEY, **design)
    errors = {each.fraction: each.precision * 21.0314 for each in plan.options}
    expected = np.sqrt([2.95, 1.99, 1.02, 0.70])
    assert [errors[share] for share in (0.05, 0.1, 0.5, 1)] == pytest.approx(expected, rel=0.05)
    assert 0.3 < plan.needed.fraction < 0.5 and 0.0499 < plan.needed.precision <= 0.05


def test_simulated_records_can_be_fitted():
    truth = "--param", "scale=50,shape=2", "--follow-up-fraction", 0.2, "--seed", 0
    drawn = run("study", "field-data", "simulate", *FLAGS, *truth).stdout
    found = run_json("study", "field-data", "fit", "-", *FLAGS, input=drawn)
    assert abs(found["params"]["scale"] - 50) < 4 * found["se"]["scale"] < 10


def test_figure():
    lines = study.plot_efficiency(ax=Figure().add_subplot()).lines
    assert lines[1].get_xydata()[1] == pytest.approx([0.1, 0.70 / 1.99], rel=0.1)


def test_columns_that_the_study_reads_are_not_called_unused():
    records = {
        "kind": ["warranty", "warranty", "reported", "worn", "worn", "worn"],
        "time": [3, 9, 15, 24, 24, 24],
        "wear": [None, None, None, 4, 6, 7],
        "initial_wear": [1, 2, 1, 2, 1, 2],
        "count": [2, 1, 2, 3, 4, 2],
        "remark": [0] * 6,
    }
    assert "not used: 'remark'\n" in str(study.fit(records, units=50, **SURVEY))
    fit = study.fit(records, units=50, formula="initial_wear", **SURVEY)
    assert "scale.initial_wear" in fit.params
