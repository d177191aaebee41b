"""Parameters on a closed bound, and columns that are nearly the model's."""

import math
import runpy

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from codegen.targets.runners import Job, as_r
from derive.models import exponential

import derive

k, n = sp.symbols("k n", integer=True, nonnegative=True)
p = sp.Symbol("p")
BINOMIAL = derive.Model(k * sp.log(p) + (n - k) * sp.log(1 - p) - p, [p], bounds={p: (0, 1)})
ENDS = {"lower": [1, 2], "upper": [1, 2], "event": [1, 0]}
LIMITS = [(0, 0, 0), (0, 1, -np.inf), (1, 3, -1), (1, 2, -np.inf), (0.5, 1, np.log(0.125) - 0.5)]


@pytest.mark.parametrize("target", ["python", "c", "r", "jax"])
def test_the_value_on_a_closed_bound_is_the_limit(request, target):
    jobs = [Job({"k": [successes], "n": [3]}, [share]) for share, successes, _ in LIMITS]
    if target == "python":
        values = [BINOMIAL.evaluate(job.params, job.data)[0] for job in jobs]
    else:
        values = [each.value for each in request.getfixturevalue(target).run(BINOMIAL, jobs)]
    assert values == pytest.approx([limit for *_, limit in LIMITS])


def test_a_python_module_does_not_pass_over_a_column_in_another_case(tmp_path):
    module = runpy.run_path(exponential.generate(tmp_path / "solver.py"))
    data = {"time": [1, 2, 3], "Count": [5, 1, 1]}
    with pytest.raises(module["DataError"], match="'Count' is read only if named 'count'"):
        module["fit"](data)
    with pytest.raises(module["DataError"], match="'event' is not read"):
        module["fit"](ENDS)
    with pytest.raises(module["DataError"], match="rows in another order"):
        module["fit"]({"time": pd.Series([1, 2, 3]), "count": pd.Series([5, 1, 1])[::-1]})
    found = module["fit"](data, covariates={"scale": ["Count"]})
    assert found.params["scale.Count"] == pytest.approx(-np.log(2.5) / 4)


def test_jax_does_not_pass_over_a_column_in_another_case(jax):
    script = f"""
import warnings
for data in dict(time=[2, 3], Entry=[1, 1]), {ENDS}, dict(time=[2, 3], cuont=[1, 4]):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            loglik(dict(scale=1.0), data)
    except (ValueError, UserWarning) as error:
        print(error)
"""
    entry, event, count = jax.using(exponential, script)
    assert "'cuont' is not read. If it is 'count'" in count
    assert "'Entry' is read only if named 'entry'" in entry
    assert "'event' is not read" in event


def test_jax_tells_bad_data_from_zero_likelihood(jax):
    choices = sp.loggamma(n + 1) - sp.loggamma(k + 1) - sp.loggamma(n - k + 1)
    model = derive.Model(choices + k * sp.log(p) + (n - k) * sp.log(1 - p), [p], bounds={p: (0, 1)})
    script = """
data = dict(k=np.array([1, 5, 0]), n=np.array([2, 4, 2]))
print(*jax.jit(loglik_rows)(dict(p=1.0), data))
days = dict(k=np.array([1], "m8[D]"), n=2)
for share, rows in (1.0, data), (0.5, days), ([0.1, 0.2], dict(k=1, n=2)):
    try:
        loglik(dict(p=share), rows)
    except ValueError as error:
        print(error)
try:
    loglik(jax.numpy.ones(1), data)
except ValueError as error:
    print(error)
"""
    rows, impossible, days, shapes, array = jax.using(model, script)
    assert rows.split() == ["-inf", "nan", "-inf"]
    assert "row 2: its log-likelihood is not finite, whatever" in impossible
    assert "'k' holds timedelta64" in days
    assert "shapes" in shapes
    assert "params must be a dict" in array


def test_jax_refuses_no_rows_and_a_short_column(jax):
    script = """
for data in dict(time=[]), dict(time=2.0, event=[]), dict(time=[2, 3], event=[1]):
    for f in loglik, jax.jit(loglik):
        try:
            print(f(dict(scale=2.0), data))
        except ValueError as error:
            print(str(error).partition(".")[0])
"""
    said = jax.using(exponential, script)
    assert said == ["there are no rows"] * 4 + ["the columns differ in shape"] * 2


def test_jax_takes_a_masked_cell_for_a_missing_one(jax):
    script = """
import numpy
upper = numpy.ma.array([1, 3], mask=[0, 1])
print(float(loglik(dict(scale=2.0), dict(lower=[1, 3], upper=upper))))
"""
    (said,) = jax.using(exponential, script)
    assert float(said) == pytest.approx(-math.log(2) - 4 / 2)  # a failure at 1, a survivor at 3


def test_r_names_the_column_at_fault_and_a_safe_remedy(r):
    script = """
    said <- function(call) cat(tryCatch(call, condition = conditionMessage), "\\n")
    said(NAME_fit(list(time = 1:3, Count = c(5, 1, 1))))
    said(NAME_fit(list(time = factor(c(10, 50)))))
    said(NAME_fit(list(time = 1:3, x = c(1, 2, NA), z = c(1, NA, 3)), formula = ~ x + z))
    said(NAME_fit(list(time = 1:3, x = 1:3), formula = list(~ x)))
    said(NAME_fit(list(lower = 1:2, upper = 1:2, event = 1:0)))
    d <- data.frame(time = 1:4, x = c(1, 2, 2, 1))
    said(NAME_fit(d[2], formula = Surv(t, status) ~ x))
    said(NAME_fit(Surv(time) ~ x, d))
    said(NAME_fit(d, formula = ~ 0 + offset(x)))
    said(NAME_fit(d, formula = ~ (1 | x)))
    said(NAME_fit(d, formula = ~ cluster(x)))
    said(NAME_fit(cbind(d, time = 2)))
    said(NAME_fit(cbind(d[1], counts = 2)))
    said(NAME_fit(d))
    said(NAME_loglik(cbind(shape = 2), d[1]))
    """
    causes = "named 'count'", "as.character", "row 2: 'z' is missing", "list(scale = ~ x)"
    causes += "'event' is not read", "those of Surv() there", "before any formula", "Drop its 0"
    causes += "not 1 | x", "not cluster(x)", "named 'time'", "If it is 'count'"
    causes += "'x' is not read. If it is 'event'", "params must hold"
    said = r.using(exponential, script)
    assert all(cause in line for cause, line in zip(causes, said, strict=True)), said


def test_r_scores_held_out_rows_in_the_terms_of_the_fit(r):
    script = """
    d <- data.frame(time = c(2, 3, 6, 8, 4, 9, 1, 5), x = c(1, 5, 2, 8, 3, 1, 4, 7))
    d$g <- rep(c("a", "b", "c"), length.out = 8)
    d$event <- 1
    said <- function(call) cat(tryCatch(call, condition = conditionMessage), "\\n")
    for (f in c(~ poly(x, 2), ~ scale(x) + g, ~ splines::ns(x, 2), ~ ordered(g) + offset(log(x)))) {
      fit <- NAME_fit(d, formula = f)
      mean <- fitted(glm(update(f, time ~ .), Gamma("log"), d, epsilon = 1e-15, maxit = 500))
      said(NAME_loglik(coef(fit), d[2:3, ], fit$formula) - sum(dexp(d$time, 1 / mean, TRUE)[2:3]))
    }
    z <- d$x
    said(NAME_loglik(rep(0, 5), d, ~ log(z) + relevel(factor(g), 'b') + I(x^2)) + 38)
    said(coef(NAME_fit(d$time)) - 38 / 8)
    said(coef(NAME_fit(as.matrix(d[1:2]))) - 38 / 8)
    for (f in c(~ poly(x, 1), ~ scale(x), ~ I(x - mean(x)))) said(NAME_loglik(1:2, d[1:5, ], f))
    """
    said = r.using(exponential, script)
    assert [float(line) for line in said[:7]] == pytest.approx([0] * 7, abs=1e-6)
    assert ["is built anew" in line for line in said[7:]] == [True] * 3


def test_r_remembers_a_transform_however_it_is_spelled(r):
    script = """
    d <- data.frame(time = c(2, 3, 6, 8, 4, 9, 1, 5), x = c(51, 65, 52, 78, 63, 51, 64, 77))
    said <- function(call) cat(tryCatch(call, condition = conditionMessage), "\\n")
    for (f in c(~ scale(x, 60, 10), ~ scale(x, TRUE, FALSE), ~ base::scale(x), ~ I(scale(x)^2),
                ~ poly(x, 2)[, 2], ~ poly(scale(x), 2), ~ offset(scale(x) / 9),
                ~ ave(x, x > 60, FUN = function(x) scale(x)))) {
      fit <- NAME_fit(d, formula = f)
      mean <- fitted(glm(update(f, time ~ .), Gamma("log"), d, epsilon = 1e-15, maxit = 500))
      said(NAME_loglik(coef(fit), d[4:5, ], fit$formula) - sum(dexp(d$time, 1 / mean, TRUE)[4:5]))
    }
    """
    *kept, grouped = r.using(exponential, script)
    assert [float(line) for line in kept] == pytest.approx([0] * 7, abs=1e-6)
    assert "is built anew" in grouped


def test_jax_reads_padding_and_series_as_python_does(jax):
    script = """
import pandas as pd
time, event = pd.Series([2.0, 3, 0]), pd.Series([1, 0, 0])
for scale, event in (2.0, event), (2.0, 1), (2.0, event[::-1]), (time[::-1] + 1, event):
    try:
        print(loglik(dict(scale=scale), dict(time=time, event=event, count=[1, 1, 0])))
    except ValueError as error:
        print(error)
for event in pd.Series([1, pd.NA, 0]), pd.to_datetime(time, utc=True):
    try:
        loglik(dict(scale=2.0), dict(time=time, event=event, count=[1, 1, 0]))
    except ValueError as error:
        print(error)
"""
    padded, failed_at_zero, column, parameter, missing, dates = jax.using(exponential, script)
    assert float(padded) == pytest.approx(-math.log(2) - 2.5)
    assert "row 3" in failed_at_zero
    with pytest.raises(derive.DataError, match="row 3"):
        exponential.evaluate([2.0], {"time": [2, 3, 0], "count": [1, 1, 0]})
    assert "'event' has the rows in another order" in column
    assert "'scale' has the rows in another order" in parameter
    assert "row 2: event must be" in missing
    assert "Convert it to real numbers" in dates


UNSOUND = [
    ({"time": [7, 9], "lower": [1, 2], "upper": [1, 3]}, "'time' is not read"),
    ({"time": [2, 3], "count": [0, 0]}, "no row says anything"),
    ({"time": [0, 0], "event": [0, 0]}, "no row says anything"),
    ({"time": [2, 3], "Run_out": [0, 1]}, "may tell failures from survivors"),
    ({"time": [2, 3], "고장": [0, 1]}, "may tell failures from survivors"),
]


def test_a_python_module_refuses_unsound_data(tmp_path):
    module = runpy.run_path(exponential.generate(tmp_path / "solver.py"))
    for data, cause in UNSOUND:
        with pytest.raises(module["DataError"], match=cause):
            module["fit"](data)


def test_r_refuses_what_python_does(r):
    calls = [f"NAME_fit({as_r(data)})" for data, _ in UNSOUND]
    formulas = "scale ~ log(x) + z", "list(scale ~ log(x) + z)", "'scale ~ log(x) + z'"
    calls += [f"NAME_fit(1:3, formula = {formula})" for formula in formulas]
    calls += ["NAME_fit(list(time = numeric()))"]
    calls += ["NAME_fit(list(time = 1:3, g = 'a'), formula = ~ g)"]
    calls += ["NAME_fit(list(time = 1:2), formula = ~ diag(1, 2, 5001))"]
    script = "\n".join(f"writeLines(tryCatch({call}, error = conditionMessage))" for call in calls)
    causes = [cause for _, cause in UNSOUND] + ["list(scale = ~ log(x) + z)"] * 3
    causes += ["there are no rows", "'g' has only one level", "needs 5002 coefficients"]
    said = r.using(exponential, script)
    assert all(cause in line for cause, line in zip(causes, said, strict=True)), said


def test_jax_refuses_what_python_does(jax):
    cases = [*UNSOUND, ({"time": [[2, 1], [3, 1]]}, "the shape (2, 2)")]
    script = f"""
for data, _ in {cases!a}:
    for f in loglik, jax.grad(loglik):
        try:
            print(f(dict(scale=2.0), data))
        except ValueError as error:
            print(ascii(str(error)))
rows = dict(time=np.array([2.0, 3]), count=np.array([1, 0]))
print(*jax.vmap(loglik, (None, 0))(dict(scale=1.0), rows))
"""
    *said, padded = jax.using(exponential, script)
    causes = [cause for _, cause in cases for _ in range(2)]
    assert all(cause in line for cause, line in zip(causes, said, strict=True)), said
    assert [*map(float, padded.split())] == [-2, 0]
