"""Set up a Monte Carlo study, run it, and put the theory beside its results."""

import contextlib
import math
import pickle
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from derive.codegen.backends import checked_backend
from derive.errors import DataError, DeriveError, ModelError
from derive.experiments.batches import Job, tally_packed
from derive.experiments.forecast import Target, experiment_of
from derive.experiments.results import Study
from derive.experiments.running import in_order
from derive.experiments.tallies import Tally, coverage, performance
from derive.infer.methods import METHODS
from derive.infer.progress import progress_bar
from derive.infer.questions import questions
from derive.infer.results import Confidence
from derive.sampling.arguments import generator
from derive.sampling.scenario import Scenario
from derive.solve.estimate import by_name
from derive.solve.many import STATUSES
from derive.symbolic.bounded import within

_BATCH_ROWS = 131_072
_BATCH_FITS = {"numba": 2048, "numpy": 64, "one by one": 8}  # each about a tenth of a second
_FITS_WORTH_COMPILING, _ROWS_WORTH_COMPILING = 2000, 10_000_000
_THEORY_SECONDS = 20.0


def prepare_job(
    scenario: Scenario,
    replicates: int,
    quantities: Any,
    intervals: Any,
    options: Any,
    confidence: Confidence,
    start: Any,
    fix: Any,
    backend: str | None,
    seed: Any,
) -> Job:
    if len(scenario.shape) > 1:
        raise DataError("a study has one design for all replicates. Give one value a row.")
    held = scenario.offsets | by_name(fix, "fix")
    asked = questions([name for name in scenario.params if name not in held]) | questions(
        quantities
    )
    methods = [intervals] if isinstance(intervals, str) else list(intervals or ())
    for method in methods:
        if method not in list(METHODS):
            raise ModelError(f"intervals must be among {', '.join(METHODS)}, not {method!r}.")
    options = by_name(options, "interval_options")
    for name in options.keys() - {option for method in methods for option in METHODS[method]}:
        raise ModelError(f"none of the interval methods asked for takes the option {name!r}.")
    if "rng" in options:
        raise ModelError("a study seeds each replicate's bootstrap itself. Give it seed= instead.")
    truths = {
        k: Target(scenario, each.planned(scenario).quantity).value for k, each in asked.items()
    }
    for name, truth in truths.items():
        if not math.isfinite(truth):
            raise ModelError(f"{name} is {truth} at these parameters. Study a finite quantity.")
    if backend is None:
        # Not left to `fit_many`, whose choice depends on what its process has fitted before.
        is_large = replicates >= _FITS_WORTH_COMPILING
        is_large |= replicates * scenario.n >= _ROWS_WORTH_COMPILING
        backend = "numba" if is_large and scenario.model.backends.can_compile() else "numpy"
    checked_backend(backend)
    random = generator(seed)
    seed = int(seed if isinstance(seed, int | np.integer) else random.integers(2**53))
    return Job(
        scenario.model,
        scenario.arguments,
        asked,
        tuple(truths.values()),
        tuple(dict.fromkeys(methods)),
        options,
        confidence,
        by_name(start, "start"),
        held,
        backend,
        seed,
    )


def run_study(job: Job, replicates: int, executor: Any, progress: Any) -> Study:
    executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    work: Any = job.tally
    if not (executor is None or isinstance(executor, ThreadPoolExecutor)):
        work = partial(tally_packed, pickle.dumps(job))
    pace = job.backend if set(job.methods) <= {"wald"} else "one by one"
    each = max(1, min(_BATCH_FITS[pace], _BATCH_ROWS // job.scenario.n))
    runs = (range(at, min(at + each, replicates)) for at in range(0, replicates, each))
    if progress is None and "ipykernel" in sys.modules:
        progress = True
    with (
        progress_bar(replicates, "replicates", progress) as show,
        contextlib.closing(in_order(work, runs, executor)) as tallies,  # type: ignore[type-var]
    ):
        if work == job.tally and job.backend == "numba":
            job.compile()
        total = next(tallies)
        show(total.statuses.total())
        for tally in tallies:
            total += tally
            show(total.statuses.total())
    return _report(job, replicates, total)


def _report(job: Job, replicates: int, total: Tally) -> Study:
    notes = _about_failures(total, replicates)
    bounds, biases = _theory(job, notes)
    found = {}
    estimated = total.statuses["converged"] + total.statuses["boundary"]
    for k, name in enumerate(job.questions):
        coverages = dict(zip(job.methods, map(coverage, total.outcomes[k]), strict=True))
        found[name] = performance(job.truths[k], total.powers[k], coverages, bounds[k], biases[k])
        if lost := estimated - found[name].estimates:
            notes.append(f"{name} was not finite in {lost:,} fits; its moments leave them out.")
        notes += [
            f"{each.missing:,} fits gave no {method} interval for {name}; coverage is of the rest."
            for method, each in coverages.items()
            if each.missing
        ]
    return Study(
        job.model.name,
        job.scenario.n,
        str(job.scenario.plan or "complete"),
        replicates,
        job.seed,
        job.backend,
        job.confidence.level,
        job.confidence.side,
        {status: total.statuses[status] for status in STATUSES.tolist() if total.statuses[status]},
        found,
        tuple(notes),
    )


def _about_failures(total: Tally, replicates: int) -> list[str]:
    failed = sum(total.statuses[status] for status in total.examples)
    if not failed:
        return []
    summary = (
        f"{failed:,} of {replicates:,} replicates gave no estimate. "
        "The simulated figures describe only the rest."
    )
    examples = sorted(total.examples.values())
    return [summary, *(f"Replicate {number}, for one: {reason}" for number, reason in examples)]


def _theory(job: Job, notes: list[str]) -> tuple[list[float], list[float]]:
    """Each quantity's Cramér-Rao bound and Cox-Snell bias; NaN, with a note, if there is none."""
    scenario = job.scenario
    targets = [Target(scenario, each.planned(scenario).quantity) for each in job.questions.values()]
    free = np.array([name not in job.held for name in scenario.params])
    found: list[list[float]] = []

    def derive() -> bool:
        _require_true(job.held, scenario.params)
        experiment = experiment_of(scenario, scenario.plan)
        slopes = np.array([target.slopes for target in targets]).reshape(-1, free.size)
        found.append(experiment.bound(slopes, free).diagonal().tolist())
        biases, root = experiment.bias_and_root(free)
        found.append([target.bias(biases, root) for target in targets])
        return True

    try:
        reason = "" if within(_THEORY_SECONDS, derive) else "it would take too long to derive."
    except DeriveError as error:
        reason = str(error)
    if reason:
        notes.append(f"No {'' if found else 'Cramér-Rao bound or '}Cox-Snell bias: {reason}")
    missing = [math.nan] * len(targets)
    bounds, biases, *_ = *found, missing, missing
    return bounds, biases


def _require_true(held: Mapping[str, Any], truth: Mapping[str, float]) -> None:
    for name, value in held.items():
        if float(value) != truth[name]:
            raise ModelError(f"{name} is held away from its true value.")
