"""`derive study inspection`."""

from typing import Annotated

import typer

from derive import DeriveError
from derive.toolkit import AsJson, DataOptions, option, show, with_option_groups

from .. import inspection as study
from ..commands import Level, Seed, numbers, show_records

app = typer.Typer(help="Mean life from failures counted at inspections, with replacement.")

Life = Annotated[float, option("--mean-life", "NUMBER", "The mean life to plan for.")]
Units = Annotated[int, option("--units", "N", "The units on test.")]
Widths = Annotated[str, option("--widths", "A,B,...", "The times between inspections.")]
Repeat = Annotated[int, typer.Option("--repeat", min=1, help="How often the widths repeat.")]


@app.command()
@with_option_groups
def fit(
    *,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The columns failures, and time or width.")
    ],
    units: Annotated[
        int | None, option("--units", "N", "The units on test, unless a column has them.")
    ] = None,
    level: Level = 0.95,
    as_json: AsJson = False,
    reading: DataOptions,
) -> None:
    """Estimate the mean life, with its interval and Cramér-Rao bound."""
    with reading.fitting(file, ["failures", "time", "width", "units"], as_json) as table:
        result = study.estimate(table, units=units, level=level)
    show(result, as_json)


@app.command()
def bound(
    mean_life: Life, units: Units, widths: Widths, repeat: Repeat = 1, as_json: AsJson = False
) -> None:
    """Give the precision that a schedule would reach."""
    variance = study.bound(mean_life, numbers([widths], "--widths"), units) / repeat
    error = variance**0.5
    values = {"bound": variance, "se": error, "precision": error / mean_life}
    text = f"Cramér-Rao bound {variance:.7g}: std. error {error:.4g}, {error / mean_life:.2%}"
    show(values if as_json else text, as_json)


@app.command()
def plan(
    mean_life: Life,
    precision: Annotated[
        float, option("--precision", "NUMBER", "The wanted std. error over the mean life.")
    ],
    unit_cost: Annotated[float, option("--unit-cost", "COST", "Of each unit put on test.")],
    time_cost: Annotated[float, option("--time-cost", "COST", "Of each unit of test time.")],
    inspection_cost: Annotated[float, option("--inspection-cost", "COST", "Of each inspection.")],
    replacement_cost: Annotated[
        float | None, option("--replacement-cost", "COST", "Of each failure; else the unit cost.")
    ] = None,
    max_units: Annotated[int | None, option("--max-units", "N", "The most units at once.")] = None,
    max_duration: Annotated[
        float | None, option("--max-duration", "TIME", "The longest test.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the cheapest schedule that reaches a precision."""
    schedule = study.cheapest_schedule(
        mean_life,
        precision,
        unit_cost=unit_cost,
        time_cost=time_cost,
        inspection_cost=inspection_cost,
        replacement_cost=replacement_cost,
        max_units=max_units,
        max_duration=max_duration,
    )
    show(schedule, as_json)


@app.command()
def simulate(
    mean_life: Life,
    units: Units,
    widths: Widths,
    repeat: Repeat = 1,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Print the records of a simulated test, as CSV."""
    spans = numbers([widths], "--widths")
    if len(spans) * repeat > 1_000_000:
        raise DeriveError("that is over a million inspections. Give a smaller --repeat.")
    show_records(study.simulate(mean_life, spans * repeat, units, seed=seed), as_json)
