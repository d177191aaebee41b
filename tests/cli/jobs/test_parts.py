"""Groups and failure modes. The typed values are from R's survival::survreg."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from cli.running import run, run_json
from derive.models import exponential, lognormal, weibull
from scipy import integrate, optimize, stats

import derive

SEALS = {
    "time": [310, 520, 700, 880, 1010, 1150, 1240, 1400, 1490, 1730, 1800, 1800],
    "mode": [
        "leak",
        "leak",
        "crack",
        "leak",
        "crack",
        "leak",
        "crack",
        "crack",
        "leak",
        "crack",
        "ok",
        "ok",
    ],
    "plant": list("ABAAABABBBAB"),
}
CRACK, LEAK = (
    stats.weibull_min(3.3809061977, scale=1758.7205994),
    stats.lognorm(0.9277115045, scale=math.exp(7.453618829)),
)


@pytest.fixture
def seals(write):
    rows = (",".join(map(str, row)) for row in zip(*SEALS.values(), strict=True))
    return write("a.csv", "\n".join(["Hours,Mode,Plant", *rows]))


def test_groups_and_their_tests(seals):
    asked = "--censored", "ok", "--by", "plant", "--quantile", 0.1, "--report", "a.html"
    found = run_json("fit", "weibull", seals, *asked)
    assert found["groups"]["B"]["params"] == pytest.approx(
        {"scale": 1555.167787, "shape": 3.201217249}
    )
    b10 = stats.weibull_min(3.201217249, scale=1555.167787).ppf([0.1])
    assert found["groups"]["B"]["quantile"]["value"] == pytest.approx(b10)
    for key, statistic, df in (
        ("common_shape", 0.9322815324, 1),
        ("common_distribution", 1.7031062222, 2),
    ):
        test = [found[key][name] for name in ("statistic", "df", "pvalue")]
        assert test == pytest.approx([statistic, df, stats.chi2.sf(statistic, df)])
    page = Path("a.html").read_text()
    assert "common shape" in page and "<img" in page and f"{b10[0]:.2f}" in page


def test_groups_with_a_covariate(shared):
    groups = weibull.fit_by(shared / "reference/life/veteran.csv", "treatment", formula="karno")
    tests = groups.common_shape, groups.common_distribution
    assert [each.statistic for each in tests] == pytest.approx([0.02195943966, 3.42871461129])
    assert [each.df for each in tests] == [1, 3]


def test_a_group_with_no_failures_is_named_and_left_out():
    data = {"time": [1, 3, 10, 30, 5], "event": [1, 1, 1, 1, 0], "lot": [1, 1, 2, 2, 3]}
    groups = pickle.loads(pickle.dumps(exponential.fit_by(data, "lot")))
    assert groups[2].params == pytest.approx({"scale": 20}) and list(groups.failures) == ["3"]
    assert groups.common_shape is None and "The tests leave out 3." in groups.notes
    assert groups.common_distribution.statistic == pytest.approx(4 * math.log(11**2 / 40))


def test_each_mode_has_its_own_family():
    system = derive.fit_modes({"crack": weibull, "leak": lognormal}, SEALS, "mode", censored="ok")
    system = pickle.loads(pickle.dumps(system))

    def surviving(t):
        return CRACK.sf(t) * LEAK.sf(t)

    b10 = optimize.brentq(lambda t: surviving(t) - 0.9, 1, 2000)
    assert system.quantile(0.1).value == pytest.approx(b10)
    mean = integrate.quad(surviving, 0, 1e4)[0]
    assert system.mean_life(method="wald").value == pytest.approx(mean)
    alone, own = system.without("leak").quantile(0.1), system["crack"].quantile(0.1)
    assert (alone.value, *alone.interval) == pytest.approx((CRACK.ppf(0.1), *own.interval), 1e-5)


def test_exponential_modes_have_the_limits_of_their_sum(seals):
    # The rates add, and the likelihood of the sum is that of 10 failures in all the time.
    found = run_json(
        "fit", "exponential", seals, "--modes", "Mode", "--censored", "ok", "--mean-life"
    )
    mean, z = sum(SEALS["time"]) / 10, stats.norm.ppf(0.975)

    def excess(m):
        return 20 * (math.log(m / mean) + mean / m - 1) - z**2

    ends = [optimize.brentq(excess, mean, far) for far in (mean / 9, 9 * mean)]
    system = found["system"]["mean_life"]
    assert [system[k] for k in ("value", "low", "high")] == pytest.approx([mean, *ends], 1e-5)
    assert system["se"] == pytest.approx(mean / math.sqrt(10))
    assert found["without"]["leak"]["mean_life"]["value"] == pytest.approx(2 * mean)


def test_the_systems_profile_limits_lie_on_the_cutoff():
    system = derive.fit_modes(weibull, SEALS, "mode", censored="ok")
    times, modes = np.array(SEALS["time"]) / 500, np.array(SEALS["mode"])

    def fall(x, hazard):
        """With the hazard by age 500 held, and shared between the modes."""
        share, total = 1 / (1 + math.exp(-x[0])), 0.0
        for mode, part, shape in zip(system.fits, (share, 1 - share), np.exp(x[1:]), strict=True):
            gathered = part * hazard * times**shape
            rates = gathered * shape / (500 * times)
            total += system[mode].loglik - np.log(rates[modes == mode]).sum() + gathered.sum()
        return total

    for end in system.reliability(500).interval:
        least = optimize.minimize(fall, [0, 0.5, 0.5], (-math.log(end),)).fun
        assert 2 * least == pytest.approx(stats.chi2.ppf(0.95, 1), 1e-4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,mode\n1,a\n2,A\n4,b\n5,\n", ("--censored", "blank")),
        ("time,mode\n1,a\n2,a\n4,b\n5+,\n", ()),
        ("time,State,mode\n1,F,a\n2,F,a\n4,F,b\n5,S,\n", ()),
        ("time,event,mode\n1,1,a\n2,1,a\n4,1,b\n5,0,none\n", ("--censored", "none")),
        ("lower,upper,mode\n1,1,a\n2,2,a\n4,4,b\n5,,up\n", ("--censored", "up")),
        ("time,mode,count\n1.5,1,2\n4,2,1\n5,0,1\n", ("--censored", "0")),
    ],
)
def test_ways_to_mark_the_survivors(write, text, options):
    asked = "--modes", "mode", "--intervals", "wald", *options
    found = run_json("fit", "exponential", write("a.csv", text), *asked)
    assert [fit["params"]["scale"] for fit in found["modes"].values()] == pytest.approx([6, 12])


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("time,mode\n1,a\n2,b\n5,censored\n", "row 4"),
        ("time,mode\n1,a\n2,b\n5,\n", "--censored"),
        ("time,mode\n1,1\n2,2\n5,0\n", "--censored"),
        ("lower,upper,mode\n1,2,a\n2,3,b\n5,,\n", "exact"),
    ],
)
def test_doubtful_modes_are_refused(write, text, advice):
    result = run("fit", "exponential", write("a.csv", text), "--modes", "mode")
    assert result.exit_code == 2 and advice in result.stderr


@pytest.mark.parametrize("job", [("--by", "mode"), ("--modes", "mode")])
def test_random_effects_are_refused_by_name(seals, job):
    result = run("fit", "weibull", seals, "--censored", "ok", "--formula", "(1 | Plant)", *job)
    assert result.exit_code == 2 and "share random effects" in result.stderr
