"""Units of measurement as people write them, and durations such as 123:30."""

import re
from collections.abc import Iterable

import numpy as np

from derive.data.files.cells import Cell, Cells
from derive.data.files.names import vocabulary, words
from derive.data.files.numerals import numeral

TIME_UNITS = vocabulary(
    "h hr hrs hour hours khr khours kilohours min mins minutes s sec secs seconds ms d day days "
    "wk wks week weeks month months y yr yrs year years cycle cycles kcycles kilocycles "
    "megacycles rev revs revolutions megarevs actuations operations mi miles kmiles km kms "
    "kilometers kilometres kilometer std stunden betriebsstunden minuten tage wochen monate "
    "jahre zyklen heures jours mois ans horas días dias meses años ciclos ore giorni uren "
    "시간 분 초 일 개월 년 회 時間 日 回 小时 天"
)
_OTHER_UNITS = vocabulary(
    "c k f deg degc degrees celsius kelvin v kv mv volts a ma w kw hz khz rpm n kn nm pa kpa mpa "
    "bar psi ksi g kg m mm cm um μm rh pcs ea units count code text flag no id in of x thousand "
    "thousands million millions stück 개 대 hh mm ss yyyy dd"
)
UNITS = TIME_UNITS | _OTHER_UNITS
_WITH_A_UNIT = re.compile(r"([\d.,' ]*\d) ?(\+?) ?([^\W\d]+)\.? ?(\+?)")
_CHOICE = re.compile(
    r"\w{1,9}( ?/ ?| or )\w{1,9}|\w+ ?= ?\w+.*|\d ?: ?[^\W\d].*"
)  # such as F/S, or 1 = failed
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_DAYS = re.compile(rf"(\d+) days?,? {_DURATION.pattern}")  # as pandas and Python print a span


def is_a_unit(text: str) -> bool:
    if text[0] + text[-1] in ("()", "[]"):
        return not text[1:2].isdigit()
    if _CHOICE.fullmatch(text):
        return True
    is_bare = not re.search(r"\d", re.sub(r"\b(1,?000|10\^\d)\b", "", text))
    return is_bare and text[0] != "=" and set(words(text)) <= UNITS | {"#"}


def mixes_time_units(content: Cells | np.ndarray, header: str, is_of_ages: bool = False) -> bool:
    """Whether a column names units of time, and more than one: `h` and `hours` are one.

    `is_of_ages` says that the header has a word for the ages, as `Odometer unit` does.
    """
    if not isinstance(content, Cells) or len(content.values) > len(TIME_UNITS):
        return False
    units = {
        str(cell).casefold().rstrip(".") for cell in content.values if not numeral(cell).is_missing
    }
    is_asked = bool(re.search("(?i)unit|uom|einheit|unidad|단위|単位|单位", header))
    is_only_asked = (
        is_asked and len({*words(header.lower())} - {"time", "of", "measure", "age", "life"}) < 2
    )
    known = units & (TIME_UNITS | {"m", "mo", "w"} if is_only_asked else TIME_UNITS)
    if is_only_asked:  # cut short, as `cyc` is
        known |= {u for u in units if len(u) > 2 and any(t.startswith(u) for t in TIME_UNITS)}
    if is_asked and is_of_ages and all(map(str.isalpha, units)):
        known = units
    if not known or are_one_unit(units):
        return False
    is_spelled = any(len(unit) > 1 or not unit.isascii() for unit in known)
    # Letters may be labels, and `day` may stand beside `night`.
    is_telling = is_only_asked or any(re.fullmatch(r"\w{2,}s", unit) for unit in known)
    is_mixed = is_telling and (2 * len(known) >= len(units) or (is_only_asked and is_spelled))
    return is_mixed or (units == known and (is_spelled or is_asked))


def are_one_unit(units: Iterable[str]) -> bool:
    return len({*map(_stem, units)}) == 1


def _stem(unit: str) -> str:
    if unit not in TIME_UNITS:
        return f"unknown {unit}"
    if unit.startswith(("km", "kilomet")):
        return "kmi" if unit == "kmiles" else "km"
    if unit.startswith(("k", "st", "mega", "ja", "jo")):  # these begin like other units
        return "h" if unit.startswith("st") else unit
    return "mil" if unit == "mi" else unit[:3] if unit[0] == "m" else unit[0]


def without_unit(cells: Cells) -> tuple[Cells, str]:
    """Cells such as `412 h` as bare numbers, if all are in one unit of time; and that unit."""
    bare: list[Cell] = []
    units = []
    for cell in cells.values:
        if elapsed := _DAYS.fullmatch(str(cell)):
            bare.append(int(elapsed[1]) + _hours(elapsed.groups()[1:]) / 24)
            units.append("days")
            continue
        found = _WITH_A_UNIT.fullmatch(str(cell))
        if found and found[3] != "S" and found[3].casefold() in TIME_UNITS:
            units.append(found[3].casefold())
        elif not numeral(cell).is_missing:
            return cells, ""
        bare.append(found[1] + (found[2] or found[4]) if found else cell)
    return (Cells(bare, cells.codes), units[0]) if are_one_unit(units) else (cells, "")


def _hours(parts: Iterable[str | None]) -> float:
    return sum(float(part or 0) / 60**at for at, part in enumerate(parts))


def as_hours(cells: Cells, header: str) -> np.ndarray | None:
    """A column of durations in hours; None for any other, or if they may be times of day."""
    hours, said = [], set(words(header))
    names_hours = bool(said & {"h", "hh", "hr", "hrs", "hour", "hours", "std", "stunden"})
    for cell in cells.values:
        if found := _DURATION.fullmatch(str(cell)):
            hours.append(_hours(found.groups()))
        elif names_hours and (found := _DAYS.fullmatch(str(cell))):
            hours.append(24 * int(found[1]) + _hours(found.groups()[1:]))
        elif numeral(cell).is_missing:
            hours.append(np.nan)
        else:
            return None
    if (
        np.isnan(hours).all()
        or said & {"min", "mins", "minutes"}
        or {"mm", "ss"} == said - {"time"}
    ):
        return None
    is_elapsed = names_hours or said & {"duration", "elapsed"} or np.nanmax(hours) >= 24
    return cells.spread(hours, float) if is_elapsed else None
