"""Choose a test's size, length or allocation from its expected information."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from derive.data.columns import as_columns
from derive.data.intake import numbers_in
from derive.data.typed import column_of
from derive.declare.declarations import require_life
from derive.declare.plans import Inspection, ProgressiveTypeII, TypeI, TypeII
from derive.errors import ModelError, require_among
from derive.experiments import searches
from derive.experiments.forecast import Target, experiment_of
from derive.experiments.searches import PlannedTest
from derive.infer.information.reading import rows_of
from derive.infer.life.curves import LifeCurves, log_hazard_at
from derive.infer.questions import question
from derive.infer.results import Confidence
from derive.pipeline import Pipeline
from derive.sampling.arguments import whole_number
from derive.sampling.censoring import plan_times
from derive.sampling.scenario import Scenario
from derive.solve.estimate import by_name
from derive.solve.kernels import Array
from derive.solve.rows.columns import refuse
from derive.symbolic.theory.asymptotics import SINGULAR

_GOALS = ("se", "relative_se", "half_width", "ratio")
_FEW_FAILURES = 20
_WIDE = 0.15  # a log's error, at which the delta method's variance is several per cent out
_SMALL = "The prediction is for large samples, and this is small: try it with study()."
_SKEWED = "The estimate will be skewed: the limits describe it better than the standard error."
_MOST_UNITS = 10**12
_FAILED_SHARES = 1 / (1 + np.exp(-np.array([-20, -14, *range(-10, 4), 5, 8, 14, 27])))


class Planner:
    """One quantity at planning values. `data` lists the levels, and `count` their proportions."""

    def __init__(
        self,
        model: Pipeline,
        params: Any,
        of: Any,
        plan: Any,
        data: Any,
        formula: Any,
        fix: Any,
        level: Any,
    ) -> None:
        given = {} if data is None else as_columns(data)
        columns = {name: column_of(given, name, True) for name in given if name != "count"}
        counts = numbers_in(given, "count") if "count" in given else np.ones(())
        levels = max([counts.size, *(np.size(values) for values in columns.values())])
        self.scenario = scenario = Scenario(model, params, levels, plan, columns, formula)
        self.shares = np.broadcast_to(counts, levels).astype(float)
        refuse(~(self.shares >= 0) | np.isinf(self.shares), self.shares, "count", "is not a count.")
        self.given_units = float(self.shares.sum()) if "count" in given or levels > 1 else None
        for each in scenario.formulas.values():
            if each.learns_from_rows:
                raise ModelError(
                    f"the coefficients of {each.text!r} would change their meaning with the "
                    "design. Write its centre and scale as numbers, as in I(x - 20)."
                )
        held = [fix] if isinstance(fix, str) else list(fix or ())
        held = list(by_name(dict.fromkeys(held), "fix"))
        require_among(held, scenario.params, "fix")
        asked = question(of)
        self.name, self.confidence = str(asked), Confidence(level)
        self.target = Target(scenario, asked.planned(scenario).quantity)
        self.free = np.array([name not in (*held, *scenario.offsets) for name in scenario.params])
        self._slopes = slopes = np.where(self.free, self.target.slopes, 0.0)
        if not (np.isfinite([self.target.value, *slopes]).all() and slopes.any()):
            raise ModelError(
                f"{self.name} is {self.target.value:g} at these parameters, and has no standard "
                "error to plan for. Choose a finite quantity that the test estimates."
            )

    def wanted_variance(self, goals: Mapping[str, Any]) -> float:
        stated = {name: value for name, value in goals.items() if value is not None}
        for name in stated.keys() - set(_GOALS):
            raise ModelError(f"there is no argument {name!r}. The goals are: {', '.join(_GOALS)}.")
        if len(stated) != 1:
            raise ModelError(f"state the wanted precision by exactly one of: {', '.join(_GOALS)}.")
        ((name, value),) = stated.items()
        least = 1 if name == "ratio" else 0
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not least < float(value) < math.inf
        ):
            raise ModelError(f"{name} must be a number above {least}, not {value!r}.")
        size, z, value = abs(self.target.value), self.confidence.z, float(value)
        if name in ("relative_se", "ratio") and not size:
            raise ModelError(f"{self.name} is 0, so {name} has no meaning. Give se or half_width.")
        errors = value, value * size, value / z, math.log(value) / z * size
        return errors[_GOALS.index(name)] ** 2

    def _variance(self, plan: Any, counts: Array, is_rough: bool = True) -> float:
        experiment = experiment_of(self.scenario, plan, counts)
        try:
            return experiment.bound(self._slopes[None], self.free, is_rough).item()
        except ModelError as error:
            if str(error) != SINGULAR:
                raise
            return math.inf

    def _by_level(self) -> tuple[Array, Array]:
        """One unit's information at each level, and the quantity's slopes, in one basis."""
        whole = experiment_of(self.scenario, self.scenario.plan)
        basis, kept = whole.basis(self.free), np.ix_(self.free, self.free)
        alone = (replace(rows_of(whole, [k]), units=np.ones(1)) for k in range(whole.units.size))
        found = np.array([each.information(basis)[kept] for each in alone])
        levels = np.broadcast_to(found, (self.shares.size, *found.shape[1:]))
        return levels, (self._slopes @ basis)[self.free]

    def counts(self, n: Any) -> Array:
        if n is None and isinstance(self.scenario.plan, ProgressiveTypeII):
            n = self.scenario.plan.units
        if n is None and not (self.given_units or 0.5).is_integer():
            raise ModelError("the number of units is not known. Give n.")
        return searches.apportioned(
            self.shares, whole_number(self.given_units if n is None else n, "n")
        )

    def planned(self, plan: Any, counts: Array) -> PlannedTest:
        variance = self._variance(plan, counts.astype(float), is_rough=False)
        if math.isinf(variance):
            raise _unidentified()
        scale, link, error = self.target.quantity.scale, self.target.link, math.sqrt(variance)
        reach = self.confidence.z * error / abs(scale.slope(link))
        with np.errstate(all="ignore"):
            low, high = map(float, self.target.quantity.ends(link - reach, link + reach))  # type: ignore[arg-type]
            failures = self._failures(plan, counts)
        notes = [_SMALL] * bool((counts.sum() if failures is None else failures) < _FEW_FAILURES)
        notes += [_SKEWED] * bool(scale.link != "identity" and reach > _WIDE * self.confidence.z)
        data = {name: values.copy() for name, values in self.scenario.given.items()}
        return PlannedTest(
            self.name,
            int(counts.sum()),
            plan,
            data | {"count": counts} if data else None,
            self.target.value,
            error,
            low,
            high,
            self.confidence.level,
            failures,
            tuple(notes),
        )

    def _life(self) -> tuple[LifeCurves, Array, Array]:
        """The curves, with each level's link values and data."""
        kernels, settings = self.scenario.kernels, self.scenario.settings
        own = [settings.values[name] for name in kernels.own_names]
        table = np.array([np.broadcast_to(each, settings.size) for each in (*settings.links, *own)])
        return LifeCurves(kernels), table[: len(kernels.params)], table[len(kernels.params) :]

    def _failures(self, plan: Any, counts: Array) -> float | None:
        if not self.scenario.kernels.is_life:
            return None
        if not plan_times(plan):
            return float(counts.sum() if plan is None else plan.failures)
        curves, u, own = self._life()
        end = np.broadcast_to(self.scenario.settings.value_of(plan_times(plan)[-1]), counts.size)
        return float(counts @ np.exp(curves.log_cdf(u, end, own)[0]))

    def sample_size(self, wanted: float) -> PlannedTest:
        plan = self.scenario.plan
        if isinstance(plan, ProgressiveTypeII):
            raise ModelError(
                f"this plan's removals fix its size, at {plan.units} units. Compare such plans "
                "with model.precision."
            )
        if isinstance(plan, TypeII):
            return self._sample_size_for_failures(plan, wanted)
        levels, slopes = self._by_level()
        n = self._least_units(levels, slopes, self.shares / self.shares.sum(), wanted)

        def variance(units: int) -> float:
            return searches.variances(np.tensordot(self.counts(units), levels, 1), slopes).item()

        while variance(n) > wanted:  # rounding to whole units may cost a little
            n += 1 + n // 10_000
        return self.planned(plan, self.counts(n))

    def _least_units(self, levels: Array, slopes: Array, shares: Array, wanted: float) -> int:
        each = searches.variances(np.tensordot(shares, levels, 1), slopes)
        if math.isinf(each):
            raise _unidentified()
        if each > wanted * _MOST_UNITS:
            raise self._unreachable(
                wanted, each / _MOST_UNITS, "with 10^12 units", "Run for longer"
            )
        return max(1, math.ceil(each / wanted * (1 - 1e-12)))

    def _sample_size_for_failures(self, plan: TypeII, wanted: float) -> PlannedTest:
        """More units end the test sooner, and that may help or harm."""

        def variance(units: int) -> float:
            return self._variance(plan, self.counts(units).astype(float))

        failures = whole_number(plan.failures, "failures")
        grid = np.unique(np.rint(failures * 1.2 ** np.arange(52)).astype(int)).tolist()
        place, least = searches.first_crossing(variance, wanted, grid)
        if place is None:
            raise self._unreachable(wanted, least, f"with {failures} failures", "Wait for more")
        failing = grid[place - 1] if place else failures - 1
        n = searches.least_whole(lambda k: variance(k) <= wanted, failing, grid[place])
        return self.planned(plan, self.counts(n))

    def test_length(self, wanted: float, counts: Array, stop: Any, inspections: Any) -> PlannedTest:
        refusal = "only a Lifetime has a test length. Declare it with derive.Lifetime."
        require_life(self.scenario.model.declaration, refusal)
        if stop not in ("time", "failures") or (stop == "failures" and inspections is not None):
            raise ModelError('stop must be "time" or, with no inspections, "failures".')
        units, ways = counts.astype(float), f"with {counts.sum():,} units"
        if stop == "failures":
            n = int(counts.sum())
            if (least := self._variance(TypeII(n), units)) > wanted:
                raise self._unreachable(wanted, least, ways, "Test more units")
            failures = searches.least_whole(
                lambda k: self._variance(TypeII(k), units) <= wanted, 0, n
            )
            return self.planned(TypeII(failures), counts)
        curves, u, own = self._life()
        looks = None if inspections is None else whole_number(inspections, "inspections")
        begin = curves.ages.low if math.isfinite(curves.ages.low) else 0.0

        def plan(time: float) -> TypeI | Inspection:
            if looks is None:
                return TypeI(time)
            times = np.linspace(begin, time, looks + 1)[1:]
            return Inspection(tuple(float(f"{each:.13g}") for each in times))

        def variance(time: float) -> float:
            return self._variance(plan(time), units)

        with np.errstate(all="ignore"):
            hazards = (np.full(counts.size, log_hazard_at(share)) for share in _FAILED_SHARES)
            ages = np.array([curves.ages.from_link(curves.quantile(u, h, own)[0]) for h in hazards])
        grid = searches.time_grid(ages, begin if looks else curves.ages.low, curves.ages.high)
        place, least = searches.first_crossing(variance, wanted, grid)
        if place is None:
            raise self._unreachable(
                wanted, least, f"{ways}, in a test of any length", "Test more units"
            )
        time = grid[0]
        if place:
            time = searches.least_real(
                lambda t: variance(t) <= wanted, grid[place - 1], grid[place]
            )
        return self.planned(plan(time), counts)

    def allocation(self, wanted: float | None, n: Any, least: Any) -> PlannedTest:
        if self.shares.size < 2:
            raise ModelError("there is nothing to allocate. List two or more levels in data=.")
        least = whole_number(least, "least", 0)
        (levels, slopes), fewest = self._by_level(), least * self.shares.size
        if math.isinf(searches.variances(levels.sum(0), slopes)):
            raise _unidentified()
        shares = searches.best_shares(levels, slopes)

        def best(units: int) -> Array:
            return searches.best_counts(levels, slopes, shares, units, least)

        def reaches(units: int) -> bool:
            return bool(searches.variances(np.tensordot(best(units), levels, 1), slopes) <= wanted)

        if n is None and wanted is not None:
            n = max(fewest, self._least_units(levels, slopes, shares + 1e-6, wanted))
            while not reaches(n):
                n *= 2
            n = searches.least_whole(reaches, max(fewest - 1, 0), n)
        if (n := whole_number(n, "n")) < fewest:
            raise ModelError(
                f"{n} units cannot put {least} at each level. Lower least, or raise n."
            )
        planned = self.planned(self.scenario.plan, best(n))
        if wanted is not None and planned.variance > wanted:
            raise self._unreachable(wanted, planned.variance, f"with {n:,} units", "Leave n out")
        return planned

    def _unreachable(self, wanted: float, least: float, how: str, remedy: str) -> ModelError:
        if math.isinf(least):
            return _unidentified()
        return ModelError(
            f"a standard error of {math.sqrt(wanted):.4g} for {self.name} cannot be reached {how}: "
            f"the least is {math.sqrt(least):.4g}. {remedy}, or ask for less."
        )


def _unidentified() -> ModelError:
    return ModelError(
        "this test cannot tell all the parameters apart, whatever its size. Add levels or "
        "inspections, or take a parameter as known with fix=. If a covariate is far from zero "
        "beside its spread, centre it."
    )
