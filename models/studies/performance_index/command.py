"""`derive study performance-index`."""

from dataclasses import asdict
from typing import Annotated

import typer

from derive.toolkit import AsJson, DataOptions, option, show, with_option_groups

from .. import performance_index as study
from ..commands import Level, Seed, show_records

app = typer.Typer(help="The lifetime performance index of a Weibull life.")

Shape = Annotated[float, option("--shape", "NUMBER", "The Weibull shape.")]
Units = Annotated[int, option("--units", "N", "The units on test.")]
_COLUMNS = ["time", "event", "lower", "upper", "count"]
_FRACTION = "The fraction that fails by the limit."


@app.command()
@with_option_groups
def fit(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Life data, as for derive fit.")],
    limit: Annotated[float, option("--limit", "TIME", "The warranty, or other least life.")],
    shape: Annotated[
        float | None, option("--shape", "NUMBER", "The Weibull shape; else it is estimated.")
    ] = None,
    units: Annotated[
        int | None, option("--units", "N", "Put on test, if only the first failures are listed.")
    ] = None,
    required: Annotated[
        float | None, option("--required", "INDEX", "Test whether the index exceeds this.")
    ] = None,
    level: Level = 0.95,
    as_json: AsJson = False,
    reading: DataOptions,
) -> None:
    """Estimate the index, with its lower bound and what both mean."""
    with reading.fitting(file, _COLUMNS, as_json) as table:
        result = study.estimate(
            table, limit=limit, shape=shape, units=units, required=required, level=level
        )
    show(result, as_json)


@app.command()
def convert(
    shape: Shape,
    index: Annotated[float | None, option("--index", "NUMBER", "The index.")] = None,
    failure_fraction: Annotated[float | None, option("--failure-fraction", "Q", _FRACTION)] = None,
    safety_factor: Annotated[
        float | None, option("--safety-factor", "NUMBER", "The mean life over the limit.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """From one of index, failure fraction and safety factor, give the others."""
    found = study.convert(
        shape, index=index, failure_fraction=failure_fraction, safety_factor=safety_factor
    )
    _show_numbers(asdict(found), as_json)


@app.command()
def demonstrate(
    shape: Shape,
    failure_fraction: Annotated[float, option("--failure-fraction", "Q", _FRACTION)],
    units: Units,
    limit: Annotated[float, typer.Option("--limit", metavar="TIME", help="The life to show.")] = 1,
    level: Level = 0.95,
    as_json: AsJson = False,
) -> None:
    """Give the length of a zero-failure test, and the index that passing it shows."""
    time = study.demonstration_time(shape, failure_fraction, level, units, limit)
    index = study.convert(shape, failure_fraction=failure_fraction).index
    _show_numbers({"test_time": time, "index": index}, as_json)


@app.command()
def simulate(
    scale: Annotated[float, option("--scale", "NUMBER", "The Weibull scale.")],
    shape: Shape,
    units: Units,
    failures: Annotated[int | None, option("--failures", "N", "Stop at this failure.")] = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Print the lives of a simulated test, as CSV."""
    drawn = study.simulate(scale, shape, units, failures=failures, seed=seed)
    show_records(drawn, as_json)


def _show_numbers(values: dict[str, float], as_json: bool) -> None:
    text = "\n".join(f"{name.replace('_', ' '):18}{each:.7g}" for name, each in values.items())
    show(values if as_json else text, as_json)
