"""Every model and kind of row, on every target, against Python. `make targets` runs all of it."""

import numpy as np
import pytest
from codegen.targets.cases import NAMES, OWN, evaluations, model_named, units_of
from codegen.targets.runners import IS_FULL, Job, require
from derive.models import FAMILIES
from kernels.exact import worst_error

BATTERY = NAMES if IS_FULL else ["weibull3", "lognormal", "gamma", "block_basu", *OWN]


def compare(name, run):
    jobs, expected = zip(*evaluations(name), strict=True)
    for job, wanted, found in zip(jobs, expected, run(model_named(name), jobs), strict=True):
        assert found.status == 0, job
        assert worst_error(found[1:], wanted, units_of(job.params)) < 1e-9, (job, found, wanted)
        # A tiny log-probability keeps its digits too.
        is_tail = np.isinf(job.data.get("upper", 0)) or np.isnan(job.data.get("lower", 0))
        if is_tail and name in FAMILIES:
            assert found.value == pytest.approx(wanted[0], rel=1e-9, abs=1e-290), job


@pytest.mark.parametrize("name", BATTERY)
def test_c_agrees_with_python(c, name):
    compare(name, c.run)


@pytest.mark.parametrize("name", NAMES if IS_FULL else ["gamma"])
def test_c_runs_clean_under_the_sanitizers(c, name):
    require(c.has_sanitizers, "the sanitizers' library")
    compare(name, lambda model, jobs: c.run(model, jobs, sanitized=True))


@pytest.mark.parametrize("name", BATTERY)
def test_r_agrees_with_python(r, name):
    compare(name, r.run)


@pytest.mark.parametrize("name", NAMES if IS_FULL else ["waves"])
def test_jax_agrees_with_python(jax, name):
    compare(name, jax.run)


@pytest.mark.skipif(not IS_FULL, reason="slow to compile: `make targets` runs it")
def test_jax_differentiates_the_incomplete_gamma_in_its_shape(jax):
    model = model_named("gamma")
    jobs = [Job({"time": [age], "event": [0]}, [2, 3.5]) for age in (1e-9, 3, 5, 40, 1e5)]
    for job, found in zip(jobs, jax.run(model, jobs), strict=True):
        assert worst_error(found[1:], model.evaluate(job.params, job.data), job.params) < 1e-9
