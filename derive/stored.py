"""Pickles name a class by a lasting name, and not by the module that it lives in today.

Format 1 named modules. Those that have since gone are made up on demand, from the same table.
"""

import copyreg
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each module, below `derive`, with its stored classes. Their names never change.
_HOMES = {
    "api.comparison": "Comparison",
    "api.fit": "Fit",
    "api.lifetime": "Lifetime",
    "api.model": "Model",
    "api.subsample": "SubsampleFit",
    "claims.auditing.audit": "Audit",
    "claims.verdict": "Verdict",
    "data.effects": "Effect",
    "data.files.cells": "Cells",
    "data.files.numerals": "Numeral",
    "data.files.table": "Column Table",
    "data.formulas": "Formula",
    "declare.declarations": "LifeLaw Likelihood",
    "declare.domains": "Domain",
    "declare.latent": "Latent",
    "declare.mean": "Greatest Least Mean Median",
    "declare.plans": "Inspection ProgressiveTypeII TypeI TypeII",
    "experiments.results": "Coverage Performance Study",
    "experiments.searches": "PlannedTest",
    "grouped.pipeline": "GroupedPipeline",
    "infer.groups.effects": "Effects",
    "infer.life.distribution": "_FittedLife",
    "infer.nesting": "LikelihoodRatio",
    "infer.profiles.curves": "Contour ProfileCurve",
    "infer.results": "Estimate Interval Intervals",
    "infer.sandwich": "Sandwich",
    "pipeline": "Pipeline",
    "present.jobs.checks": "Forecast Goodness",
    "present.jobs.parts": "Groups Modes",
    "present.jobs.survivors": "Demonstration NoFailures",
    "solve.many": "Solutions",
    "solve.rows.coded": "CodedColumns CodedTerm",
    "solve.rows.design": "Covariates",
    "symbolic.expectation.facts": "Facts",
    "symbolic.expectation.law": "Derived Law",
    "symbolic.expectation.means": "Means",
    "symbolic.theory.derivation": "Derivation Item",
    "symbolic.theory.estimator": "Estimator",
    "symbolic.theory.exact_moments": "Expectation Expectations Reciprocal SamplingMoments",
    "symbolic.theory.polynomials": "PolynomialMeans",
}
# Each module that format 1 names and that has gone, with the one that took its place.
_FORMER = {
    "api.data.formulas": "data.formulas",
    "api.inference.comparison": "api.comparison",
    "api.inference.nesting": "infer.nesting",
    "api.inference.subsampled": "api.subsample",
    "claims.audit": "claims.auditing.audit",
    "infer.planning": "experiments.searches",
    "infer.studies.results": "experiments.results",
    "models.studies.arrhenius.pivots": "models.studies.arrhenius.estimation",
    "readers.cells": "data.files.cells",
    "readers.numerals": "data.files.numerals",
    "readers.table": "data.files.table",
    "solve.design": "solve.rows.design",
}
_MODULES = {name: f"derive.{home}" for home, names in _HOMES.items() for name in names.split()}


def blank(name: str, *arguments: Any) -> Any:
    """An instance for pickle to fill. Pickles name this function, so it must stay here."""
    kind = getattr(import_module(_MODULES[name]), name)
    return kind.__new__(kind, *arguments)


class Storable:
    """The base of every class in the table above."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _by_name(self)


def store_by_name(kind: type) -> None:
    """For a class that cannot have that base: a named tuple, or one that solvers embed."""
    copyreg.pickle(kind, _by_name)


def _by_name(instance: Any) -> Any:
    reduced: Any = object.__reduce_ex__(instance, 2)
    make, arguments, *rest = reduced
    kind = type(instance)
    if _MODULES.get(kind.__name__) == kind.__module__ and make is vars(copyreg)["__newobj__"]:
        return blank, (kind.__name__, *arguments[1:]), *rest
    return reduced


class _FormerModules:
    """An import hook. It comes last, so it is asked only for a module that does not exist."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        is_former = any(f"derive.{old}.".startswith(f"{name}.") for old in _FORMER)
        return ModuleSpec(name, self, is_package=True) if is_former else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if home := _FORMER.get(module.__name__.removeprefix("derive.")):
            vars(module)["__getattr__"] = import_module(f"derive.{home}").__getattribute__


def open_former_pickles() -> None:
    sys.meta_path.append(_FormerModules())
