"""`derive fit`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.cli import options
from derive.cli.data_options import DataOptions
from derive.cli.formulas import formulas_by_parameter
from derive.cli.inference_options import METHODS, InferenceOptions, as_values, covariates_of, listed
from derive.cli.jobs.charts import as_lives
from derive.cli.jobs.outputs import OutputOptions
from derive.cli.jobs.parts import JobOptions
from derive.cli.jobs.survivors import bounds_asked
from derive.cli.model_options import ModelOptions
from derive.cli.options import (
    AsJson,
    named_numbers,
    option,
    with_option_groups,
)
from derive.cli.plan_options import PlanOptions
from derive.cli.predictions import PredictionOptions
from derive.cli.terminal import remark, show, showing_failure
from derive.cli.wording import advising_options, in_options, pages_in_options
from derive.errors import DataError, DeriveError, FitError

if TYPE_CHECKING:
    from derive.api.model import Model
    from derive.data.files import Table


@with_option_groups
@advising_options
def fit(
    *,
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="[MODEL] FILE",
            help="MODEL is a shipped name, file.py or file.py:name. "
            "FILE is CSV, TSV, a workbook or Parquet, or - for standard input.",
        ),
    ],
    formula: Annotated[
        list[str] | None,
        option("--formula", "[NAME=]F", "Covariates on the first parameter or NAME. Repeatable."),
    ] = None,
    start: options.Start = None,
    fix: options.Fix = None,
    weights: Annotated[str | None, option("--weights", "NAME", "A column of row weights.")] = None,
    shipped: options.Shipped = None,
    estimator: Annotated[
        str,
        option("--estimator", "ml|firth", "firth reduces bias; if censored, it needs the plan."),
    ] = "ml",
    backend: options.BackendName = None,
    plot: Annotated[
        str | None, option("--plot", "FILE", "Draw the fit, as .png, .svg or .pdf.")
    ] = None,
    panels: Annotated[
        str | None, option("--panels", "KIND,...", "Only these in --plot, such as probability.")
    ] = None,
    report: Annotated[
        str | None, option("--report", "FILE", "Write a self-contained .html page.")
    ] = None,
    as_json: AsJson = False,
    text: ModelOptions,
    inference: InferenceOptions,
    predictions: PredictionOptions,
    jobs: JobOptions,
    testing: PlanOptions,
    reading: DataOptions,
) -> None:
    """Fit a model to a data file by maximum likelihood."""
    name, file = _model_and_file(arguments, text, inference.intervals)
    started, fixed = named_numbers(start, "--start"), named_numbers(fix, "--fix")
    outputs = OutputOptions(plot, report, as_json)
    if panels and (jobs.is_parted or not plot):
        raise DeriveError(
            "--panels chooses among one fit's plots. It needs --plot, and no --by or --modes."
        )
    if not (plot or report):
        predictions.refuse_idle_setting()
    model, plan, is_reduced = text.model(name), testing.plan(), estimator != "ml"
    table = _table(model, file, reading, is_typed=text.is_given).reserving(inference.cluster)
    if model._pipeline.life:
        table = as_lives(table, shipped)
    elif shipped:
        raise DeriveError("a warranty chart needs a life distribution. Leave out --shipped.")
    formulas = formulas_by_parameter(formula, [symbol.name for symbol in model.params], table)
    fitting: dict[str, Any] = {"formula": formulas or None, "fix": fixed or None}
    fitting |= {"start": started or None, "weights": weights}
    with showing_failure(as_json, lambda reason: in_options(reason, text.is_given)):
        if jobs.is_parted:
            if is_reduced or backend:
                raise DeriveError("--by and --modes take no --estimator or --backend. Drop those.")
            return outputs.deliver(jobs.parted(model, table, fitting, inference, predictions, plan))
        try:
            result = model.fit(
                table,
                **fitting,
                backend=backend and backend.value,
                estimator=estimator,
                plan=plan if is_reduced or inference.method != "bootstrap" else None,
            )
        except FitError:
            if (bounds := bounds_asked(model, table, fitting, inference, predictions)) is None:
                raise
            return outputs.deliver(bounds)
    # This comes first, since a profile may move the fit.
    inferred = jobs.results(result, inference, predictions, plan)
    remarks = result._fitted.intake.remarks
    for note in remarks[len(table.notes) :]:  # those came as the file was read
        remark("note", f"{table.source}: {note}")
    how = jobs.intervals_alone(inference).options(plan)
    how["use"] = predictions.use(covariates_of(result))
    try:
        if report:
            with pages_in_options():
                result.report(report, also=listed(inferred), **how)
        if plot:
            kinds = panels and [kind.strip().replace("-", "_") for kind in panels.split(",")]
            also = [inferred["goodness"]] if jobs.goodness else []
            # With no table of limits to agree with, the bands are the quick ones.
            how |= {} if report or inferred.keys() - {"goodness"} else {"method": "wald"}
            result.plot(plot, also=also, panels=kinds, **how)
    finally:  # the estimates are not lost with a file
        if as_json:
            show(result.to_dict() | as_values(inferred), as_json)
        else:
            own = "\n".join(line for line in str(result).split("\n") if line not in remarks)
            show(in_options("\n\n".join(map(str, [own, *inferred.values()]))))


def _table(model: "Model", file: str, reading: DataOptions, is_typed: bool) -> "Table":
    needed = [symbol.name for symbol in model._pipeline.declaration.own_data]
    if (reading.failed or reading.censored) and not model._pipeline.life and "event" not in needed:
        raise DataError(
            "--failed and --censored give the codes of the column 'event', which this model does "
            "not read. Leave them out, or call the indicator `event` in the model."
        )
    table = reading.table(file, needed)
    if is_typed and (absent := next((name for name in needed if name not in table), None)):
        table.column(
            absent,
            f" Declare it with --param if it is a parameter; else give --column {absent}=HEADER "
            f"or --set {absent}=NUMBER.",
        )
    return table


def _model_and_file(
    arguments: list[str], text: ModelOptions, intervals: str | None
) -> tuple[str | None, str]:
    if len(arguments) == 2:
        return arguments[0], arguments[1]
    if len(arguments) == 1 and text.is_given:
        return None, arguments[0]
    quoting = " Put quotes around text that holds spaces." if len(arguments) > 2 else ""
    if quoting and intervals:
        quoting += f" --intervals takes one of: {', '.join(METHODS)}."
    raise DeriveError(
        "fit takes a model and a data file, as in `derive fit MODEL data.csv`, but was given "
        f"{', '.join(map(repr, arguments))}.{quoting}"
    )
