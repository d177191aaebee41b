"""Part life data by a column of groups, or of failure modes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from derive.data.columns import as_columns
from derive.data.files import events
from derive.data.files.cells import Cells, as_text, tidy
from derive.data.files.names import listing, matches, quoted
from derive.data.files.table import Column, Table
from derive.data.intake import Intake, placing
from derive.data.typed import as_factor, column_of, typed, without_unused_levels
from derive.errors import DataError
from derive.solve.kernels import Array
from derive.solve.rows.columns import missing_column
from derive.solve.rows.headers import WINDOW

_NUMBERED = "(mode)"  # the column that carries each row's mode through the intake


def life_rows(intake: Intake, rows: Any = slice(None)) -> dict[str, Any]:
    """Some of the rows as plain columns, which need no reading and can be fitted again."""
    assert intake.lives is not None
    columns = {k: v for each in intake.formulas.values() for k, v in each.inputs.items()}
    columns |= intake.own | dict(zip(("lower", "upper"), intake.lives, strict=True))
    columns |= {name: intake.rows.life[name] for name in WINDOW if name in intake.rows.life}
    columns |= {} if intake.rows.weights is None else {"count": intake.rows.weights}
    return {name: values[rows] for name, values in columns.items()}


def remarks_beside(intake: Intake, name: str) -> tuple[str, ...]:
    """The intake's remarks, with one more column counted as used."""
    account = replace(intake.account, used=[*intake.account.used, name])
    return account.remarks(intake.given, intake.rows)


def by_group(data: Any, by: str, take_in: Callable[[Any], Intake]) -> tuple[Intake, Any]:
    """The rows, and each one's group as a factor."""
    given = as_columns(data)
    _require(given, by)
    intake = take_in(given.reserving(by) if isinstance(given, Table) else given)
    groups = as_factor(typed(column_of(intake.given, by, True), by, intake.rows.shape, True))
    with placing(intake.table):
        if (lacking := groups.codes < 0).any():
            problem = "this row has no group. Fill it in, or remove the row."
            raise DataError(problem, int(lacking.argmax()), by)
        if len((groups := without_unused_levels(groups)).categories) < 2:
            raise DataError("all the rows are in one group. Fit them as they are.", column=by)
    return intake, groups


def by_mode(
    data: Any, name: str, censored: Any, take_in: Callable[[Any], Intake]
) -> tuple[Intake, dict[str, Array], tuple[str, ...]]:
    """The rows, those that failed by each mode, and the remarks on how they were read."""
    given = as_columns(data)
    _require(given, name)
    table = given if isinstance(given, Table) else None
    if table is None:
        cells = Cells.of(map(tidy, np.asarray(given[name], dtype=object).tolist()))
    else:
        cells = Cells.holding(table.column(name).content)
    stated = [
        *np.atleast_1d(() if censored is None else censored),
        *((table and table.censored) or ()),
    ]
    stated = [events.stated_code(as_text(tidy(each))) for each in stated]
    codes = [events.code(value) for value in cells.values]
    survives = np.isin(codes, stated)
    others = {each for each in given if not matches(name, [each])}
    has_events = bool(matches("event", others) or matches("upper", others))
    added = {_NUMBERED: cells.codes + 10.5}  # like no code for an event, and like no count
    if survives.any() and not has_events:
        added["event"] = 1.0 - survives[cells.codes]
    numbered = _with_columns(given, others, added, stated, bool(survives.any()))
    try:
        intake = take_in(numbered)
    except DataError as error:
        if _NUMBERED not in error.problem:
            raise
        problem = error.problem.replace(listing(numbered), listing(given))
        problem = problem.replace(quoted(_NUMBERED), quoted(name))
        raise DataError(problem, error.row, error.column, error.place) from None
    assert intake.lives is not None
    places, failed = (np.asarray(intake.given[_NUMBERED]) - 10).astype(int), intake.seen

    def refuse(rows: Array, problem: str) -> None:
        if rows.any():
            row = int(rows.argmax())
            with placing(intake.table):
                cell = quoted(as_text(cells.values[places[row]]))
                raise DataError(problem.format(cell), row, name)

    advice = "If it marks a survivor, list it under --censored (in Python, censored=)."
    refuse(failed & survives[places], "{} marks a survivor, but this unit failed. Correct it.")
    refuse(
        failed & (np.array(codes) == "")[places],
        f"{{}} names no mode, but is taken for a failure. {advice} Write a blank as 'blank'.",
    )
    if not has_events:
        is_doubtful = [
            events.speaks_of_survival(as_text(cell)) or (code in ("0", "none") and failed.all())
            for cell, code in zip(cells.values, codes, strict=True)
        ]
        problem = f"{{}} may be no mode of failure. {advice} If it is a mode, rename it."
        refuse(failed & np.array(is_doubtful)[places], problem)
    if stated and failed.all():
        raise DataError(f"no row has the survivors' code. The codes are {listing(codes)}.")
    refuse(
        failed & ((intake.lives[0] < intake.lives[1]) | np.isfinite(intake.window[1])),
        "modes can be fitted apart only if each failure's age is exact and has no cutoff. Give "
        "this one its likeliest age, or fit all the modes as one.",
    )
    spelled: dict[str, str] = {}  # Crack and crack are one mode
    labels = np.array(
        [spelled.setdefault(c, as_text(v)) for c, v in zip(codes, cells.values, strict=True)]
    )
    found = labels[places]
    modes = {label: failed & (found == label) for label in np.unique(found[failed]).tolist()}
    if not modes:
        raise DataError("no unit failed, so there are no modes. Fit the data without them.")
    remarks = remarks_beside(intake, _NUMBERED)
    sources = {
        k: name if "event" in added and k == "event" else v
        for k, v in intake.account.sources.items()
    }
    return replace(intake, account=replace(intake.account, sources=sources)), modes, remarks


def _require(given: Mapping[Any, Any], name: Any) -> None:
    if not isinstance(name, str):
        raise DataError(f"give the name of a column, not {type(name).__name__}.")
    if isinstance(given, Table):
        given.column(name)
    elif name not in given:
        raise missing_column(name, given)


def _with_columns(
    given: Mapping[Any, Any],
    kept: set[Any],
    added: dict[str, Array],
    stated: list[str],
    is_spent: bool,
) -> Mapping[Any, Any]:
    """`is_spent`: the codes of the survivors were found among the modes."""
    if not isinstance(given, Table):
        return {name: given[name] for name in given if name in kept} | added
    columns = [each for each in given.columns if each.name in kept]
    table = replace(given, columns=(*columns, *(Column(k, k, v) for k, v in added.items())))
    if "event" in added:
        table = replace(table, failed=(), censored=())
    elif is_spent and not table.failed:
        own = Cells.holding(table.column("event").content).values if "event" in table else ()
        table = replace(table, censored=tuple(set(stated) & {*map(events.code, own)}))
    return table.reserving(_NUMBERED)
