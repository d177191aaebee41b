"""Check field records against the survey that gave them, and state them as the model's rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from derive import DataError
from derive.toolkit import Records

from .model import Kind

RECORDED = [kind for kind in Kind if kind is not Kind.unreported]
OUTCOMES = ("kind", "time", "lower", "upper", "wear")
FOLLOWED = [Kind.found, Kind.interval, Kind.worn, Kind.survived]


def read_rows(
    records: Records, given: Mapping[str, Any], use_wear: bool, taken: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """`given` holds each setting's argument, or None if a column should have it.

    `taken` names the columns that may be covariates.
    """
    kind = _kinds(records)
    names = "warranty", "follow_up", "report_probability"
    rows = {name: records.setting(name, given[name]) for name in names}
    start, end, chance = rows.values()
    records.require(start > 0, "warranty", "give the length of the warranty, above zero.")
    records.require(end >= start, "follow_up", "give an age no earlier than the warranty's end.")
    records.require((chance >= 0) & (chance <= 1), "report_probability", "give it from 0 to 1.")

    def require(kinds: list[Kind], holds: np.ndarray, name: str, problem: str) -> None:
        records.require(holds | ~np.isin(kind, kinds), name, problem)

    def filled(name: str, kinds: list[Kind], default: np.ndarray) -> np.ndarray:
        values = records.numbers(name, np.nan)
        return np.where(np.isnan(values) & np.isin(kind, kinds), default, values)

    unheard = [Kind.found, Kind.interval]
    require([Kind.reported], chance > 0, "kind", "a report_probability of 0 allows no report.")
    require(unheard, chance < 1, "kind", "a report_probability of 1 leaves no failure to be found.")

    if np.isin(kind, [Kind.warranty, Kind.reported, Kind.found]).any():
        records.numbers("time")  # says how to name it, if it is absent
    _doubt_defaults(records, kind, taken, use_wear)
    time = filled("time", [Kind.worn, Kind.survived], end)
    if not use_wear:
        time = np.where(kind == Kind.worn, np.maximum(time, end), time)
        kind[kind == Kind.worn] = Kind.survived
    require(
        [Kind.warranty],
        (time > 0) & (time <= start),
        "time",
        "a 'warranty' failure needs an age above zero, up to the warranty's end.",
    )
    require(
        [Kind.reported, Kind.found],
        (time >= start) & (time <= end),
        "time",
        "a 'reported' or 'found' failure needs an age from the warranty's end to the follow-up.",
    )
    require([Kind.survived], time >= end, "time", "a 'survived' unit must reach the follow-up.")
    require([Kind.worn], time > 0, "time", "give the age at which the wear was measured.")

    require(
        [Kind.interval],
        np.isnan(time) | (time == end) | ~np.isnan(records.numbers("upper", np.nan)),
        "time",
        "an 'interval' failure has no 'time'. If it had failed by this age, give that as 'upper'; "
        "if at this age, its kind is 'found'.",
    )
    lower, upper = filled("lower", [Kind.interval], start), filled("upper", [Kind.interval], end)
    require([Kind.interval], lower >= start, "lower", "it cannot be before the warranty's end.")
    require([Kind.interval], upper <= end, "upper", "it cannot be after the follow-up.")
    require(
        [Kind.interval],
        lower < upper,
        "upper",
        "it must exceed 'lower'. A failure at a known age is of the kind 'found'.",
    )
    time = np.where(kind == Kind.interval, upper, time)  # for start values only
    rows |= {"kind": kind, "time": time, "lower": lower, "upper": upper}
    rows |= _wear(records, given, kind == Kind.worn)
    require(
        [Kind.worn],
        rows["wear"] * end <= rows["wear_limit"] * time * (1 + 1e-12),
        "wear",
        "at this rate the unit would have reached the wear limit before the follow-up, when a "
        "'worn' unit still works. Check its wear and its 'time'. If it failed, give it the kind of "
        "that failure. If wear is not steady, use --no-wear (in Python, use_wear=False).",
    )
    return rows


def _doubt_defaults(
    records: Records, kind: np.ndarray, taken: Sequence[str], use_wear: bool
) -> None:
    """An age that is left to its default may be in a column of another name."""
    ends = " ".join(
        f"If it is {end!r}, {{{end}}}." for end in ("lower", "upper") if end not in records
    )
    is_ageless = (kind == Kind.worn) & np.isnan(records.numbers("time", np.nan)) & use_wear
    for name, values in records.spare_numbers(taken):
        filled = ~np.isnan(values)
        if ends and {*kind[filled]} == {Kind.interval}:
            records.doubt(name, f"may be an end of the intervals. {ends}")
        if (filled & is_ageless).any() and re.search(r"(?i)(\b|_)(age|time)(\b|_)", name):
            records.doubt(name, "may be the age at which wear was measured. Put that under 'time'.")
    measured = dict(records.spare_numbers()).get("wear") if use_wear else None
    if measured is not None and (measured[kind == Kind.survived] > 0).any():
        records.doubt("wear", "is not read for a 'survived' unit. To use it, say 'worn'.", False)


def _kinds(records: Records) -> np.ndarray:
    labels = np.asarray(records.columns["kind"], dtype=object).astype(str)
    words, places = np.unique(labels, return_inverse=True)
    known = {kind.name: int(kind) for kind in RECORDED}
    kinds = np.array([known.get(word.strip().casefold(), 0) for word in words])[places]
    stranger = str(labels[kinds.argmin()])[:60]
    records.require(kinds > 0, "kind", f"{stranger!r} is not one of: {', '.join(known)}.")
    return kinds


def _wear(records: Records, given: Mapping[str, Any], is_worn: np.ndarray) -> dict[str, np.ndarray]:
    """Wear since new, whether the measure rises or falls towards its limit."""
    if not is_worn.any():
        return dict.fromkeys(("wear", "wear_limit"), np.full(records.size, np.nan))
    new = records.setting("initial_wear", given["initial_wear"], default=0.0)
    limit = records.setting("wear_limit", given["wear_limit"]) - new
    wear = (records.numbers("wear") - new) * np.sign(limit)
    records.require(~is_worn | ~np.isnan(new), "initial_wear", "give the measure of a new unit.")
    records.require(
        ~is_worn | (np.abs(limit) > 0), "wear_limit", "give one that differs from the initial wear."
    )
    records.require(
        ~is_worn | ((wear > 0) & (wear <= np.abs(limit))),
        "wear",
        "a 'worn' unit needs a wear between its initial wear and the limit. One past the limit "
        "has failed: call it 'found' or 'interval'. With no measured wear, call it 'survived'.",
    )
    return {"wear": wear, "wear_limit": np.abs(limit)}


class WithStandIns(Mapping[str, Any]):
    """The rows, then an 'unreported' copy of some. Covariates are read only if they are used."""

    def __init__(
        self, rows: dict[str, np.ndarray], records: Records, copied: np.ndarray, spent: set[str]
    ) -> None:
        self._spent = spent  # read already, so the fit must not report them as not used
        self._records, self._index = records, np.append(np.arange(records.size), copied)
        self._own = {name: values[self._index] for name, values in rows.items()}
        self._own["kind"][records.size :] = Kind.unreported

    def __iter__(self) -> Iterator[str]:
        others = [name for name in self._records.columns if name not in self._spent]
        return iter(dict.fromkeys([*others, *self._own]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: Any) -> bool:
        return name in self._own or name in self._records

    def __getitem__(self, name: str) -> Any:
        if name in self._own:
            return self._own[name]
        columns = self._records.columns
        source = getattr(columns, "frame", columns)[name]
        values = columns[name] if hasattr(source, "dtype") else np.array(source, dtype=object)
        self._records.one_a_row(name, values)
        if str(getattr(source, "dtype", "")) == "category":
            return getattr(source, "array", source)[self._index]  # keeps its order of levels
        return np.broadcast_to(values, self._records.size)[self._index]


def require_units(units: Any, recorded: float) -> float:
    try:
        is_whole = not isinstance(units, str) and float(units).is_integer()
    except (TypeError, ValueError, OverflowError):
        is_whole = False
    if not is_whole or units < recorded:
        raise DataError(
            f"units is {units!r}, but must count all the units in the field: a whole number, "
            f"no less than the {recorded:,.0f} in the records."
        )
    return float(units)
