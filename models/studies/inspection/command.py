"""`derive study inspection`."""

from functools import partial
from typing import Annotated

import typer

from derive import DeriveError
from derive.toolkit import DataOptions, option, with_option_groups

from .. import inspection as study
from ..commands import Level, Output, Seed, add_paper_command, numbers, show_records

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
    output: Output,
    reading: DataOptions,
) -> None:
    """Estimate the mean life, with its interval and Cramér-Rao bound."""
    with reading.fitting(file, ["failures", "time", "width", "units"], output.as_json) as table:
        result = study.estimate(table, units=units, level=level)
    figures = {"Failures": partial(study.plot_failures, result.fit.data, result.mean_life)}
    output.show("Mean life from inspections", result, figures)


@app.command()
@with_option_groups
def bound(
    *, mean_life: Life, units: Units, widths: Widths, repeat: Repeat = 1, output: Output
) -> None:
    """Give the precision that a schedule would reach."""
    spans = numbers([widths], "--widths")
    variance = study.bound(mean_life, spans, units) / repeat
    error = variance**0.5
    values = {"bound": variance, "se": error, "precision": error / mean_life}
    text = f"Cramér-Rao bound {variance:.7g}: std. error {error:.4g}, {error / mean_life:.2%}"
    draw = partial(study.plot_bounds, mean_life, [spans], [units], max(repeat, 6) * sum(spans))
    output.show("Precision of a schedule", text, {"The bound, as the widths repeat": draw}, values)


@app.command()
@with_option_groups
def plan(
    *,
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
    output: Output,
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
    figures = {"Inspections": lambda ax: study.plot_schedule(schedule.widths, ax)}
    output.show("The cheapest schedule", schedule, figures)


@app.command()
@with_option_groups
def simulate(
    *,
    mean_life: Life,
    units: Units,
    widths: Widths,
    repeat: Repeat = 1,
    seed: Seed = None,
    output: Output,
) -> None:
    """Print the records of a simulated test, as CSV."""
    spans = numbers([widths], "--widths")
    if len(spans) * repeat > 1_000_000:
        raise DeriveError("that is over a million inspections. Give a smaller --repeat.")
    drawn = study.simulate(mean_life, spans * repeat, units, seed=seed)
    show_records(drawn, output, partial(study.plot_failures, drawn, mean_life))


add_paper_command(app, study.__name__)
