"""`derive simulate`."""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from derive.cli import terminal
from derive.cli.data_options import DataOptions
from derive.cli.formulas import formulas_by_parameter
from derive.cli.model_options import ModelOptions
from derive.cli.options import AsJson, Backend, ModelName, named_numbers, option, with_option_groups
from derive.errors import DeriveError

Texts = list[str] | None


@with_option_groups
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
    stop_at: Annotated[
        float | None, option("--stop-at", "TIME", "Stop each test at this time (Type I).")
    ] = None,
    failures: Annotated[
        int | None, option("--failures", "N", "Stop each test at this failure (Type II).")
    ] = None,
    inspect: Annotated[
        str | None, option("--inspect", "TIME,TIME,...", "Look at the units only at these times.")
    ] = None,
    file: Annotated[
        str | None, option("--data", "FILE", "The covariates: a row a unit, or with a `count`.")
    ] = None,
    formula: Annotated[
        Texts, option("--formula", "[NAME=]F", "Covariates on the first parameter or NAME.")
    ] = None,
    quantity: Annotated[
        Texts, option("--quantity", "TEXT", "Also study a function of the parameters. Repeatable.")
    ] = None,
    quantile: Annotated[
        list[float] | None, option("--quantile", "P", "Or a quantile of life: 0.1 for B10.")
    ] = None,
    reliability: Annotated[
        list[float] | None, option("--reliability", "TIME", "Or the reliability at a time.")
    ] = None,
    at: Annotated[
        Texts, option("--at", "NAME=VALUE", "A covariate's value for those. Repeatable.")
    ] = None,
    interval: Annotated[
        Texts, option("--interval", "METHOD", "wald (the default), profile, ... Repeatable.")
    ] = None,
    level: Annotated[float, typer.Option("--level", metavar="P", help="Of the intervals.")] = 0.95,
    side: Annotated[
        str, typer.Option("--side", metavar="both|lower|upper", help="Which of their ends.")
    ] = "both",
    start: Annotated[Texts, option("--start", "NAME=NUMBER", "A start value. Repeatable.")] = None,
    fix: Annotated[Texts, option("--fix", "NAME=NUMBER", "Hold a parameter. Repeatable.")] = None,
    normalise: Annotated[
        bool, typer.Option("--normalise", help="Divide the likelihood by its integral.")
    ] = False,
    workers: Annotated[int | None, option("--workers", "N", "Run in this many processes.")] = None,
    backend: Annotated[
        Backend | None, option("--backend", "numpy|numba", "By default, chosen by size.")
    ] = None,
    as_json: AsJson = False,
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
    with _processes(workers) as executor:
        study = model.study(
            truth,
            n,
            replicates=replicates,
            plan=_plan(stop_at, failures, inspect),
            data=data,
            formula=formulas_by_parameter(formula, names, data) or None,
            quantities=_quantities(quantity or [], quantile or [], reliability or [], _at(at)),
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
    if as_json:
        terminal.show_json(study.to_dict())
    else:
        terminal.show(study)
    if study.failed == study.replicates:
        terminal.remark("no estimate", "every replicate failed.")
        raise typer.Exit(terminal.NO_RESULT)


def _plan(time: float | None, failures: int | None, times: str | None) -> Any:
    from derive.declare.plans import Inspection, TypeI, TypeII

    if sum(each is not None for each in (time, failures, times)) > 1:
        raise DeriveError("--stop-at, --failures and --inspect each give a plan. Keep one.")
    if times is None:
        return TypeI(time) if time is not None else None if failures is None else TypeII(failures)
    try:
        numbers = tuple(map(float, times.split(",")))
    except ValueError:
        raise DeriveError(f"--inspect takes times such as 100,200,500, not {times!r}.") from None
    return Inspection(numbers)


def _at(texts: Texts) -> dict[str, Any] | None:
    values: dict[str, Any] = {}
    for text in (each for some in texts or () for each in re.split(r",(?=[^,]*=)", some)):
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise DeriveError(f"--at takes a name and a value, as in --at volts=5, not {text!r}.")
        values[name] = value
        with contextlib.suppress(ValueError):
            values[name] = float(value) if math.isfinite(float(value)) else value
    return values or None


def _quantities(
    texts: list[str], fractions: list[float], times: list[float], at: dict[str, Any] | None
) -> dict[str, Any]:
    from derive.api.experiments.questions import Question

    calls = {text: ("estimate", _expression(text)) for text in texts}
    calls |= {f"B{100 * each:g}": ("quantile", each) for each in fractions}
    calls |= {f"R({each:g})": ("reliability", each) for each in times}
    if at and not calls:
        raise DeriveError("--at is for --quantity, --quantile or --reliability. Add one of them.")
    return {label: Question(how, (what,), {"at": at}) for label, (how, what) in calls.items()}


def _expression(text: str) -> Any:
    import sympy as sp

    from derive.cli.typed import read_in_time
    from derive.declare.text import parse_claim

    parsed = read_in_time(lambda: parse_claim(text, "0"))[0]
    # A claim's decimals are kept apart from arithmetic, with only the digits typed.
    return parsed.xreplace({each: sp.Rational(str(each)) for each in parsed.atoms(sp.Float)}).doit()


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
