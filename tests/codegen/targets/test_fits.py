"""The C and R solvers: right where there is an estimate, and silent where there is none."""

import json

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from codegen.targets.cases import a, b, m, model_named, t, x, y
from codegen.targets.runners import (
    BAD_ARGUMENT,
    BAD_DATA,
    CONVERGED,
    COV_OUT_OF_RANGE,
    IS_FULL,
    NO_ESTIMATE,
    Job,
)
from derive.models import weibull

import derive

LIVES = {"lower": [2, 3, 6, 8], "upper": [2, 3, 6, np.inf]}


def fits(fitter, model, jobs):
    return fitter.run(model, jobs, sanitized=model is weibull and fitter.has_sanitizers)


def assert_no_estimate(found, status=NO_ESTIMATE):
    assert found.status == status
    assert np.isnan([found.value, *found.vector, *found.matrix.ravel()]).all()


def with_design(frame, formula):
    """The columns, with each categorical term as indicators; and the terms' names."""
    data, names = {name: frame[name] for name in frame.select_dtypes("number")}, []
    for term in formula.split(" + ") * (formula != "1"):
        if term.startswith("C("):
            levels = pd.get_dummies(frame[term[2:-1]], drop_first=True, dtype=float)
            for level in levels:
                data[name := f"level_{len(names)}"] = levels[level]
                names.append((name, f"{term}[T.{level}]"))
        else:
            names.append((term, term))
    return data, dict(names)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "exponential"])
def test_the_reference_fits_are_reproduced(fitter, shared, family):
    folder = shared / "reference" / "life"
    cases = [z for z in json.loads((folder / "expected.json").read_text()) if z["family"] == family]
    designs = [with_design(pd.read_csv(folder / z["file"]), z["formula"]) for z in cases]
    jobs = [Job(data, covariates={0: list(names)} if names else {}) for data, names in designs]
    found = fits(fitter, model_named(family), jobs)
    for case, (_, names), fit in zip(cases, designs, found, strict=True):
        values, errors = fit.vector.copy(), np.sqrt(fit.matrix.diagonal())
        if family != "lognormal" and not names:
            values[0], errors[0] = np.log(values[0]), errors[0] / values[0]
        wanted = [(case["coef"][z], case["se"][z]) for z in ("Intercept", *names.values())]
        if family != "exponential":
            sigma = values[1] if family == "lognormal" else 1 / values[1]
            values[1], errors[1] = sigma, errors[1] / values[1]
            wanted.insert(1, (case["sigma"], case["se"]["log_sigma"]))
        assert fit.value == pytest.approx(case["loglik"], rel=1e-11), case["name"]
        np.testing.assert_allclose(np.transpose([values, errors]), wanted, 1e-6, 0, case["name"])


def test_the_hard_cases_have_their_outcomes(fitter, shared):
    for case in json.loads((shared / "reference" / "hard" / "cases.json").read_text()):
        (fit,) = fits(fitter, model_named(case["family"]), [Job(case["data"])])
        if case["status"] == "converged":
            assert fit.vector == pytest.approx(list(case["params"].values()), rel=1e-7), case
            assert fit.value == pytest.approx(case["loglik"], rel=1e-9), case
        else:
            assert_no_estimate(fit)


def test_a_runaway_is_never_called_converged(fitter):
    six = {"lower": [2, 3, 6, 8, 9, 9], "upper": [2, 3, 6, 8, np.inf, np.inf]}
    jobs = [
        Job({"lower": [5, 7], "upper": [np.inf, np.inf]}),
        Job({"lower": [4, 4, 4], "upper": [4, 4, 4]}),
        Job({"lower": [1, 2], "upper": [3, 4]}),
        Job({"lower": [np.nan, 5], "upper": [5, np.inf], "count": [3, 4]}),  # a ridge
        Job({"lower": [8, 9, 15], "upper": [np.inf, np.inf, 15]}, start=[15, 1e6]),
        # A level in which nothing failed, coded both ways; then one covariate twice.
        Job({**six, "x": [0, 0, 0, 0, 1, 1]}, covariates={0: ["x"]}),
        Job({**six, "x": [1, 1, 1, 1, 0, 0]}, start=[30, np.nan, np.nan], covariates={0: ["x"]}),
        Job({**six, "x": [1, 2, 3] * 2, "z": [0.1, 0.2, 0.3] * 2}, covariates={0: ["x", "z"]}),
    ]
    times = [10.1, 10.2, 10.5, 11.4, 14, 25]
    threshold = fits(fitter, model_named("weibull3"), [Job({"lower": times, "upper": times})])
    for found in fits(fitter, weibull, jobs) + threshold:
        assert_no_estimate(found)


def test_bad_data_are_told_from_no_convergence(fitter):
    faults = [
        {"lower": [0, 3, 6, 8], "upper": [0, 3, 6, 9]},
        {"lower": [-2, 3, 6, 8]},
        {"lower": [2.5, 3, 6, 8]},
        {"lower": [2, 3, 6, np.nan]},
        {"count": [1, -1, 1, 1]},
        {"count": [1, np.nan, 1, 1]},
        {"count": [0, 0, 0, 0]},
        {"entry": [0, 4, 0, 0]},
        {"entry": [0, -1, 0, 0]},
        {"cutoff": [9, 9, 5, 9]},
        {"cutoff": [9, 9, 9, 8]},
        {"lower": [], "upper": []},
    ]
    jobs = [Job({**LIVES, **fault}) for fault in faults]
    for job in jobs:
        with pytest.raises(derive.DataError):
            weibull.fit(job.data)
    jobs.append(Job({**LIVES, "x": [1, np.nan, 0, 1]}, covariates={0: ["x"]}))
    pair = {"x": [0.1], "y": [0.3], "t": [0.4]}
    others = [Job({**pair, "kind": [8]}), Job({**pair, "kind": [1], "y": [np.nan]})]
    for found in fits(fitter, weibull, jobs) + fits(fitter, model_named("block_basu"), others):
        assert_no_estimate(found, BAD_DATA)
    for found in fits(fitter, weibull, [Job(LIVES, start=[-1, 1]), Job(LIVES, params=[1, 0])]):
        assert_no_estimate(found, BAD_ARGUMENT)


def assert_as_in_python(found, fit):
    order = np.argsort(["." in z and "Intercept" not in z for z in fit.params], kind="stable")
    values, cov = np.array([*fit.params.values()])[order], np.asarray(fit.cov)[order][:, order]
    errors = np.sqrt(cov.diagonal())
    assert found.status == CONVERGED
    assert found.value == pytest.approx(fit.loglik, rel=1e-10)
    np.testing.assert_allclose((found.vector - values) / errors, 0, atol=1e-6)
    np.testing.assert_allclose((found.matrix - cov) / np.outer(errors, errors), 0, atol=1e-5)


def test_covariates_act_on_any_parameter_in_any_units_from_any_start(fitter):
    random = np.random.default_rng(1)
    times = random.weibull(2, 60)
    data = {"lower": times, "upper": times, "x": random.normal(5e4, 5, 60), "z": random.random(60)}
    fit = weibull.fit(data, formula={"scale": "x", "shape": "z"}, backend="numpy")
    found = fits(fitter, weibull, [Job(data, covariates={0: ["x"], 1: ["z"]})])
    assert_as_in_python(found[0], fit)
    starts = [[1e9, 50], [1e-9, 0.01], [np.nan, 3]]
    for found in fits(fitter, weibull, [Job(LIVES, start=start) for start in starts]):
        assert_as_in_python(found, weibull.fit(LIVES, backend="numpy"))


def samples(name):
    random, model = np.random.default_rng(5), model_named(name)
    if name == "mixture":
        yield {"x": random.normal(size=150) + 4 * (random.random(150) < 0.3) + 500}
    elif name == "counts":
        yield {"y": random.negative_binomial(2, 0.01, 60)}
    elif name == "cure":
        upper = [0.2, 1, 3, 9, 40, np.inf]
        yield {"lower": [*upper[:5], 1000], "upper": upper, "count": [1] * 5 + [3000]}
    else:
        for unit in (1e-6, 1, 1e9) if IS_FULL else (1e4,):
            lives = unit * random.gamma(3, size=80)
            upper = np.where(lives < 5 * unit, lives, np.inf)
            yield dict.fromkeys(model._pipeline.kernels.own_names, [2.0] * 80) | {
                "lower": np.minimum(lives, 5 * unit),
                "upper": upper,
            }


@pytest.mark.parametrize(
    "name",
    ["mixture", "counts", "cure", "weibull3"]
    + [z for z in derive.models.FAMILIES if z != "weibull3" and IS_FULL],
)
def test_fits_are_those_of_python_with_or_without_a_start_rule(fitter, name):
    model = model_named(name)
    for data in samples(name):
        assert_as_in_python(fits(fitter, model, [Job(data)])[0], model.fit(data, backend="numpy"))


def test_a_density_with_no_integral_takes_exact_lives_alone(fitter):
    model = derive.Lifetime(t, [a], pdf=sp.exp(-t / a) / a + sp.sin(t**3) * sp.exp(-t * t) / 1e30)
    exact, censored = fitter.run(model, [Job({"lower": [1, 3], "upper": [1, 3]}), Job(LIVES)])
    assert exact.vector == pytest.approx([2])
    assert_no_estimate(censored, BAD_DATA)


def test_r_has_the_methods_and_formulas_of_a_model(r):
    script = """
    d <- data.frame(time = c(2, 3, 6, 8, 5, 11), event = c(1, 1, 1, 0, 1, 1) == 1, g = c("a", "b"))
    fit <- NAME_fit(d, formula = ~ g)
    moved <- NAME_fit(d, c(shape = 2), list(scale = ~ 0 + g + offset(rep(1, 6))))
    cat(names(coef(fit)), "\\n", coef(fit), fit$se, AIC(fit), coef(moved)[1], "\\n")
    cat(all.equal(solve(-NAME_hessian(coef(fit), d, ~ g)), vcov(fit)),
        all.equal(sum(NAME_loglik(as.list(coef(fit)), d, "g", by_row = TRUE)), fit$loglik),
        max(abs(NAME_score(coef(fit), d, ~ g))) < 1e-6, exists(".Random.seed"), "\\n")
    said <- function(call) cat(tryCatch(call, condition = conditionMessage), "\\n")
    said(NAME_fit(list(time = c(1, 2), status = c(1, 0))))
    said(NAME_fit(list(time = c(1, 2), event = c(1, 2))))
    said(NAME_fit(list(time = factor(1:2))))
    said(NAME_fit(list(time = 1:2, event = 0)))
    print(fit)
    """
    names, numbers, checks, *said = r.using(model_named("weibull"), script)
    data = {"time": [2, 3, 6, 8, 5, 11], "event": [1, 1, 1, 0, 1, 1], "g": ["a", "b"] * 3}
    fit = weibull.fit(data, formula="g", backend="numpy")
    wanted = [*fit.params.values(), *fit.se.values(), 6 - 2 * fit.loglik]
    assert names.split() == ["scale.Intercept", "scale.gb", "shape"]
    assert [*map(float, numbers.split())] == pytest.approx([*wanted, wanted[0] - 1], rel=1e-5)
    assert checks.split() == ["TRUE", "TRUE", "TRUE", "FALSE"]
    causes = "'status' may tell", "row 2: event", "'time' must hold", "no estimate", "converged"
    assert all(cause in line for cause, line in zip(causes, said, strict=False)), said


def test_r_calls_its_own_special_functions(r):
    loglik = sp.log(sp.besseli(0, a * b) * sp.besselk(1, a * t)) + sp.besselj(1, m * m + t)
    model = derive.Model(loglik + sp.bessely(0, b) + sp.erfcinv(1 / (1 + a)) + x * m, [a, b, m])
    job = Job({"t": [0.5, 30], "x": [1, 2]}, [1.5, 2, 0.7])
    for found, wanted in zip(
        r.run(model, [job])[0][1:], model.evaluate(job.params, job.data), strict=True
    ):
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-12)


def test_a_row_that_no_parameters_allow_is_bad_data(fitter):
    model = derive.Model(-((x - m) ** 2) + sp.log(t - x), [m])
    rows = [{"t": [9, 9], "x": [1, last]} for last in (2, 10, -np.inf)]
    good, *bad = fitter.run(model, [Job(data) for data in rows])
    assert good.vector == pytest.approx([1.5])
    for found in bad:
        assert_no_estimate(found, BAD_DATA)


def test_a_variance_that_no_double_holds_has_its_own_code(fitter):
    units = 1e-200, 1e-158, 1e200
    jobs = [Job({name: np.multiply(ends, unit) for name, ends in LIVES.items()}) for unit in units]
    for unit, found in zip(units, fitter.run(model_named("exponential"), jobs), strict=True):
        assert found.status == COV_OUT_OF_RANGE
        assert found.vector / unit == pytest.approx([19 / 3])
        assert np.isnan(found.matrix).all()


SHIFTED = derive.Model(sp.log(a) - a * (x - a), [a], x, support=(a, sp.oo))
CAUCHY = derive.Model(-sp.log(1 + (x - m) ** 2), [m])


def test_a_summit_below_the_edge_of_the_support_is_no_estimate(fitter):
    """The summit is at the lower root of 2 a**2 - mean a + 1, and the edge at the least x."""
    high, low = {"x": [3.9, 4, 4.1]}, {"x": [1, 4, 7]}
    *lower, top = fitter.run(SHIFTED, [Job(high), Job(high, start=[0.3]), Job(low)])
    for found in lower:
        assert_no_estimate(found)
    assert top.vector == pytest.approx([1 - 0.5**0.5])


def test_the_highest_of_many_summits_is_found(fitter):
    values = np.array([-31, -30.2, -29, -2, -1, 0, 1.5, 24, 24.1, 24.2, 24.3, 60])
    grid = np.linspace(-40, 70, 110_001)
    heights = -np.log1p((values - grid[:, None]) ** 2).sum(1)
    for found in fitter.run(CAUCHY, [Job({"x": values}), Job({"x": values}, start=[np.nan])]):
        assert found.vector == pytest.approx([grid[heights.argmax()]], abs=1e-3)


def test_a_start_rule_that_a_target_cannot_print_gives_way_to_the_search(fitter):
    model = derive.Model(y * sp.log(a) - a, [a], start={a: sp.LambertW(derive.Mean(y))})
    assert fitter.run(model, [Job({"y": [1, 2, 6]})])[0].vector == pytest.approx([3])


def test_r_reads_a_dot_as_the_other_columns_and_keeps_errors_in_any_units(r):
    script = """
    d <- data.frame(time = c(2, 3, 6, 8), event = c(1, 1, 1, 0), load = c(3, 1, 2, 1))
    cat(names(coef(NAME_fit(d, formula = ~ .))), "\\n")
    in_units <- function(unit) suppressWarnings(NAME_fit(transform(d, time = time * unit)))
    for (unit in c(1e-200, 1e200)) cat(in_units(unit)$se / unit, "")
    cat("\\n")
    """
    names, errors = r.using(model_named("exponential"), script)
    assert names.split() == ["scale.Intercept", "scale.load"]
    assert [*map(float, errors.split())] == pytest.approx([19 / 3 / np.sqrt(3)] * 2, rel=1e-6)
