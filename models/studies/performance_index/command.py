"""`derive study performance-index`."""

from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

import typer

from derive.toolkit import DataOptions, option, with_option_groups

from .. import performance_index as study
from ..axes import plot_counts
from ..commands import Level, Output, Seed, add_paper_command, show_records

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
    output: Output,
    reading: DataOptions,
) -> None:
    """Estimate the index, with its lower bound and what both mean."""
    with reading.fitting(file, _COLUMNS, output.as_json) as table:
        result = study.estimate(
            table, limit=limit, shape=shape, units=units, required=required, level=level
        )
    readings = {"estimate": result.mle, f"{100 * level:g}% bound": result.bound}
    output.show("Lifetime performance index", result, _figure(result.fit.params["shape"], readings))


@app.command()
@with_option_groups
def convert(
    *,
    shape: Shape,
    index: Annotated[float | None, option("--index", "NUMBER", "The index.")] = None,
    failure_fraction: Annotated[float | None, option("--failure-fraction", "Q", _FRACTION)] = None,
    safety_factor: Annotated[
        float | None, option("--safety-factor", "NUMBER", "The mean life over the limit.")
    ] = None,
    output: Output,
) -> None:
    """From one of index, failure fraction and safety factor, give the others."""
    found = study.convert(
        shape, index=index, failure_fraction=failure_fraction, safety_factor=safety_factor
    )
    _show_numbers("What the index means", asdict(found), _figure(shape, {"index": found}), output)


@app.command()
@with_option_groups
def demonstrate(
    *,
    shape: Shape,
    failure_fraction: Annotated[float, option("--failure-fraction", "Q", _FRACTION)],
    units: Units,
    limit: Annotated[float, typer.Option("--limit", metavar="TIME", help="The life to show.")] = 1,
    level: Level = 0.95,
    output: Output,
) -> None:
    """Give the length of a zero-failure test, and the index that passing it shows."""
    time = study.demonstration_time(shape, failure_fraction, level, units, limit)
    shown = study.convert(shape, failure_fraction=failure_fraction)
    values, figures = {"test_time": time, "index": shown.index}, _figure(shape, {"shown": shown})
    _show_numbers("A zero-failure test", values, figures, output)


@app.command()
@with_option_groups
def simulate(
    *,
    scale: Annotated[float, option("--scale", "NUMBER", "The Weibull scale.")],
    shape: Shape,
    units: Units,
    failures: Annotated[int | None, option("--failures", "N", "Stop at this failure.")] = None,
    seed: Seed = None,
    output: Output,
) -> None:
    """Print the lives of a simulated test, as CSV."""
    drawn = study.simulate(scale, shape, units, failures=failures, seed=seed)
    show_records(drawn, output, partial(plot_counts, {"units": drawn["time"][drawn["event"] == 1]}))


add_paper_command(app, study.__name__)


def _figure(shape: float, readings: dict[str, Any]) -> dict[str, Any]:
    return {"The index and the fraction failing": partial(study.plot_readings, shape, readings)}


def _show_numbers(title: str, values: dict[str, float], figures: Any, output: Output) -> None:
    text = "\n".join(f"{name.replace('_', ' '):18}{each:.7g}" for name, each in values.items())
    output.show(title, text, figures, values)
