"""`derive study block-basu`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from derive.toolkit import AsJson, DataOptions, option, show, with_option_groups

from .. import block_basu as study
from ..commands import Level, Replicates, Seed, numbers, show_records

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
    level: Level = 0.95,
    as_json: AsJson = False,
    reading: DataOptions,
) -> None:
    """Estimate the three rates, with the paper's closed forms beside them."""
    is_word = unknown is None or unknown.isalpha()
    treatment = unknown if is_word else numbers([str(unknown)], "--unknown")
    with reading.fitting(file, ["x", "y", "end"], as_json) as table:
        result = study.estimate(table, end=end, unknown=treatment, level=level)
    show(result, as_json)


@app.command()
def simulate(
    rates: Rates,
    systems: Systems,
    end: End,
    hide: Annotated[bool, typer.Option("--hide", help="Leave lone failures untimed.")] = False,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Print the records of a simulated test, as CSV."""
    drawn = study.simulate(numbers([rates], "--rates"), systems, end, hide=hide, seed=seed)
    show_records(drawn, as_json)


@app.command()
def impute(
    rates: Rates,
    systems: Systems,
    end: End,
    estimator: Annotated[
        Estimator, typer.Option("--estimator", help="The paper's, or the true maximum.")
    ] = Estimator.closed_forms,
    replicates: Replicates = 1000,
    seed: Seed = None,
    as_json: AsJson = False,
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
    show(result, as_json)
