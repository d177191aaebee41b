"""`derive study field-data`."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from derive import DeriveError
from derive.toolkit import (
    AsJson,
    DataOptions,
    formulas_by_parameter,
    load_model,
    named_numbers,
    option,
    show,
    with_option_groups,
)

from .. import field_data as study
from ..commands import Level, Seed, numbers, show_records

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
_WARRANTY = option("--warranty", "AGE", "Every failure up to this age is reported.")
_FOLLOW_UP = option("--follow-up", "AGE", "The age at the follow-up.")
_REPORTED = option("--report-probability", "P", "That a failure between the two is reported.")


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
    at: Annotated[
        list[str] | None,
        option("--at", "NAME=VALUE,...", "One setting of the covariates for it. Repeatable."),
    ] = None,
    level: Level = 0.95,
    as_json: AsJson = False,
    reading: DataOptions,
) -> None:
    """Fit a life distribution to field records, with intervals and percentiles."""
    fractions = numbers(quantile or (), "--quantile")
    if at and not fractions:
        raise DeriveError(
            "--at gives the covariates for --quantile. Add that, as in --quantile 0.1."
        )
    if fractions and not at and formula not in (None, [], ["1"]):
        raise DeriveError("a quantile depends on the covariates. Give them, as in --at x=1.")
    law = load_model(life)
    reading = replace(reading, labels=[*(reading.labels or ()), "kind"])
    with reading.fitting(file, ["kind", "time", "lower", "upper", "wear"], as_json) as table:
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
    quantiles = [result.quantile(fractions, level, at=each) for each in settings if fractions]
    if as_json:
        extra = {"intervals": intervals.to_dict(), "quantiles": [q.to_dict() for q in quantiles]}
        show(result.to_dict() | extra, as_json)
        return
    width = max(map(len, intervals))
    limits = "\n".join(f"{name:{width}}  {interval!r}" for name, interval in intervals.items())
    show("\n\n".join(map(str, [result, limits, *quantiles])))


@app.command()
def simulate(
    params: Annotated[
        list[str], option("--param", "NAME=NUMBER", "A true parameter value. Repeatable.")
    ],
    units: Units,
    warranty: Annotated[float, _WARRANTY],
    follow_up: Annotated[float, _FOLLOW_UP],
    report_probability: Annotated[float, _REPORTED],
    follow_up_fraction: Annotated[
        float, option("--follow-up-fraction", "P", "The share of unreported units followed up.")
    ],
    wear_limit: WearLimit = None,
    exact_share: Annotated[
        float, typer.Option("--exact-share", metavar="P", help="Of found failures, those dated.")
    ] = 0.5,
    life: Life = "weibull",
    formula: Formulas = None,
    covariates: Annotated[
        str | None, option("--covariates", "FILE", "A row of covariates for each unit.")
    ] = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Print simulated field records, as CSV."""
    law = load_model(life)
    table: Any = {} if covariates is None else DataOptions().table(covariates)
    records = study.simulate(
        law,
        named_numbers(params, "--param"),
        units,
        warranty=warranty,
        follow_up=follow_up,
        report_probability=report_probability,
        follow_up_fraction=follow_up_fraction,
        wear_limit=wear_limit,
        exact_share=exact_share,
        data=table or None,
        formula=formulas_by_parameter(formula, [p.name for p in law.params], table) or None,
        seed=seed,
    )
    show_records(records, as_json)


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
