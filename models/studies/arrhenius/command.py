"""`derive study arrhenius`."""

from typing import Annotated, Any

import typer

from derive import DeriveError
from derive.toolkit import AsJson, DataOptions, option, show, with_option_groups

from .. import arrhenius as study
from ..commands import Level, Replicates, Seed, numbers, show_records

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
    as_json: AsJson = False,
    reading: DataOptions,
) -> None:
    """Estimate the activation energy and the mean life in use."""
    from .totals import COLUMNS

    with reading.fitting(file, COLUMNS, as_json) as table:
        result = study.estimate(table, unit=unit, use=numbers(use or (), "--use"), level=level)
    show(result, as_json)


@app.command()
def simulate(
    beta1: Annotated[float, option("--beta1", "NUMBER", "The log mean life at x = 0.")],
    beta2: Annotated[float, option("--beta2", "NUMBER", "The activation energy, in eV.")],
    temperatures: Temperatures,
    unit: Unit,
    units: Annotated[str, option("--units", "A,B,...", "The units at each temperature.")],
    failures: Failures,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Print the lives of a simulated test, as CSV."""
    design = _design(temperatures, failures=failures, units=units)
    show_records(study.simulate(beta1, beta2, design, unit=unit, seed=seed), as_json)


@app.command()
def coverage(
    temperatures: Temperatures,
    unit: Unit,
    failures: Failures,
    use: Annotated[float, option("--use", "NUMBER", "The temperature in use.")],
    level: Level = 0.95,
    replicates: Replicates = 2000,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Simulate how often the exact and the Wald intervals cover the truth."""
    design = _design(temperatures, failures=failures)
    rates = study.coverage(
        design, unit=unit, use=use, level=level, replicates=replicates, seed=seed
    )
    error = (level * (1 - level) / replicates) ** 0.5
    if as_json:
        show({"level": level, "replicates": replicates, "se": error, **rates}, as_json)
        return
    show(f"coverage of {100 * level:g}% intervals in {replicates:,} tests (std. error {error:.2g})")
    show(f"{'':6}{'beta1':>8}{'beta2':>8}{'mean life':>11}")
    for method, each in rates.items():
        show("{:6}{:8.4f}{:8.4f}{:11.4f}".format(method, *each.values()))


def _design(temperatures: str, **counts: str) -> dict[str, Any]:
    design = {"temperature": numbers([temperatures], "--temperatures")}
    size = len(design["temperature"])
    for name, text in counts.items():
        values = numbers([text], f"--{name}")
        if len(values) not in (1, size):
            raise DeriveError(f"--{name} takes one number, or one for each temperature.")
        design[name] = values * (size // len(values))
    return design
