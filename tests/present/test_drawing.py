"""What is drawn, read back from the axes and set against scipy."""

import io

import matplotlib
import numpy as np
import pytest
import sympy as sp
from derive.models import lognormal, weibull
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import derive

RANDOM = np.random.default_rng(3)
TEMP = np.repeat([120.0, 150.0, 180.0], 10)
LIFE = np.exp(-14 + 0.75 * 11604.518 / (TEMP + 273.15)) * RANDOM.weibull(2.5, 30)
DATA = {"time": LIFE.clip(max=4000), "event": LIFE < 4000, "temp": TEMP, "x": RANDOM.random(30)}


def fitted(model=weibull, data=DATA, **options):
    return model.fit(data, backend="numpy", **options)


def axes():
    return Figure().add_subplot()


def on_paper(ax, line):
    x, y = ax.transScale.transform(line.get_xydata()).T
    return x, y


def bend(x, y):
    return np.abs(np.polyval(np.polyfit(x, y, 1), x) - y).max() / np.ptp(y)


@pytest.fixture(scope="module")
def stressed():
    return fitted(formula="arrhenius(temp, 'C')")


@pytest.mark.parametrize(
    ("model", "classical"),
    [(weibull, lambda p: np.log(-np.log1p(-p))), (lognormal, stats.norm.ppf)],
)
def test_a_familys_paper_is_its_classical_one(model, classical):
    ax = fitted(model).plot_probability(axes())
    p = np.array([1e-4, 0.01, 0.3, 0.9, 0.999])
    assert ax.get_xscale() == "log"
    assert bend(classical(p), ax.yaxis.get_transform().transform(p)) < 1e-4


def test_a_users_own_law_is_straight_and_another_bends_on_its_paper():
    t, a, b = sp.symbols("t a b", positive=True)
    data = {"time": stats.lomax(2, scale=5).rvs(60, random_state=0)}
    fit = fitted(derive.Lifetime(t, [a, b], survival=(1 + t / a) ** -b), data)
    ax = fit.plot_probability(axes())
    line, points = ax.lines
    law = stats.lomax(fit.params["b"], scale=fit.params["a"])
    assert_allclose(line.get_ydata(), law.cdf(line.get_xdata()), rtol=1e-9)
    assert_allclose(points.get_xydata().T, [np.sort(data["time"]), (np.arange(60) + 0.5) / 60])
    assert bend(*on_paper(ax, line)) < 1e-4
    assert bend(*on_paper(ax, fitted(weibull, data).plot_probability(ax).lines[2])) > 0.02


def test_the_band_is_the_delta_method_on_the_log_hazard():
    fit = fitted()
    ax = fit.plot_survival(axes(), level=0.9)
    age, (scale, shape) = ax.lines[0].get_xdata()[100], fit.params.values()
    slopes = np.array([-shape / scale, np.log(age / scale)])
    reach = stats.norm.ppf(0.95) * np.sqrt(slopes @ fit.cov @ slopes)
    edge = ax.collections[0].get_paths()[0].vertices
    expected = np.exp(-((age / scale) ** shape) * np.exp([reach, -reach]))
    assert_allclose(np.sort(edge[edge[:, 0] == age, 1]), expected)
    assert not fit.plot_survival(axes(), level=None).collections


def test_truncated_points_start_from_the_fitted_share():
    time = 5 + np.sort(stats.expon(scale=4).rvs(25, random_state=0))
    fit = fitted(data={"time": time, "entry": 5.0})
    early = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"]).cdf(5)
    heights = fit.plot_probability(axes()).lines[1].get_ydata()
    assert_allclose(heights, early + (1 - early) * (np.arange(25) + 0.5) / 25)


def test_each_setting_has_a_line_and_many_settings_give_residuals(stressed):
    labels = stressed.plot_hazard(axes()).get_legend_handles_labels()[1]
    assert labels == ["temp = 120", "temp = 150", "temp = 180"]
    ax = stressed.plot_probability(axes(), at={"temp": [100, 150]})
    assert [line.get_xdata().size for line in ax.lines] == [241, 241, 10]
    fit = fitted(formula="x")
    scale = np.exp(fit.params["scale.Intercept"] + fit.params["scale.x"] * DATA["x"])
    residuals = (DATA["time"] / scale) ** fit.params["shape"]
    assert_allclose(
        fit.plot_probability(axes()).lines[1].get_xdata(), np.sort(residuals[DATA["event"]])
    )


def test_the_stress_axis_comes_from_the_formula_and_reaches_the_use(stressed):
    ax = stressed.plot_life_stress(use=80, ax=axes(), fractions=0.1)
    temp, life = ax.lines[0].get_xydata().T
    intercept, energy, shape = stressed.params.values()
    expected = np.exp(intercept + energy * 11604.518 / (temp + 273.15)) * (-np.log(0.9)) ** (
        1 / shape
    )
    assert (temp[0], temp[-1]) == (80, 180)
    assert_allclose(life, expected, rtol=1e-5)
    assert bend(1 / (temp + 273.15), on_paper(ax, ax.lines[0])[0]) < 1e-6


def test_rows_are_moved_to_the_other_covariates_setting():
    fit = fitted(formula="C(temp) + x")
    ax = fit.plot_life_stress("temp", ax=axes(), at={"x": 0.5})
    (failed,) = (line for line in ax.lines if line.get_label() == "failed")
    moved = DATA["time"] * np.exp(fit.params["scale.x"] * (0.5 - DATA["x"]))
    assert_allclose(failed.get_ydata(), moved[DATA["event"]])
    assert [each.get_text() for each in ax.get_xticklabels()] == ["120", "150", "180"]


def test_profile_and_contour_lie_on_the_likelihood():
    fit = fitted(data={"time": LIFE})

    def drop(scale, shape):
        return stats.weibull_min(shape, scale=scale).logpdf(LIFE[:, None]).sum(0) - fit.loglik

    shape, heights = fit.plot_profile("shape", ax=axes()).lines[0].get_xydata().T
    assert_allclose(
        heights, drop((LIFE[:, None] ** shape).mean(0) ** (1 / shape), shape), atol=1e-7
    )
    ring = fit.plot_contour(ax=axes(), levels=0.9).collections[0].get_paths()[0].vertices
    assert_allclose(drop(*ring.T), np.log(0.1), atol=0.02)


@pytest.mark.parametrize("failures", [[600], [120, 400, 800]])
def test_a_few_failures_among_thousands_give_one_true_outline_for_each_level(failures):
    data = {"time": [*failures, 1000], "event": [1] * len(failures) + [0]}
    fit = fitted(data=data | {"count": [1] * len(failures) + [5000]})
    ax = fit.plot_contour(ax=axes(), levels=(0.5, 0.9))
    for lines, level in zip(ax.collections, (0.5, 0.9), strict=True):
        (ring,) = lines.get_segments()
        law = stats.weibull_min(ring[:, 1], scale=ring[:, 0])
        heights = law.logpdf(np.c_[failures]).sum(0) + 5000 * law.logsf(1000)
        assert_allclose(heights - fit.loglik, np.log1p(-level), atol=0.03)
        assert_allclose(ring[0], ring[-1])


def test_a_region_at_an_edge_is_drawn_too():
    t, a, b = sp.symbols("t a b", positive=True)
    fit = fitted(derive.Lifetime(t, [a, b], survival=sp.exp(-(t - b) / a)), {"time": [3, 4, 6, 9]})
    points = np.vstack(fit.plot_contour(ax=axes(), levels=0.5).collections[0].get_segments())
    scale, start = points[points[:, 1] < 2.99].T
    heights = stats.expon(start, scale).logpdf(np.c_[[3, 4, 6, 9]]).sum(0)
    assert np.median(heights - fit.loglik) == pytest.approx(np.log(0.5), abs=0.05)


def test_the_probability_plot_has_its_facts_and_hides_no_data(stressed):
    ax = stressed.plot_probability(axes(), use={"temp": 90})
    intercept, energy, shape = stressed.params.values()
    (use,) = (line for line in ax.lines if line.get_label() == "in use: temp = 90")
    law = stats.weibull_min(shape, scale=np.exp(intercept + energy * 11604.518 / 363.15))
    assert_allclose(use.get_ydata(), law.cdf(use.get_xdata()), rtol=1e-4)
    (marks,) = (each for each in ax.collections if each.get_label() == "suspended")
    assert marks.get_offsets()[:, 0].tolist() == [4000]
    box = ax.texts[0].get_text()
    assert (
        f"activation energy {energy:.4f} eV" in box and f"{(LIFE >= 4000).sum()} suspended" in box
    )
    ax.figure.draw_without_rendering()
    assert not any(x.get_window_extent().overlaps(ax.bbox) for x in (ax.get_legend(), ax.texts[0]))


def test_the_residual_band_of_complete_data_is_that_of_the_order_statistics():
    ax = fitted(data={"time": LIFE}).plot_residuals(axes(), level=0.9)
    x, p = ax.collections[0].get_paths()[0].vertices.T
    low, high = np.sort(x[p == p[120]])
    order = stats.beta(30 * p[120] + 0.5, 30 * (1 - p[120]) + 0.5)
    assert_allclose(order.cdf(-np.expm1([-low, -high])), [0.05, 0.95], rtol=1e-6)


def test_a_slow_band_is_filled_in_closely():
    fit = fitted()
    ax = fit.plot_survival(axes(), method="profile", side="lower")
    ages, edge = ax.lines[0].get_xdata()[[7, 50, 133]], ax.collections[0].get_paths()[0].vertices
    drawn = [edge[edge[:, 0] == age, 1].min() for age in ages]
    assert_allclose(drawn, fit.reliability(ages, side="lower").low, atol=1e-3)


def test_a_plain_models_density_is_averaged_over_its_rows():
    k, rate = sp.Symbol("k", integer=True, nonnegative=True), sp.Symbol("rate", positive=True)
    model = derive.Model(k * sp.log(rate) - rate - sp.loggamma(k + 1), [rate], k)
    x = DATA["x"]
    fit = fitted(model, {"k": np.random.default_rng(0).poisson(np.exp(2 * x)), "x": x}, formula="x")
    counts, chances = fit.plot_density(axes()).lines[0].get_xydata().T
    rates = np.exp(fit.params["rate.Intercept"] + fit.params["rate.x"] * x)
    assert_allclose(chances, stats.poisson(rates[:, None]).pmf(counts).mean(0))
    with pytest.raises(derive.ModelError, match="not a Lifetime"):
        fit.plot_probability(axes())


def test_a_density_that_lacks_its_constant_is_pointed_out():
    y, mu = sp.symbols("y mu", real=True)
    fit = fitted(
        derive.Model(-((y - mu) ** 2) / 2, [mu], y), stats.norm.rvs(size=50, random_state=0)
    )
    assert "not a whole" in " ".join(fit.plot_density(axes()).texts[0].get_text().split())


def test_names_are_never_mathematics_and_no_setting_changes():
    before = dict(matplotlib.rcParams)
    sites = np.repeat([r"$\nosuch{$", "_b", "a$_$"], 10)
    ax = fitted(data=DATA | {"_site": sites}, formula="_site").plot_survival(axes())
    assert len(ax.get_legend().get_texts()) == 3
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(stream := io.StringIO(), format="svg")
    assert r"_site = $\nosuch{$<" in stream.getvalue()
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("plot_survival", {"at": {"volts": 1}}, "nothing depends"),
        ("plot_survival", {"at": {"temp": []}}, "empty"),
        ("plot_hazard", {"level": 95}, "between 0 and 1"),
        ("plot_probability", {"method": "guess"}, "method must be"),
        ("plot_life_stress", {"stress": "x"}, "stress must be"),
        ("plot_life_stress", {"use": [1, 2]}, "one setting"),
        ("plot_life_stress", {"use": "hot"}, "number"),
        ("plot_contour", {"levels": ()}, "empty"),
        ("plot_profile", {"ax": "left"}, "Axes"),
    ],
)
def test_bad_requests_are_explained_and_leave_no_figure(stressed, method, options, message):
    import matplotlib.pyplot as plt

    before = plt.get_fignums()
    with pytest.raises(derive.DeriveError, match=message):
        getattr(stressed, method)(**options)
    assert plt.get_fignums() == before


def test_a_threshold_at_the_first_failure_keeps_every_point_in_view():
    t, a, b = sp.symbols("t a b", positive=True)
    fit = fitted(derive.Lifetime(t, [a, b], survival=sp.exp(-(t - b) / a)), {"time": [3, 4, 6, 9]})
    ax = fit.plot_probability(axes())
    assert ax.get_xscale() == "linear"
    assert ax.lines[1].get_xdata().tolist() == [3, 4, 6, 9]
