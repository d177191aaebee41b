"""A likelihood, declared once. The work of each method is imported on first use."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import sympy as sp

from derive.api.fit import Fit
from derive.data.spelling import has_effects
from derive.declare.checks import declare_likelihood
from derive.declare.declarations import Declaration, Likelihood
from derive.declare.latent import Latent, declare_with
from derive.declare.plans import Plan
from derive.pipeline import Pipeline
from derive.sampling.arguments import generator, one_seed, whole_number
from derive.solve.many import Solutions
from derive.stored import Storable

if TYPE_CHECKING:
    from derive.claims.auditing.audit import Audit
    from derive.experiments.planning import Planner
    from derive.experiments.results import Study
    from derive.experiments.searches import PlannedTest
    from derive.infer.information.proposed import Proposed
    from derive.symbolic.theory.derivation import Derivation
    from derive.symbolic.theory.estimator import Estimator

Formulas = str | Mapping[Any, str] | None
_BY_SIMULATION = "Use simulate with replicates=, and fit_many."
_FIT_HERE = "A standalone solver takes independent rows alone. Use fit."


class Model(Storable):
    """One row's log-likelihood, and everything that follows from it.

    Symbols that are not in `params` are data, looked up by name. Assumptions give each symbol's
    domain; `bounds` refines a parameter's and `support` a response's. `response` is needed only
    for expectations and simulation. `start` maps parameters to start values, which may use `Mean`.
    `latent` is a `Latent`: a symbol of the expression that is integrated out.
    """

    _declaration: Declaration
    latent: Latent | None = None

    def __init__(
        self,
        loglik: sp.Expr,
        params: Sequence[sp.Symbol] | sp.Symbol,
        response: Sequence[sp.Symbol] | sp.Symbol | None = None,
        *,
        bounds: Mapping[Any, Any] | None = None,
        support: Any = None,
        start: Mapping[Any, Any] | None = None,
        name: str = "model",
        latent: Latent | None = None,
    ) -> None:
        def declare(params: Any, bounds: Any) -> Likelihood:
            return declare_likelihood(loglik, params, response, bounds, support, start, name)

        self._declare(declare_with(latent, declare, params, bounds, loglik), latent)

    @classmethod
    def from_random_variable(cls, variable: sp.Expr, params: Any = None, **options: Any) -> Self:
        """The model of a `sympy.stats` variable, or of a monotone function of one.

        The response has the variable's name. `params` are by default all its symbols but those
        that must be whole numbers. `options` are the constructor's, and override what is inferred.
        """
        from derive.symbolic.random_variables import model_arguments

        return cls(**model_arguments(variable, params, options))

    @property
    def name(self) -> str:
        return self._declaration.name

    @property
    def params(self) -> tuple[sp.Symbol, ...]:
        """The parameters, in the order of every vector and matrix."""
        return self._declaration.params

    @property
    def bounds(self) -> dict[sp.Symbol, sp.Set]:
        """Each parameter's domain."""
        return {s: d.as_set() for s, d in zip(self.params, self._declaration.bounds, strict=True)}

    @property
    def start(self) -> dict[sp.Symbol, sp.Expr]:
        """The declared rule for start values, if any."""
        return dict(self._declaration.start)

    @property
    def expression(self) -> sp.Expr:
        """One row's log-likelihood; for a Lifetime, that of an exactly observed life."""
        return (
            Pipeline(self._declaration).likelihood.loglik
            if self.latent
            else self._likelihood.loglik
        )

    # Theory

    def score(self) -> sp.Matrix:
        """One row's score, a column in the order of `params`."""
        from derive.symbolic.theory.averages import derivative

        self._independent("score")
        return sp.Matrix([derivative(self.expression, symbol) for symbol in self.params])

    def hessian(self) -> sp.Matrix:
        """One row's Hessian, away from any kinks."""
        from derive.symbolic.theory.averages import derivative

        self._independent("hessian")
        return sp.Matrix([[derivative(entry, z) for z in self.params] for entry in self.score()])

    def information(
        self,
        at: Mapping[Any, Any] | None = None,
        *,
        n: Any = 1,
        plan: Any = None,
        data: Any = None,
        formula: Any = None,
        normalise: bool = False,
    ) -> Any:
        """The expected Fisher information of `n` rows: a sympy matrix, or with `at` an array.

        `at` gives a number for each parameter and each other symbol. `plan`, for a Lifetime, is
        `TypeI(time)`, `TypeII(failures)`, `ProgressiveTypeII(removals)` or `Inspection(times)`.
        `normalise` supplies a missing
        constant factor of the density.

        With `at`, `data` describes a design: columns of covariate settings, and optionally `count`,
        the units at each (fractions will do), which `n` multiplies. `plan` may then be a list, one
        a row. `formula` is as in `fit`; `at` then names coefficients, as `fit.params` does, and
        the array is in their order:

            weibull.information(
                {"scale.Intercept": 9, "scale.x": -2, "shape": 1.5},
                formula="x", data={"x": [0, 1], "count": [40, 20]}, plan=TypeI(1000),
            )

        A density that does not integrate to one, or that ends too sharply at a point that moves
        with a parameter, is refused with a `ModelError`.
        """
        return self._proposed("information", at, n, plan, data, formula, normalise).information()

    def crlb(
        self,
        function: Any = None,
        n: Any = 1,
        *,
        at: Mapping[Any, Any] | None = None,
        plan: Any = None,
        data: Any = None,
        formula: Any = None,
        normalise: bool = False,
    ) -> Any:
        """The Cramér-Rao bound on the variance of an unbiased estimator of `function`.

        For a list of functions it is a matrix; for none, the inverse of the information. A function
        may be text, or with `at` a prediction. With a formula, symbols stand for the coefficients
        that they are named after. The other arguments are those of `information`.
        """
        return self._proposed("crlb", at, n, plan, data, formula, normalise).crlb(function)

    def bias(
        self,
        of: Any = None,
        n: Any = None,
        *,
        at: Mapping[Any, Any] | None = None,
        plan: Any = None,
        data: Any = None,
        formula: Any = None,
        normalise: bool = False,
    ) -> Any:
        """The Cox-Snell bias, to order 1/n, of the estimates from `n` rows or `of` a function.

        It is a sympy column, or with `at` a flat array; for one function, a scalar. With `at`, `of`
        may be a prediction, as in `lambda fit: fit.quantile(0.1)`. A first argument that holds no
        parameter is `n`, which is 1 by default. The other arguments are those of `information`.
        """
        return self._proposed("bias", at, n, plan, data, formula, normalise).bias(of)

    def mle(self, *, censored: bool = False, constants: Any = ()) -> "Estimator":
        """The estimator: `.closed` forms, the `.equations` left, and sufficient `.statistics`.

        For a Lifetime the lives are exact, unless `censored`: then the column `event` is 1 for a
        failure and 0 for a survivor. `constants` lists data symbols that are the same in all rows.
        """
        from derive.symbolic.theory.estimator import declared_estimator

        return declared_estimator(self._independent("mle").declaration, censored, constants)

    def derivation(self) -> "Derivation":
        """The whole derivation, as `.text`, `.latex` or `.sections`. A notebook renders it."""
        from derive.symbolic.theory.derivation import derivation

        return derivation(self._independent("derivation").declaration)

    def check(self, backends: Sequence[str] = ("numpy", "numba"), seconds: float = 20.0) -> "Audit":
        """Audit the declaration and its generated kernels. The result is true if all is well.

        By quadrature: the density integrates to one, the score has mean zero, and the information
        identity holds. Against mpmath: each backend's value, score and Hessian, on every kind of
        row. `seconds` limits each integral's check; print the result for a table. With a latent
        variable, the audit is of one row at a given value of it.
        """
        from derive.claims.auditing.audit import audit, checked_backends

        row = self._pipeline.row
        plain: Any = self.evaluate
        if row is not self._pipeline:
            plain = partial(row.evaluate, formula=None, weights=None)
        evaluators = {b: partial(plain, backend=b) for b in checked_backends(backends)}
        return audit(row.declaration, evaluators, seconds)

    # Fitting

    def fit(
        self,
        data: Any,
        *,
        formula: Formulas = None,
        start: Mapping[Any, float] | None = None,
        fix: Mapping[Any, float] | None = None,
        weights: Any = None,
        backend: str | None = None,
        estimator: str = "ml",
        plan: Any = None,
    ) -> Fit:
        """Estimate the parameters by maximum likelihood, or raise `FitError` with a diagnosis.

        `data` is a dict of columns and constants, a frame, or the path of a file. `formula` puts
        covariates on the first parameter, or as a dict on any. `fix` holds parameters at values.
        `weights`, a column or its name, counts each row that many times. `backend` is "numpy" or
        "numba"; by default, code is compiled once there is enough work to repay it.

        `estimator="firth"` solves the bias-reduced score instead, in the reported parameters. It
        is finite under separation. Censored rows then need the test's `plan`.
        """
        asked = data, formula, start, fix, weights, backend
        is_partitioned = type(data).__module__.startswith("dask") and hasattr(data, "columns")
        if estimator != "ml" or plan is not None:
            from derive.infer.higher_order.firth import fit_firth, require_firth

            require_firth(estimator, is_partitioned)
            return Fit(
                self, fit_firth(self._independent('estimator="firth"', formula), *asked, plan)
            )
        if is_partitioned:
            from derive.cluster.fitting import fit_partitioned

            remedy = "A group may span partitions. Fit frame.compute()."
            model = self._independent("fitting a Dask frame", formula, remedy)
            return Fit(self, fit_partitioned(model, *asked))
        return Fit(self, self._for(formula).fit(*asked))

    def fit_many(
        self,
        data: Any,
        *,
        formula: Formulas = None,
        start: Mapping[Any, float] | None = None,
        fix: Mapping[Any, float] | None = None,
        weights: Any = None,
        backend: str | None = None,
    ) -> Solutions:
        """Fit many data sets, given as columns of shape (replicates, rows), on all cores.

        A column of shape (rows,) is shared by all. `.params[name]`, `.se[name]`, `.loglik` and
        `.status` are arrays. A set with no estimate has NaN, and its diagnosis, or "bad_data",
        as its status; `.reasons` has the message.
        """
        return self._for(formula).fit_many(data, formula, start, fix, weights, backend)

    def evaluate(
        self,
        params: Any,
        data: Any,
        *,
        formula: Formulas = None,
        weights: Any = None,
        backend: str = "numpy",
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood of all rows, its score and its Hessian, from the kernels."""
        return self._for(formula).evaluate(params, data, formula, weights, backend)

    def source(self, target: str = "numpy") -> str:
        """The text of the file that `generate` writes."""
        return self._independent("source", remedy=_FIT_HERE).standalone_source(target)

    def generate(
        self,
        path: str | os.PathLike[str],
        target: str | None = None,
        *,
        force: bool = False,
        header: bool = False,
    ) -> Path:
        """Write a standalone solver, for "numpy", "numba", "c", "r" or "jax".

        The default is numpy, or what a `.c` or `.R` name implies. `header` adds a C header.
        A file that derive did not generate is overwritten only with `force`.
        """
        return self._independent("generate", remedy=_FIT_HERE).generate(
            Path(path), target, force, header
        )

    # Simulation and planning

    def simulate(
        self,
        params: Any,
        n: int | None = None,
        *,
        plan: Plan | None = None,
        replicates: int | None = None,
        data: Any = None,
        formula: Formulas = None,
        seed: Any = None,
        rng: Any = None,
        normalise: bool = False,
    ) -> dict[str, Any]:
        """Draw `n` rows, as columns that `fit` takes; with `replicates`, for `fit_many`.

        `data` holds what is not random: other symbols, covariates and, for a Lifetime, `entry`
        and `cutoff`; a `count` repeats its row. With `formula`, `params` names coefficients.
        `seed`, or `rng`, is a whole number or a NumPy Generator. A likelihood that does not
        integrate to one is refused, unless `normalise` says to divide it by its integral.
        """
        from derive.sampling.groups import scenario_of

        scenario = scenario_of(self._for(formula), params, n, plan, data, formula, normalise)
        return scenario.simulate(generator(one_seed(seed, rng)), replicates)

    def study(
        self,
        params: Any,
        n: int | None = None,
        *,
        replicates: int = 1000,
        plan: Plan | None = None,
        data: Any = None,
        formula: Formulas = None,
        quantities: Any = None,
        intervals: Any = "wald",
        interval_options: Mapping[str, Any] | None = None,
        level: float = 0.95,
        side: str = "both",
        start: Mapping[Any, float] | None = None,
        fix: Mapping[Any, float] | None = None,
        seed: Any = None,
        rng: Any = None,
        normalise: bool = False,
        executor: Any = None,
        backend: str | None = None,
        progress: Any = None,
    ) -> "Study":
        """Simulate and fit many data sets: bias, variance, MSE and coverage, beside the theory.

        `quantities`, a list or a dict by label, adds to the parameters: sympy expressions, or
        functions such as `lambda fit: fit.quantile(0.1)`. `intervals` names one or more of
        `confint`'s methods. `executor` is any of `concurrent.futures`, or a Dask client; for a
        seed, the results do not depend on it. `progress` is True, False, or a function of the
        number of replicates done. The other arguments are those of `simulate` and `fit`.
        """
        from derive.experiments.studying import prepare_job, run_study
        from derive.infer.results import Confidence
        from derive.sampling.scenario import Scenario

        replicates = whole_number(replicates, "replicates")
        model = self._independent("study", formula, _BY_SIMULATION)
        scenario = Scenario(model, params, n, plan, data, formula, normalise)
        asked = quantities, intervals, interval_options, Confidence(level, side)
        job = prepare_job(scenario, replicates, *asked, start, fix, backend, one_seed(seed, rng))
        return run_study(job, replicates, executor, progress)

    def precision(
        self,
        params: Any,
        of: Any,
        n: int | None = None,
        *,
        plan: Plan | None = None,
        data: Any = None,
        formula: Formulas = None,
        fix: Any = None,
        level: float = 0.95,
    ) -> "PlannedTest":
        """The standard error that a test is expected to give for the quantity `of`.

        `of` is a name, a sympy expression, or a function such as `lambda fit: fit.quantile(0.1)`.
        `data` lists the levels of any covariates; its `count`, if any, shares the units among
        them. `fix` names parameters that are taken as known.
        """
        planner = self._planner("precision", params, of, plan, data, formula, fix, level)
        return planner.planned(plan, planner.counts(n))

    def sample_size(
        self,
        params: Any,
        of: Any,
        *,
        plan: Plan | None = None,
        data: Any = None,
        formula: Formulas = None,
        fix: Any = None,
        level: float = 0.95,
        **goal: float,
    ) -> "PlannedTest":
        """The test with the fewest units that reaches a precision; see `precision`.

        The goal is one of `se`, `relative_se`, `half_width` (of the interval at `level`), or
        `ratio` (of that interval's upper end to the estimate, on a log scale). A goal that cannot
        be reached raises `ModelError`, with the best that can.
        """
        planner = self._planner("sample_size", params, of, plan, data, formula, fix, level)
        return planner.sample_size(planner.wanted_variance(goal))

    def test_length(
        self,
        params: Any,
        of: Any,
        n: int | None = None,
        *,
        stop: str = "time",
        inspections: int | None = None,
        data: Any = None,
        formula: Formulas = None,
        fix: Any = None,
        level: float = 0.95,
        **goal: float,
    ) -> "PlannedTest":
        """The shortest life test of `n` units that reaches a precision; see `sample_size`.

        It stops at a "time", or at a number of "failures". With `inspections`, the units are
        looked at only that many times, evenly spaced.
        """
        planner = self._planner("test_length", params, of, None, data, formula, fix, level)
        wanted = planner.wanted_variance(goal)
        return planner.test_length(wanted, planner.counts(n), stop, inspections)

    def allocation(
        self,
        params: Any,
        of: Any,
        n: int | None = None,
        *,
        data: Any,
        formula: Formulas = None,
        plan: Plan | None = None,
        least: int = 0,
        fix: Any = None,
        level: float = 0.95,
        **goal: float,
    ) -> "PlannedTest":
        """The most precise way to share `n` units among the levels in `data`; see `precision`.

        With a goal in place of `n`, as for `sample_size`, the fewest units that reach it. Each
        level gets at least `least`.
        """
        planner = self._planner("allocation", params, of, plan, data, formula, fix, level)
        wanted = planner.wanted_variance(goal) if goal or n is None else None
        return planner.allocation(wanted, n, least)

    # The way down

    def _declare(self, declaration: Any, latent: Latent | None) -> None:
        self._declaration, self.latent = declaration, latent
        if latent is not None:
            cast(Any, self._pipeline).structure.density.check()

    @cached_property
    def _pipeline(self) -> Pipeline:
        if self.latent is None:
            return Pipeline(self._declaration)
        from derive.grouped.pipeline import GroupedPipeline

        return GroupedPipeline(Pipeline(self._declaration), self.latent)

    def _for(self, formula: Any) -> Pipeline:
        """The pipeline with any random effects that the formulas hold."""
        if not has_effects(formula):
            return self._pipeline
        from derive.grouped.pipeline import with_effects

        return with_effects(self._pipeline, formula)

    def _independent(self, what: str, formula: Any = None, remedy: str = "") -> Pipeline:
        (model := self._for(formula)).require_independent(what, remedy)
        return model

    @property
    def _likelihood(self) -> Likelihood:
        return self._pipeline.likelihood

    def _planner(
        self, what: str, params: Any, of: Any, plan: Any, data: Any, formula: Any, *rest: Any
    ) -> "Planner":
        from derive.experiments.planning import Planner

        model = self._independent(what, formula, _BY_SIMULATION)
        return Planner(model, params, of, plan, data, formula, *rest)

    def _proposed(
        self, what: str, at: Any, n: Any, plan: Any, data: Any, formula: Any, normalise: bool
    ) -> "Proposed":
        from derive.infer.information.proposed import Proposed

        model = self._independent(what, formula, _BY_SIMULATION)
        return Proposed(model, at, n, plan, data, formula, normalise)

    def __getstate__(self) -> dict[str, Any]:
        # Only the declaration is stored: derived and compiled code are found again by its hash.
        return {"format": 1, "declaration": self._declaration, "latent": self.latent}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._declaration, self.latent = state["declaration"], state.get("latent")

    def __repr__(self) -> str:
        names = ", ".join(symbol.name for symbol in self.params)
        return f"<{type(self).__name__} {self.name}({names})>"
