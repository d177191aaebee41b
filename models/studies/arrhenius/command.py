"""`derive study arrhenius`."""

import math
from functools import partial
from typing import Annotated, Any

import typer

from derive import DeriveError
from derive.toolkit import DataOptions, option, with_option_groups

from .. import arrhenius as study
from ..arguments import finite, positive
from ..axes import plot_counts
from ..commands import Level, Output, Replicates, Seed, add_paper_command, numbers, show_records

app = typer.Typer(help="Exact intervals from an accelerated test, Type II censored.")

Unit = Annotated[str, option("--unit", "K|C", "The unit of every temperature.")]
Temperatures = Annotated[str, option("--temperatures", "A,B,...", "Those of the test.")]
Failures = Annotated[str, option("--failures", "A,B,...", "The failures that end each test.")]


@app.command()
@with_option_groups
def fit(
    *,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="temperature, with failures and total_time, or time and event."
        ),
    ],
    unit: Unit,
    use: Annotated[
        list[str] | None, option("--use", "A,B,...", "Temperatures to give the mean life at.")
    ] = None,
    level: Level = 0.95,
    output: Output,
    reading: DataOptions,
) -> None:
    """Estimate the activation energy and the mean life in use."""
    from .totals import COLUMNS

    with reading.fitting(file, COLUMNS, output.as_json) as table:
        result = study.estimate(table, unit=unit, use=numbers(use or (), "--use"), level=level)
    figures = {
        "Mean life against temperature": partial(study.plot_life, result),
        "Error of the activation energy": partial(study.plot_density, result),
    }
    output.show("Activation energy and mean life", result, figures)


@app.command()
@with_option_groups
def simulate(
    *,
    energy: Annotated[
        float, typer.Option("--activation-energy", "--beta2", metavar="EV", help="The true one.")
    ],
    mean_life: Annotated[
        float | None, option("--mean-life", "TIME", "The true one, at the temperature --use.")
    ] = None,
    use: Annotated[float | None, option("--use", "NUMBER", "The temperature in use.")] = None,
    beta1: Annotated[
        float | None, option("--beta1", "NUMBER", "Or the log mean life at the test's centre.")
    ] = None,
    temperatures: Temperatures,
    unit: Unit,
    units: Annotated[str, option("--units", "A,B,...", "The units at each temperature.")],
    failures: Failures,
    seed: Seed = None,
    output: Output,
) -> None:
    """Print the lives of a simulated test, as CSV."""
    design = _design(temperatures, failures=failures, units=units)
    if beta1 is None and mean_life is not None and use is not None:
        from .sampling import x_in

        gain = finite("--activation-energy", energy) * x_in(design, unit, use)
        beta1 = math.log(positive("--mean-life", mean_life)) - gain
    elif beta1 is None or (mean_life, use) != (None, None):
        raise DeriveError("give either --mean-life with its temperature --use, or --beta1.")
    drawn = study.simulate(beta1, energy, design, unit=unit, seed=seed)
    failed = {
        f"{at:g} {unit}": drawn["time"][(drawn["temperature"] == at) & (drawn["event"] == 1)]
        for at in design["temperature"]
    }
    show_records(drawn, output, partial(plot_counts, failed))


@app.command()
@with_option_groups
def coverage(
    *,
    temperatures: Temperatures,
    unit: Unit,
    failures: Failures,
    use: Annotated[float, option("--use", "NUMBER", "The temperature in use.")],
    level: Level = 0.95,
    replicates: Replicates = 2000,
    seed: Seed = None,
    output: Output,
) -> None:
    """Simulate how often the exact and the Wald intervals cover the truth."""
    from .figures import plot_coverage
    from .sampling import QUANTITIES

    design = _design(temperatures, failures=failures)
    rates = study.coverage(
        design, unit=unit, use=use, level=level, replicates=replicates, seed=seed
    )
    error = (level * (1 - level) / replicates) ** 0.5
    lines = [
        f"coverage of {100 * level:g}% intervals in {replicates:,} tests (std. error {error:.2g})",
        "{:6}{:>22}{:>19}{:>13}".format("", *QUANTITIES),
        *("{:6}{:22.4f}{:19.4f}{:13.4f}".format(how, *z.values()) for how, z in rates.items()),
    ]
    record = {"level": level, "replicates": replicates, "se": error, **rates}
    figures = {"Coverage": partial(plot_coverage, rates, level)}
    output.show("Coverage of the intervals", "\n".join(lines), figures, record)


add_paper_command(app, study.__name__)


def _design(temperatures: str, **counts: str) -> dict[str, Any]:
    design = {"temperature": numbers([temperatures], "--temperatures")}
    size = len(design["temperature"])
    for name, text in counts.items():
        values = numbers([text], f"--{name}")
        if len(values) not in (1, size):
            raise DeriveError(f"--{name} takes one number, or one for each temperature.")
        design[name] = values * (size // len(values))
    return design
