"""A study's unit of work: simulate a run of replicates, fit them, and tally the results."""

import pickle
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from derive.errors import FitError
from derive.experiments.tallies import Tally, outcome_counts, power_sums
from derive.infer.intervals import estimates
from derive.infer.methods import METHODS
from derive.infer.quantities import Coefficients
from derive.infer.questions import Question
from derive.infer.requests import Request
from derive.infer.results import Confidence
from derive.infer.standing import from_the_top
from derive.infer.wald import wald_many
from derive.pipeline import Pipeline, resident
from derive.sampling.censoring import plan_symbols
from derive.sampling.scenario import Scenario
from derive.solve.kernels import Array
from derive.solve.many import Solutions, solve_many
from derive.solve.rows.columns import read_rows
from derive.solve.rows.design import Design


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that decides a study's results."""

    model: Pipeline
    setting: Mapping[str, Any]  # the arguments of a Scenario
    questions: Mapping[str, Question]
    truths: tuple[float, ...]
    methods: tuple[str, ...]
    options: Mapping[str, Any]
    confidence: Confidence
    start: Mapping[str, Any]
    held: Mapping[str, Any]
    backend: str
    seed: int

    @cached_property
    def scenario(self) -> Scenario:
        return Scenario(resident(self.model), **self.setting)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scenario"}

    def compile(self) -> None:
        """Fit one replicate in this thread, where Ctrl-C can stop the compiler."""
        self._fits(self.scenario.draw(np.random.default_rng(self.seed), 1), 1)

    def tally(self, run: range) -> Tally:
        scenario = self.scenario
        # Each replicate has its own place in one stream, however the study is cut up.
        stream = np.random.PCG64(self.seed).advance(run.start * scenario.uniforms_per_replicate)
        drawn = scenario.draw(np.random.Generator(stream), len(run))
        fits = self._fits(drawn, len(run))
        requests = [question.planned(scenario) for question in self.questions.values()]
        coefficients = Coefficients.of(scenario.kernels.params, scenario.params)
        level, side = self.confidence.level, self.confidence.side
        walds = [wald_many(coefficients, fits, each.quantity, level, side) for each in requests]
        ends = self._ends(drawn, fits, requests, run)
        if "wald" in self.methods:
            ends[:, self.methods.index("wald")] = [(each.low, each.high) for each in walds]
        powers = np.zeros((len(requests), 5))
        outcomes = np.zeros((len(requests), len(self.methods), 4), dtype=int)
        for k, truth in enumerate(self.truths):
            with np.errstate(all="ignore"):
                powers[k] = power_sums(walds[k].value, truth)
            for m, (low, high) in enumerate(ends[k]):
                outcomes[k, m] = outcome_counts(low[fits.ok], high[fits.ok], truth)
        examples = {
            str(fits.status[k]): (run[k], fits.reasons[k]) for k in sorted(fits.reasons)[::-1]
        }
        return Tally(Counter(fits.status.tolist()), examples, powers, outcomes)

    def _fits(self, drawn: Mapping[str, Array], replicates: int) -> Solutions:
        """As `fit_many`, but with the formulas coded once, for one replicate."""
        scenario = self.scenario
        every = np.tile(np.arange(scenario.n), replicates)
        covariates = {j: each.take(every) for j, each in scenario.design.covariates.items()}
        rows = read_rows(scenario.kernels, scenario.read | dict(drawn), None, 2)
        design = Design(scenario.kernels.params, covariates, self.held)
        problem = scenario.model.problem(rows, design, self.backend)
        return solve_many(problem, self.start, self.held)

    def _ends(
        self, drawn: Mapping[str, Array], fits: Solutions, requests: list[Request], run: range
    ) -> Array:
        """(quantities, methods, 2, replicates), for the methods that need a fit each."""
        ends = np.full((len(requests), len(self.methods), 2, len(run)), np.nan)
        slow = [(m, method) for m, method in enumerate(self.methods) if method != "wald"]
        scenario, level, side = self.scenario, self.confidence.level, self.confidence.side
        plan = None if plan_symbols(scenario.plan) else scenario.plan
        for k in np.flatnonzero(fits.ok).tolist() if slow else ():
            data = scenario.columns | {name: values[k] for name, values in drawn.items()}
            offered = {"seed": self.seed + 1 + run[k], "plan": plan}
            offered |= {"normalise": scenario.normalise, **self.options}
            try:
                asked = self.setting["formula"], self.start, self.held, None, self.backend
                latest = [scenario.model.fit(data, *asked)]
            except FitError:
                continue
            for m, method in slow:
                options = {name: offered[name] for name in METHODS[method] if name in offered}
                how: Any = {"level": level, "method": method, "side": side, "options": options}
                work = partial(estimates, requests=requests, **how)
                try:
                    found = from_the_top(latest[-1], work, latest.append)
                except FitError:
                    continue
                ends[:, m, :, k] = [
                    (np.ravel(each.low)[0], np.ravel(each.high)[0]) for each in found
                ]
        return ends


def tally_packed(packed: bytes, run: range) -> Tally:
    """For a worker, which unpacks a job once and keeps its tables."""
    return _unpacked(packed).tally(run)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Job:
    return pickle.loads(packed)
