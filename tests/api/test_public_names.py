"""docs/api.md lists the public names: all of them, and no others."""

import ast
import dataclasses
import re
from importlib import import_module
from pathlib import Path

import pytest

import derive
import derive.toolkit

PAGE = (Path(__file__).resolve().parents[2] / "docs/api.md").read_text(encoding="utf-8")
SECTIONS = {part.partition("\n")[0].strip("`"): part for part in PAGE.split("\n## ")[1:]}
CLASSES = {
    "model.fit_many()": "solve.many.Solutions",
    "model.mle()": "symbolic.theory.estimator.Estimator",
    "model.derivation()": "symbolic.theory.derivation.Derivation",
    "model.check()": "claims.auditing.audit.Audit",
    "model.study()": "experiments.results.Study",
    "study[name]": "experiments.results.Performance",
    "study[name].coverage[method]": "experiments.results.Coverage",
    "model.precision()": "experiments.searches.PlannedTest",
    "fit.confint()": "infer.results.Intervals",
    "fit.confint()[name]": "infer.results.Interval",
    "fit.estimate()": "infer.results.Estimate",
    "fit.profile()": "infer.profiles.curves.ProfileCurve",
    "fit.contour()": "infer.profiles.curves.Contour",
    "fit.sandwich()": "infer.sandwich.Sandwich",
    "fit.lr_test()": "infer.nesting.LikelihoodRatio",
    "derive.compare()": "api.comparison.Comparison",
    "fit.goodness()": "present.jobs.checks.Goodness",
    "fit.forecast()": "present.jobs.checks.Forecast",
    "life.fit_by()": "present.jobs.parts.Groups",
    "derive.fit_modes()": "present.jobs.parts.Modes",
    "life.no_failures()": "present.jobs.survivors.NoFailures",
    "life.demonstration()": "present.jobs.survivors.Demonstration",
}
# The engine works with these too, so only some of their names are public.
PARTLY_PUBLIC = {"fit.designs[name]", "derive.read_table()"}


def rows(section):
    """The names in each cell of each row of a section's table."""
    lines = [line for line in SECTIONS[section].splitlines() if line.startswith("| `")]
    return [[re.findall("`(.*?)`", cell) for cell in line.split("|")[1:-1]] for line in lines]


def listed(section):
    return {name for row in rows(section) for name in row[0]}


def public(thing):
    names = set(dir(thing))
    if isinstance(thing, type):
        names |= set(thing.__annotations__)
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    kind = thing if isinstance(thing, type) else type(thing)
    inherited = {n for base in kind.__mro__ if base.__module__ == "builtins" for n in dir(base)}
    return {name for name in names - inherited if not name.startswith("_")}


@pytest.fixture(scope="module")
def fit():
    return derive.models.exponential.fit([1.0, 2, 4], formula="1", backend="numpy")


@pytest.fixture(scope="module")
def results(fit, tmp_path_factory):
    (file := tmp_path_factory.mktemp("data") / "a.csv").write_text("time\n1\n")
    model, found = fit.model, {}
    for call, place in CLASSES.items():
        module, _, name = f"derive.{place}".rpartition(".")
        found[call] = getattr(import_module(module), name)
    return found | {
        "fit.subsample()": fit.subsample([True] * 3),
        "fit.designs[name]": fit.designs["scale"],
        "derive.read_table()": derive.read_table(file),
        "derive.expect()": derive.expect(model.time, model),
        "derive.sampling_moments()": derive.sampling_moments(derive.Mean(model.time), model, n=3),
        "derive.verify()": derive.verify(model.time, model.time),
        "derive.FitError": derive.FitError("not_converged", ""),
        "derive.DataError": derive.DataError(""),
    }


def test_modules_models_and_fits(fit):
    assert listed("derive") == set(dir(derive))
    assert listed("derive.claims") == set(derive.claims.__all__)
    assert listed("Model") == public(derive.Model)
    assert listed("Lifetime") == public(derive.Lifetime) - public(derive.Model)
    assert listed("A fit") == public(fit)


def test_toolkit():
    assert listed("derive.toolkit") == set(derive.toolkit.__all__)
    members = {names[0]: set(has) for names, _, has in rows("derive.toolkit") if has}
    assert members == {
        "Records": public(derive.toolkit.Records({"x": [1]}, "x")),
        "ConditionalDistribution": public(derive.toolkit.ConditionalDistribution),
        "DataOptions": public(derive.toolkit.DataOptions),
        "OutputOptions": public(derive.toolkit.OutputOptions),
        "Sheet": public(derive.toolkit.Sheet),
    }


def test_studies():
    documented = {names[0]: set(has) for names, has, _ in rows("Studies")}
    homes = {name: import_module(f"derive.models.studies.{name}") for name in derive.models.STUDIES}
    assert documented == {name: set(home.__all__) for name, home in homes.items()}


def test_results(results):
    documented = {calls[0]: set(names) for calls, names in rows("Results")}
    real = {call: public(result) for call, result in results.items()}
    assert documented == real | {call: real[call] & documented[call] for call in PARTLY_PUBLIC}


@pytest.mark.parametrize("module", [derive, derive.toolkit])
def test_type_checkers_see_every_lazy_name(module):
    nodes = ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8")))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    homes = {alias.name: node.module for node in imports for alias in node.names}
    assert module._HOMES.items() <= homes.items()
