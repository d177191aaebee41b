"""`derive simulate`."""

import contextlib
import re
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from derive.cli import options, terminal
from derive.cli.data_options import DataOptions
from derive.cli.formulas import formulas_by_parameter
from derive.cli.model_options import ModelOptions
from derive.cli.options import AsJson, ModelName, named_numbers, option, with_option_groups
from derive.cli.plan_options import PlanOptions
from derive.cli.predictions import PredictionOptions
from derive.cli.wording import advising_options, in_options
from derive.errors import DeriveError

Texts = list[str] | None


@with_option_groups
@advising_options
def simulate(
    *,
    name: ModelName = None,
    true: Annotated[
        Texts, option("--true", "NAME=NUMBER", "A parameter's true value. Repeatable.")
    ] = None,
    n: Annotated[
        int | None, typer.Option("-n", "--n", metavar="N", help="The rows in each data set.")
    ] = None,
    replicates: Annotated[
        int, typer.Option("--replicates", metavar="N", help="The number of data sets.")
    ] = 1000,
    seed: Annotated[int | None, option("--seed", "N", "By default, drawn and reported.")] = None,
    file: Annotated[
        str | None, option("--data", "FILE", "The covariates: a row a unit, or with a `count`.")
    ] = None,
    formula: Annotated[
        Texts, option("--formula", "[NAME=]F", "Covariates on the first parameter or NAME.")
    ] = None,
    interval: Annotated[
        Texts,
        typer.Option(
            "--interval",
            "--intervals",
            metavar="METHOD",
            help="wald (the default), profile, ... Repeatable.",
            show_default=False,
        ),
    ] = None,
    level: Annotated[float, typer.Option("--level", metavar="P", help="Of the intervals.")] = 0.95,
    side: Annotated[
        str, typer.Option("--side", metavar="both|lower|upper", help="Which of their ends.")
    ] = "both",
    start: options.Start = None,
    fix: options.Fix = None,
    normalise: Annotated[
        bool, typer.Option("--normalise", help="Divide the likelihood by its integral.")
    ] = False,
    workers: Annotated[int | None, option("--workers", "N", "Run in this many processes.")] = None,
    backend: options.BackendName = None,
    as_json: AsJson = False,
    testing: PlanOptions,
    predictions: PredictionOptions,
    text: ModelOptions,
    reading: DataOptions,
) -> None:
    """Run a Monte Carlo study: bias, variance, MSE and coverage, beside the theory."""
    model, fixed = text.model(name), named_numbers(fix, "--fix")
    names = [symbol.name for symbol in model.params]
    truth = fixed | named_numbers(true, "--true")
    if not truth:
        example = ",".join(f"{each}=1" for each in names)
        raise DeriveError(f"the true parameters are not given. Give them, as in --true {example}.")
    data: Any = named_numbers(reading.constants, "--set") if file is None else reading.table(file)
    formulas = formulas_by_parameter(formula, names, data)
    words = re.findall(r"\w+", " ".join(formulas.values())) if file else []
    covariates = {word: data[word] for word in words if word in data}
    with _processes(workers) as executor:
        study = model.study(
            truth,
            n,
            replicates=replicates,
            plan=testing.plan(),
            data=data,
            formula=formulas or None,
            quantities=_quantities(predictions, [*names, *truth], covariates),
            intervals=[each.strip() for some in interval or ["wald"] for each in some.split(",")],
            level=level,
            side=side,
            start=named_numbers(start, "--start"),
            fix=fixed,
            seed=seed,
            normalise=normalise,
            executor=executor,
            backend=backend and backend.value,
        )
    terminal.show(study if as_json else in_options(str(study)), as_json)
    if study.failed == study.replicates:
        terminal.remark("no estimate", "every replicate failed.")
        raise typer.Exit(terminal.NO_RESULT)


def _quantities(
    asked: PredictionOptions, names: list[str], columns: dict[str, Any]
) -> dict[str, Any]:
    from derive.infer.questions import Question

    asked.refuse_idle_setting()
    calls: dict[str, Any] = {k: ("estimate", v) for k, v in asked.expressions(names).items()}
    calls |= {f"B{100 * each:g}": ("quantile", each) for each in asked.quantile or ()}
    for time in asked.reliability or ():
        if asked.survived is None:
            calls[f"R({time:g})"] = "reliability", time
        else:
            calls[f"R({time:g} | {asked.survived:g})"] = (
                "conditional_reliability",
                time,
                asked.survived,
            )
    calls |= {"mean life": ("mean_life",)} if asked.mean_life else {}
    settings, questions = asked.settings(columns), {}
    for at in settings:
        where = f" at {_spelled(at)}" * (len(settings) > 1)
        for label, call in calls.items():
            questions[label + where] = Question(call[0], call[1:], {"at": at or None})
        for stress in asked.stresses(columns):
            label = f"acceleration by {_spelled(stress)}{where}"
            questions[label] = Question("acceleration_factor", (at, at | stress))
    return questions


def _spelled(setting: dict[str, Any]) -> str:
    return ",".join(f"{name}={value}".removesuffix(".0") for name, value in setting.items())


@contextlib.contextmanager
def _processes(workers: int | None) -> Iterator[Any]:
    if workers is None:
        yield None
        return
    if workers < 1:
        raise DeriveError(f"--workers must be 1 or more, not {workers}.")
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield pool
    except BaseException:
        for process in list(pool._processes.values()):  # one may be long in compiling
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    import os
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    os.environ["DERIVE_NUM_THREADS"] = "1"
