"""`derive fit`."""

from typing import Annotated

import typer

from derive.cli.data_options import DataOptions
from derive.cli.formulas import formulas_by_parameter
from derive.cli.model_options import ModelOptions
from derive.cli.options import AsJson, Backend, named_numbers, option, with_option_groups
from derive.cli.terminal import show, show_json
from derive.errors import DeriveError, FitError


@with_option_groups
def fit(
    *,
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="[MODEL] FILE",
            help="MODEL is a shipped name, file.py or file.py:name. "
            "FILE is CSV, TSV, xlsx or Parquet, or - for standard input.",
        ),
    ],
    formula: Annotated[
        list[str] | None,
        option("--formula", "[NAME=]F", "Covariates on the first parameter or NAME. Repeatable."),
    ] = None,
    start: Annotated[
        list[str] | None, option("--start", "NAME=NUMBER", "A start value. Repeatable.")
    ] = None,
    fix: Annotated[
        list[str] | None, option("--fix", "NAME=NUMBER", "Hold a parameter. Repeatable.")
    ] = None,
    weights: Annotated[str | None, option("--weights", "NAME", "A column of row weights.")] = None,
    backend: Annotated[
        Backend | None, option("--backend", "numpy|numba", "By default, chosen by size.")
    ] = None,
    as_json: AsJson = False,
    text: ModelOptions,
    reading: DataOptions,
) -> None:
    """Fit a model to a data file by maximum likelihood."""
    name, file = _model_and_file(arguments, text)
    started, fixed = named_numbers(start, "--start"), named_numbers(fix, "--fix")
    model = text.model(name)
    table = reading.table(file)
    formulas = formulas_by_parameter(formula, [symbol.name for symbol in model.params], table)
    try:
        result = model.fit(
            table,
            formula=formulas or None,
            start=started or None,
            fix=fixed or None,
            backend=backend and backend.value,
            weights=weights,
        )
    except FitError as error:
        if as_json:
            show_json(
                {"status": error.status, "reason": error.reason, "parameters": error.parameters}
            )
        raise
    if as_json:
        show_json(result.to_dict())
    else:
        show(result)


def _model_and_file(arguments: list[str], text: ModelOptions) -> tuple[str | None, str]:
    if len(arguments) == 2:
        return arguments[0], arguments[1]
    if len(arguments) == 1 and text.is_given:
        return None, arguments[0]
    quoting = " Put quotes around text that holds spaces." if len(arguments) > 2 else ""
    raise DeriveError(
        "fit takes a model and a data file, as in `derive fit MODEL data.csv`, but was given "
        f"{', '.join(map(repr, arguments))}.{quoting}"
    )
