"""`derive forecast`."""

from typing import Annotated

import typer

from derive.cli import options
from derive.cli.data_options import DataOptions
from derive.cli.formulas import formulas_by_parameter
from derive.cli.jobs.charts import as_lives
from derive.cli.jobs.outputs import OutputOptions
from derive.cli.model_options import ModelOptions
from derive.cli.options import named_numbers, option, with_option_groups
from derive.cli.terminal import show, showing_failure
from derive.cli.wording import advising_options, in_options, pages_in_options
from derive.errors import DeriveError


@with_option_groups
@advising_options
def forecast(
    *,
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="[MODEL] FILE", help="As for fit. FILE may also be a warranty (Nevada) chart."
        ),
    ],
    horizon: Annotated[float, option("--horizon", "TIME", "How far ahead, in the units of age.")],
    period: Annotated[
        float | None, option("--period", "TIME", "Default: 1, or a tenth of a long horizon.")
    ] = None,
    warranty: Annotated[
        float | None, option("--warranty", "AGE", "Count no failure beyond this age.")
    ] = None,
    shipped: options.Shipped = None,
    level: Annotated[
        float, option("--level", "NUMBER", "The limits' level. Default: 0.95.")
    ] = 0.95,
    side: Annotated[str, option("--side", "both|lower|upper", "Default: both.")] = "both",
    replicates: Annotated[int, option("--replicates", "N", "Default: 1999.")] = 1999,
    seed: Annotated[int, option("--seed", "N", "Default: 0.")] = 0,
    formula: Annotated[list[str] | None, option("--formula", "[NAME=]F", "As for fit.")] = None,
    start: options.Start = None,
    fix: options.Fix = None,
    weights: Annotated[str | None, option("--weights", "NAME", "A column of row weights.")] = None,
    outputs: OutputOptions,
    text: ModelOptions,
    reading: DataOptions,
) -> None:
    """Forecast the failures among the units still in service."""
    if len(arguments) != 2 - text.is_given:
        raise DeriveError("give a model and a file, as in `derive forecast weibull data.csv`.")
    model = text.life(None if text.is_given else arguments[0], "forecast")
    table = reading.table(
        arguments[-1], [symbol.name for symbol in model._pipeline.declaration.own_data]
    )
    table = as_lives(table, shipped, is_likely=True)
    formulas = formulas_by_parameter(formula, [symbol.name for symbol in model.params], table)
    started, fixed = named_numbers(start, "--start"), named_numbers(fix, "--fix")
    with showing_failure(outputs.as_json, in_options):
        fit = model.fit(table, formula=formulas or None, start=started, fix=fixed, weights=weights)
        coming = fit.forecast(
            horizon, level, side, period=period, warranty=warranty, replicates=replicates, seed=seed
        )
    try:
        if outputs.report:
            with pages_in_options():
                fit.report(outputs.report, level=level, side=side, also=coming)
        if outputs.plot:
            coming.plot(outputs.plot)
    finally:  # the forecast is not lost with a file
        values = fit.to_dict() | {"forecast": coming.to_dict()}
        # The table's notes came as the file was read.
        own = "\n".join(line for line in str(fit).split("\n") if line not in table.notes)
        show(values if outputs.as_json else in_options(f"{own}\n\n{coming}"), outputs.as_json)
