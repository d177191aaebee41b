"""`derive study field-data`."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import typer

from derive import DeriveError
from derive.toolkit import (
    DataOptions,
    formulas_by_parameter,
    load_model,
    named_numbers,
    option,
    with_option_groups,
)

from .. import field_data as study
from ..axes import plot_counts
from ..commands import Level, Output, Seed, add_paper_command, numbers, show_records

app = typer.Typer(help="Life from warranty claims, later reports and a follow-up sample.")

Life = Annotated[
    str, typer.Option("--life", metavar="MODEL", help="A shipped life distribution, or file.py.")
]
Units = Annotated[int, option("--units", "N", "All the units in the field, recorded or not.")]
Formulas = Annotated[
    list[str] | None,
    option("--formula", "[NAME=]F", "Covariates on the first parameter or NAME. Repeatable."),
]
WearLimit = Annotated[float | None, option("--wear-limit", "WEAR", "Where a unit fails.")]
_DATED = "warranty", "reported", "found"
_WARRANTY = option("--warranty", "AGE", "Every failure up to this age is reported.")
_FOLLOW_UP = option("--follow-up", "AGE", "The age at the follow-up.")
_REPORTED = option("--report-probability", "P", "That a failure between the two is reported.")
Params = Annotated[list[str], option("--param", "NAME=NUMBER", "A true value. Repeatable.")]
ExactShare = Annotated[
    float, typer.Option("--exact-share", metavar="P", help="Of found failures, those dated.")
]
Covariates = Annotated[
    str | None, option("--covariates", "FILE", "A row of covariates for each unit.")
]


@app.command()
@with_option_groups
def fit(
    *,
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="The columns kind, time, lower, upper and wear."),
    ],
    units: Units,
    warranty: Annotated[float | None, _WARRANTY] = None,
    follow_up: Annotated[float | None, _FOLLOW_UP] = None,
    report_probability: Annotated[float | None, _REPORTED] = None,
    wear_limit: WearLimit = None,
    initial_wear: Annotated[
        float | None, option("--initial-wear", "WEAR", "The measure of a new unit, if not 0.")
    ] = None,
    no_wear: Annotated[
        bool, typer.Option("--no-wear", help="Count worn units only as survivors.")
    ] = False,
    life: Life = "weibull",
    formula: Formulas = None,
    start: Annotated[
        list[str] | None, option("--start", "NAME=NUMBER", "A start value. Repeatable.")
    ] = None,
    fix: Annotated[
        list[str] | None, option("--fix", "NAME=NUMBER", "Hold a parameter. Repeatable.")
    ] = None,
    quantile: Annotated[
        list[str] | None,
        option("--quantile", "P", "The age by which P has failed: 0.1 for B10. Repeatable."),
    ] = None,
    reliability: Annotated[
        list[str] | None,
        option("--reliability", "AGE", "The chance of surviving to this age. Repeatable."),
    ] = None,
    mean_life: Annotated[bool, typer.Option("--mean-life", help="The mean life.")] = False,
    at: Annotated[
        list[str] | None,
        option("--at", "NAME=VALUE,...", "Covariates for those three and the plot. Repeatable."),
    ] = None,
    level: Level = 0.95,
    output: Output,
    reading: DataOptions,
) -> None:
    """Fit a life distribution to field records: percentiles, reliability and mean life."""
    fractions, ages = (
        numbers(quantile or (), "--quantile"),
        numbers(reliability or (), "--reliability"),
    )
    is_asked = fractions or ages or mean_life or output.plot or output.report
    if at and not is_asked:
        raise DeriveError(
            "--at gives the covariates for --quantile, --reliability, --mean-life, --plot or "
            "--report. Add one, as in --quantile 0.1."
        )
    if is_asked:
        _require_setting(at, formula)
    law = load_model(life)
    reading = replace(reading, labels=[*(reading.labels or ()), "kind"])
    with reading.fitting(file, ["kind", "time", "lower", "upper", "wear"], output.as_json) as table:
        result = study.fit(
            table,
            law,
            units=units,
            warranty=warranty,
            follow_up=follow_up,
            report_probability=report_probability,
            wear_limit=wear_limit,
            initial_wear=initial_wear,
            use_wear=not no_wear,
            formula=formulas_by_parameter(formula, [p.name for p in law.params], table) or None,
            start=named_numbers(start, "--start"),
            fix=named_numbers(fix, "--fix"),
        )
        settings = [_setting(text, table) for text in at or ()] or [{}]
    intervals = result.confint(level)
    answers = {
        "quantiles": [result.quantile(fractions, level, at=z) for z in settings if fractions],
        "reliability": [result.reliability(ages, level, at=z) for z in settings if ages],
        "mean_life": [result.mean_life(level, at=z) for z in settings if mean_life],
    }
    record = result.to_dict() | {"intervals": intervals.to_dict()}
    record |= {name: [each.to_dict() for each in found] for name, found in answers.items()}
    width = max(map(len, intervals))
    limits = "\n".join(f"{name:{width}}  {interval!r}" for name, interval in intervals.items())
    parts = [result, limits, *(each for found in answers.values() for each in found)]
    figures = {"Reliability": partial(study.plot_reliability, result, settings, level)}
    output.show("Life in the field", "\n\n".join(map(str, parts)), figures, record)


@app.command()
@with_option_groups
def plan(
    *,
    params: Params,
    units: Units,
    warranty: Annotated[float, _WARRANTY],
    follow_up: Annotated[float, _FOLLOW_UP],
    report_probability: Annotated[float, _REPORTED],
    wear_limit: WearLimit = None,
    exact_share: ExactShare = 0.5,
    life: Life = "weibull",
    formula: Formulas = None,
    covariates: Covariates = None,
    quantile: Annotated[
        float, typer.Option("--quantile", metavar="P", help="The percentile that matters.")
    ] = 0.1,
    at: Annotated[str | None, option("--at", "NAME=VALUE,...", "The covariates for it.")] = None,
    precision: Annotated[
        float | None, option("--precision", "NUMBER", "The wanted std. error over its value.")
    ] = None,
    output: Output,
) -> None:
    """Find what fraction of the unreported units to follow up."""
    _require_setting(at, formula)
    population = _population(life, params, formula, covariates)
    found = study.plan_follow_up(
        **population,
        units=units,
        warranty=warranty,
        follow_up=follow_up,
        report_probability=report_probability,
        wear_limit=wear_limit,
        exact_share=exact_share,
        quantile=quantile,
        at=_setting(at, population["data"] or {}) if at else None,
        precision=precision,
    )
    figures = {f"Precision of the B{100 * quantile:g} life": partial(study.plot_follow_up, found)}
    output.show("What fraction to follow up", found, figures)


@app.command()
@with_option_groups
def simulate(
    *,
    params: Params,
    units: Units,
    warranty: Annotated[float, _WARRANTY],
    follow_up: Annotated[float, _FOLLOW_UP],
    report_probability: Annotated[float, _REPORTED],
    follow_up_fraction: Annotated[
        float, option("--follow-up-fraction", "P", "The share of unreported units followed up.")
    ],
    wear_limit: WearLimit = None,
    exact_share: ExactShare = 0.5,
    life: Life = "weibull",
    formula: Formulas = None,
    covariates: Covariates = None,
    seed: Seed = None,
    output: Output,
) -> None:
    """Print simulated field records, as CSV."""
    records = study.simulate(
        **_population(life, params, formula, covariates),
        units=units,
        warranty=warranty,
        follow_up=follow_up,
        report_probability=report_probability,
        follow_up_fraction=follow_up_fraction,
        wear_limit=wear_limit,
        exact_share=exact_share,
        seed=seed,
    )
    dated = {kind: records["time"][records["kind"] == kind] for kind in _DATED}
    show_records(records, output, partial(plot_counts, dated))


add_paper_command(app, study.__name__)


def _population(
    life: str, params: list[str], formula: list[str] | None, covariates: str | None
) -> dict[str, Any]:
    law = load_model(life)
    table: Any = {} if covariates is None else DataOptions().table(covariates)
    return {
        "life": law,
        "params": named_numbers(params, "--param"),
        "data": table or None,
        "formula": formulas_by_parameter(formula, [p.name for p in law.params], table) or None,
    }


def _require_setting(at: Any, formula: list[str] | None) -> None:
    if not at and formula not in (None, [], ["1"]):
        raise DeriveError("the life depends on the covariates. Give them, as in --at x=1.")


def _setting(text: str, table: Any) -> dict[str, Any]:
    """A value is a label if its column holds labels, and else a number."""
    setting: dict[str, Any] = {}
    for part in text.split(","):
        name, _, value = (each.strip() for each in part.partition("="))
        if not (name and value) or name in setting:
            raise DeriveError(f"--at takes each covariate once, as in x=1,site=b, not {text!r}.")
        is_label = name in table and table[name].dtype == object
        setting[name] = value if is_label else named_numbers([part], "--at")[name]
    return setting
