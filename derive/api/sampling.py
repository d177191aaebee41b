"""A model's methods for simulation and test planning."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.api.declared import Declared
from derive.declare.plans import Plan
from derive.infer.arguments import generator, one_seed, whole_number

if TYPE_CHECKING:
    from derive.infer.planning import PlannedTest
    from derive.infer.studies.results import Study

Formulas = str | Mapping[Any, str] | None


class SamplingMethods(Declared):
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
        from derive.api.experiments.scenario import Scenario

        random = generator(one_seed(seed, rng))
        if replicates is not None:
            replicates = whole_number(replicates, "replicates")
        scenario = Scenario(self, params, n, plan, data, formula, normalise)
        given = {
            name: np.array(values) if isinstance(values, np.ndarray) else values
            for name, values in scenario.columns.items()
        }
        drawn = scenario.draw(random, replicates)
        return drawn | {name: values for name, values in given.items() if name not in drawn}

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
        from derive.api.experiments.scenario import Scenario
        from derive.api.experiments.studying import prepare_job, run_study
        from derive.infer.results import Confidence

        replicates = whole_number(replicates, "replicates")
        scenario = Scenario(self, params, n, plan, data, formula, normalise)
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
        from derive.api.experiments.planning import Planner

        planner = Planner(self, params, of, plan, data, formula, fix, level)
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
        from derive.api.experiments.planning import Planner

        planner = Planner(self, params, of, plan, data, formula, fix, level)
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
        from derive.api.experiments.planning import Planner

        planner = Planner(self, params, of, None, data, formula, fix, level)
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
        from derive.api.experiments.planning import Planner

        planner = Planner(self, params, of, plan, data, formula, fix, level)
        wanted = planner.wanted_variance(goal) if goal or n is None else None
        return planner.allocation(wanted, n, least)
