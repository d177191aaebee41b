"""`derive compare`."""

from typing import Annotated

import typer

from derive.cli.data_options import DataOptions
from derive.cli.jobs.charts import as_lives
from derive.cli.jobs.outputs import OutputOptions
from derive.cli.loading import load_model
from derive.cli.options import Shipped, option, with_option_groups
from derive.cli.terminal import NO_RESULT, remark
from derive.cli.wording import advising_options


@with_option_groups
@advising_options
def compare(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The data, as for fit.")],
    names: Annotated[
        list[str] | None,
        option("--model", "MODEL", "A candidate. Repeatable. Default: every shipped family."),
    ] = None,
    formula: Annotated[
        str | None, option("--formula", "F", "Covariates on each model's first parameter.")
    ] = None,
    weights: Annotated[str | None, option("--weights", "NAME", "A column of row weights.")] = None,
    criterion: Annotated[str, option("--criterion", "aic|bic", "Default: aic.")] = "aic",
    shipped: Shipped = None,
    outputs: OutputOptions,
    reading: DataOptions,
) -> None:
    """Rank life distributions on a data file."""
    from derive.api.comparison import compare

    models = [load_model(name) for some in names or () for name in some.split(",")]
    table = as_lives(reading.table(file), shipped)
    ranking = compare(models or None, table, formula=formula, weights=weights, criterion=criterion)
    if not ranking.fits:
        OutputOptions(as_json=outputs.as_json).deliver(ranking)
        remark("no estimate", "no model has one.")
        raise typer.Exit(NO_RESULT)
    for note in ranking.best._fitted.intake.remarks[len(table.notes) :]:
        remark("note", f"{table.source}: {note}")
    outputs.deliver(ranking)
