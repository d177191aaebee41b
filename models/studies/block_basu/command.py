"""`derive study block-basu`."""

import sys
from contextlib import suppress
from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import typer

from derive import DeriveError, FitError
from derive.toolkit import DataOptions, option, show, with_option_groups

from .. import block_basu as study
from ..axes import plot_counts
from ..commands import Level, Output, Replicates, Seed, add_paper_command, numbers, show_records

app = typer.Typer(help="Two components that share a load, in a test stopped at a set time.")

Rates = Annotated[str, option("--rates", "A,B,C", "lambda1, lambda2 and lambda12.")]
Systems = Annotated[int, option("--systems", "N", "The systems on test.")]
End = Annotated[float, option("--end", "TIME", "When the test stops.")]


class Estimator(StrEnum):
    closed_forms = "closed-forms"
    mle = "mle"


@app.command()
@with_option_groups
def fit(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The two lives, x and y.")],
    end: Annotated[
        float | None, option("--end", "TIME", "When the test stopped, unless a column has it.")
    ] = None,
    unknown: Annotated[
        str | None,
        option("--unknown", "HOW", "For empty lives: integrate, or a fraction of the end."),
    ] = None,
    reliability: Annotated[
        list[str] | None,
        option("--reliability", "TIME", "The chance that the system still works. Repeatable."),
    ] = None,
    level: Level = 0.95,
    output: Output,
    reading: DataOptions,
) -> None:
    """Estimate the three rates and the system's life, with the paper's closed forms."""
    is_word = unknown is None or unknown.isalpha()
    treatment = unknown if is_word else numbers([str(unknown)], "--unknown")
    times = numbers(reliability or (), "--reliability")
    with reading.fitting(file, ["x", "y", "end", "count", "event"], as_json=False) as table:
        try:
            result = study.estimate(table, end=end, unknown=treatment, level=level)
        except FitError as error:
            fraction = None if isinstance(treatment, str) else treatment
            _show_failure(error, table, end, fraction, output.as_json)
            raise
    life = {"mean_life": result.mean_life()} | (
        {"reliability": result.reliability(times)} if times else {}
    )
    output.show(
        "Two components that share a load",
        "\n\n".join(map(str, [result, *life.values()])),
        {"Reliability": partial(study.plot_reliability, result)},
        result.to_dict() | {name: each.to_dict() for name, each in life.items()},
    )


@app.command()
@with_option_groups
def simulate(
    *,
    rates: Rates,
    systems: Systems,
    end: End,
    hide: Annotated[bool, typer.Option("--hide", help="Leave lone failures untimed.")] = False,
    seed: Seed = None,
    output: Output,
) -> None:
    """Print the records of a simulated test, as CSV."""
    drawn = study.simulate(numbers([rates], "--rates"), systems, end, hide=hide, seed=seed)
    timed = {name: drawn[name][drawn[name] < end] for name in "xy"}
    show_records(drawn, output, partial(plot_counts, timed))


@app.command()
@with_option_groups
def impute(
    *,
    rates: Rates,
    systems: Systems,
    end: End,
    estimator: Annotated[
        Estimator, typer.Option("--estimator", help="The paper's, or the true maximum.")
    ] = Estimator.closed_forms,
    replicates: Replicates = 1000,
    seed: Seed = None,
    output: Output,
) -> None:
    """Simulate at which fraction of the test an unknown time is best imputed."""

    def progress(done: int) -> None:
        text = f"{done:,} of {replicates:,}"
        print(text if done < replicates else " " * len(text), end="\r", file=sys.stderr, flush=True)

    result = study.compare_imputations(
        numbers([rates], "--rates"),
        systems,
        end,
        estimator=estimator.name,
        replicates=replicates,
        seed=seed,
        progress=progress if sys.stderr.isatty() else None,
    )
    output.show("Where to impute", result, {"Errors": partial(study.plot_imputations, result)})


add_paper_command(app, study.__name__)


def _show_failure(error: FitError, table: Any, end: Any, fraction: Any, as_json: bool) -> None:
    """The closed forms need no maximum, so they are shown all the same."""
    from .estimation import explain_negative
    from .systems import system_records

    closed, records = None, system_records(table)
    with suppress(DeriveError):  # a time is unknown, or a component never worked alone
        closed = study.closed_forms(records, end=end, unknown=fraction)
    notes = records.notes
    if as_json:
        diagnosis = {name: getattr(error, name) for name in ("status", "reason", "parameters")}
        show(diagnosis | {"closed_forms": closed, "notes": notes}, as_json)
    elif closed:
        lines = [f"{name:8}{value:13.6g}" for name, value in closed.items()]
        heading = "The paper's closed forms, which do not maximise the likelihood:"
        show("\n".join([heading, *lines, *explain_negative(closed), *notes]))
