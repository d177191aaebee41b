"""The stages for rows that share random effects or a latent variable."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp

from derive.codegen.backends import checked_backend
from derive.data.effects import (
    MOST_EFFECTS,
    Effect,
    group_codes,
    group_labels,
    multiplier,
    split_effects,
)
from derive.data.intake import Intake, placing, take_in, texts_by_parameter
from derive.data.typed import simplest
from derive.declare.declarations import Declaration
from derive.declare.domains import Domain
from derive.declare.latent import Latent, given_latent, latent_law
from derive.errors import DataError, FitError, ModelError
from derive.grouped.problem import SETTLED, GroupedProblem, Grouping
from derive.grouped.search import maximise_grouped
from derive.grouped.structure import Structure
from derive.pipeline import Pipeline
from derive.solve.estimate import Solution, by_name, solve_problem
from derive.solve.kernels import Array, Kernels
from derive.solve.many import STATUSES, Solutions
from derive.solve.maximise import Maximum

_PASSES_PER_ROW = 30  # a row here is the work of about so many independent ones


@dataclass(frozen=True)
class GroupedIntake(Intake):
    labels: Any = None  # each row's; None if every unit is a group
    spreads: Any = None

    def held(self, fix: Any) -> dict[str, Any]:
        """An effect that is held at zero has no correlations to estimate."""
        held, names = super().held(fix), [p.name for p in self.spreads.params]
        gone = [e for e in range(len(self.slopes)) if held.get(names[e]) == 0]
        return {names[i]: 0.0 for e in gone for i in self.spreads.idle(e)} | held

    @cached_property
    def groups(self) -> tuple[Array, Array]:
        """The distinct labels, and each row's place among them."""
        rows = np.arange(self.rows.size)
        return (rows, rows) if self.labels is None else group_codes(self.labels)


class GroupedPipeline(Pipeline):
    """Its formulas are the user's without their random effects, which it holds itself.

    In `declaration` the spreads are parameters, and a latent variable is the last one.
    """

    def __init__(
        self, plain: Pipeline, latent: Latent | None, effects: tuple[Effect, ...] = ()
    ) -> None:
        self.plain, self.latent, self.effects = plain, latent, effects
        declared, row, law = plain.declaration, plain, None
        if latent is not None:
            row, law = _given(declared, latent)
        self.by = _one_grouping(row, latent, effects)
        self.sharing = f"the rows of each {self.by!r} share random effects"
        if latent is not None:
            self.sharing = f"the model has the latent variable {latent.u.name!r}"
        self.structure = Structure([p.name for p in declared.params], row, law, effects)
        added = {
            sp.Symbol(p.name, real=True): Domain(sp.S(p.low), sp.S(p.high), True, p.high_attainable)
            for p in self.structure.spreads.params
        } | ({latent.u: latent.domain} if latent else {})
        params, bounds = (*declared.params, *added), (*declared.bounds, *added.values())
        super().__init__(replace(declared, params=params, bounds=bounds))

    def __getstate__(self) -> dict[str, Any]:
        return {"plain": self.plain, "latent": self.latent, "effects": self.effects}

    def __setstate__(self, state: dict[str, Any]) -> None:
        GroupedPipeline.__init__(self, **state)

    @property
    def row(self) -> Pipeline:
        return self.structure.row

    @cached_property
    def kernels(self) -> Kernels:
        return self.structure.kernels

    @property
    def likelihood(self) -> None:  # type: ignore[override]
        self.require_independent("one row's likelihood in closed form")

    @property
    def program(self) -> None:  # type: ignore[override]
        self.require_independent("a kernel for independent rows")

    def written(self, intake: Any) -> tuple[dict[str, Any], dict[str, str]]:
        data, texts = super().written(intake)
        if self.by is not None:
            data.setdefault(self.by, simplest(intake.labels))
        for bracket in dict.fromkeys(effect.bracket for effect in self.effects):
            own = [effect for effect in self.effects if effect.bracket == bracket]
            terms = " + ".join(["0", *(effect.term for effect in own)])
            texts[own[0].parameter] += f" + ({terms}|`{self.by}`)"
        return data, texts

    def take_in(
        self,
        data: Any,
        formula: Any = None,
        weights: Any = None,
        dimensions: int = 1,
        is_restored: bool = False,
    ) -> GroupedIntake:
        texts = split_effects(texts_by_parameter(self.plain.declaration.params, formula))[0]
        terms = [e.term for e in self.effects if e.term != "1"] + ([self.by] if self.by else [])
        time = self.life.time.name if self.life else None
        intake = take_in(self.kernels, data, texts, weights, time, dimensions, is_restored, terms)
        given, rows = intake.given, intake.rows
        with placing(intake.table, intake.account.sources):
            slopes = tuple(effect.applied(given, rows.shape) for effect in self.effects)
            labels = None if self.by is None else group_labels(given, self.by, rows.shape)
        if rows.life and np.isfinite(intake.window).any():
            self.require_independent(
                "truncation (`entry` or `cutoff`)",
                "Which units are seen then depends on it, in a way that the rows do not record.",
            )
        parts: Any = {name: getattr(intake, name) for name in Intake.__dataclass_fields__}
        return GroupedIntake(
            **parts | {"slopes": slopes}, labels=labels, spreads=self.structure.spreads
        )

    def problem_of(
        self, intake: Any, held: Mapping[str, Any], backend: str | None
    ) -> GroupedProblem:
        rows, (labels, codes) = intake.rows, intake.groups
        counts = np.ones(labels.size)
        if self.by is None:  # each unit that a row stands for has a latent value of its own
            rows, counts = replace(rows, weights=None), intake.units
        ones = [np.ones(rows.size)] * (self.latent is not None)
        with placing(intake.table, intake.account.sources):
            grouping = Grouping(codes, counts, np.array([*map(multiplier, intake.slopes), *ones]))
        build = partial(GroupedProblem, self.structure, rows, intake.design(held), grouping)
        if backend is None:
            backend = "numba" if self._repays_compiling(rows.size, build) else "numpy"
        if backend == "numba" and self.kernels.has_integrals:
            raise ModelError('numba lacks the Integral or Sum of this model. Use backend="numpy".')
        problem = build(checked_backend(backend))
        return problem if counts.all() else problem.recounted(counts)

    def _doubt(self, problem: Any, value: float) -> str:
        if not problem.last_change > 10 * SETTLED + 1e-13 * abs(value):
            return super()._doubt(problem, value)
        return (
            "the integral over the effects did not settle: with more nodes the log-likelihood last "
            f"changed by {problem.last_change:.1g}. An integrand has a jump, a kink or a long tail."
        )

    def _repays_compiling(self, size: int, build: Any) -> bool:
        def try_on_a_few_rows() -> None:
            with np.errstate(all="ignore"), suppress(DataError):  # which the fit itself reports
                problem = build("numba").subset(np.arange(min(size, 8)))
                problem.sums(np.zeros(problem.design.size), 0)

        return self.backends.repay(_PASSES_PER_ROW * size, try_on_a_few_rows)

    def solve(
        self, problem: Any, start: Any, fix: Any, explain: bool = True
    ) -> tuple[Solution, Maximum]:
        spreads = {p.name for p in self.structure.spreads.params}
        if problem.grouping.counts.sum() == 1 and not spreads <= fix.keys():
            raise DataError(
                "one group can show no spread between groups. Give at least two, or leave the "
                "random effects out.",
                column=self.by,
            )
        found = solve_problem(problem, start, fix, partial(maximise_grouped, explain=explain))
        structure = self.structure
        if explain and structure.density is not None:
            links = found[1].ascent.point[structure.law_places]
            if np.abs(links).max(initial=0.0) < 12:
                structure.density.check(links)
        return found

    def fit_many(
        self,
        data: Any,
        formula: Any = None,
        start: Any = None,
        fix: Any = None,
        weights: Any = None,
        backend: str | None = None,
    ) -> Solutions:
        whole = self.take_in(data, formula, weights, 2)
        held, (replicates, length) = whole.held(fix), whole.rows.shape

        def problem(k: int) -> GroupedProblem:
            index = np.arange(k * length, (k + 1) * length)
            intake = replace(
                whole,
                rows=whole.rows.take(index),
                formulas={name: each.take(index) for name, each in whole.formulas.items()},
                labels=None if whole.labels is None else whole.labels[index],
                slopes=tuple(each.take(index) for each in whole.slopes),
            )
            return self.problem_of(intake, held, backend)

        names = list(whole.design(held).slots)
        return self.solve_each(
            map(partial(partial, problem), range(replicates)), names, by_name(start, "start"), held
        )

    def solve_each(
        self, makers: Any, names: list[str], start: Any, fix: Any, explain: bool = True
    ) -> Solutions:
        """One after another. Each of `makers` is a function that gives a problem."""
        found, reasons, blank = [], {}, dict.fromkeys(names, np.nan)
        for k, make in enumerate(makers):
            try:
                found.append(self.solve(make(), start, fix, explain)[0])
            except (DataError, FitError) as error:
                status, reasons[k] = getattr(error, "status", "bad_data"), str(error)
                found.append(
                    Solution(status, blank, blank, np.full((len(names),) * 2, np.nan), np.nan)
                )
        return Solutions(
            np.array([each.status for each in found], dtype=STATUSES.dtype),
            {name: np.array([each.params[name] for each in found]) for name in names},
            {name: np.array([each.se[name] for each in found]) for name in names},
            np.array([each.cov for each in found]),
            np.array([each.loglik for each in found]),
            reasons,
        )


def with_effects(model: Pipeline, formula: Any) -> GroupedPipeline:
    """The pipeline of a model with the random effects that its formulas hold."""
    plain, latent = (
        (model.plain, model.latent) if isinstance(model, GroupedPipeline) else (model, None)
    )
    effects = split_effects(texts_by_parameter(plain.declaration.params, formula))[1]
    return _kept(plain, latent, effects)


@lru_cache(maxsize=32)
def _kept(plain: Pipeline, latent: Any, effects: tuple[Effect, ...]) -> GroupedPipeline:
    """So that its loops are compiled once."""
    return GroupedPipeline(plain, latent, effects)


@lru_cache(maxsize=32)
def _given(declared: Declaration, latent: Latent) -> tuple[Pipeline, Pipeline]:
    return Pipeline(given_latent(declared, latent)), Pipeline(latent_law(declared, latent))


def _one_grouping(row: Pipeline, latent: Latent | None, effects: tuple[Effect, ...]) -> str | None:
    columns = list(dict.fromkeys([*(e.by for e in effects), *([latent.by] if latent else [])]))
    if len(columns) > 1:
        named = " and ".join(repr(each) if each else "single rows" for each in columns)
        raise ModelError(
            f"the effects are grouped by {named}: crossed and nested groupings are not supported. "
            "Keep one, and fit the other as a factor, C(name)."
        )
    if (count := len(effects) + (latent is not None)) > MOST_EFFECTS:
        raise ModelError(
            f"there are {count} random effects, and the limit is {MOST_EFFECTS} over all "
            "parameters. Leave some out; (x|g) holds two, and (0 + x|g) one."
        )
    for name in {e.parameter for e in effects} - {p.name for p in row.declaration.params}:
        raise ModelError(
            f"{name} is only in the latent variable's density, so it can have no random effect. "
            "Put the effect on a parameter of the expression."
        )
    return columns[0]
