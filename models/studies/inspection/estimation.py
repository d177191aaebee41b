"""The mean life, from the records of an inspected test."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from derive import DataError, FitError, ModelError
from derive.toolkit import Records

from ..exports import stored
from .model import inspection
from .schedules import bound


@stored
@dataclass(frozen=True)
class MeanLife:
    """`bound` is the Cramér-Rao bound at the estimate; `low` and `high` are profile limits."""

    mean_life: float
    bound: float
    level: float
    low: float
    high: float
    failures: int
    inspections: int
    fit: Any = field(compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def se(self) -> float:
        return math.sqrt(self.bound)

    def to_dict(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "fit"}
        return {"status": self.fit.status, **own, "se": self.se, "loglik": self.fit.loglik}

    def __repr__(self) -> str:
        return (
            f"failures          {self.failures:,}\n"
            f"inspections       {self.inspections:,}\n"
            f"mean life         {self.mean_life:.7g}\n"
            f"{f'{100 * self.level:g}% interval':18}{self.low:.7g} to {self.high:.7g}\n"
            f"Cramér-Rao bound  {self.bound:.7g} (std. error {self.se:.4g})"
        ) + "".join(f"\n{note}" for note in self.notes)


def estimate(data: Any, *, units: int | None = None, level: float = 0.95) -> MeanLife:
    """Estimate an exponential mean life. `data`, a dict, frame or path, has a row an inspection.

    Its columns are `failures`, found since the last inspection, and either `time`, since the test
    began, or `width`, since the last inspection. `units` are on test: a number, or a column.
    """
    if not (isinstance(level, float) and 0 < level < 1):
        raise ModelError(f"level must lie between 0 and 1, as 0.95 does, not {level!r}.")
    records = Records(data, "failures", expected=("time", "width", "units"))
    rows = {
        "width": _widths(records),
        "failures": records.numbers("failures"),
        "units": records.setting("units", units),
    }
    for name, least in (("failures", 0), ("units", 1)):
        is_count = (rows[name] >= least) & (rows[name] == np.floor(rows[name]))
        records.require(is_count, name, f"give a whole number from {least} up.")
    records.require(
        rows["failures"] <= rows["units"],
        "failures",
        "there are more failures than units. Count only those found since the last inspection.",
    )
    _doubt_other_columns(records, *rows.values())
    if rows["width"][0] == 0:  # a log's opening line, which is no interval
        records.require(
            (rows["width"] > 0) | (rows["failures"] == 0),
            "failures",
            "nothing can fail in no time. Leave out the units that were dead at the start.",
        )
        rows = {name: values[1:] for name, values in rows.items()}
    if not rows["failures"].any():
        # Nothing fails with the chance exp(-unit time / θ).
        least_life = rows["units"] @ rows["width"] / -math.log1p(-level)
        reason = (
            f"nothing failed, so the mean life has no estimate. With {100 * level:g}% confidence "
            f"it is at least {least_life:.7g}."
        )
        raise FitError("no_finite_maximum", reason, ("theta",))
    if (rows["failures"] == rows["units"]).all():
        reason = "every unit failed in every interval, so life has no estimate. Inspect sooner."
        raise FitError("no_finite_maximum", reason, ("theta",))
    with records.placing():
        fit = inspection.fit(rows)
    value, (low, high) = fit.params["theta"], fit.confint(level, "profile")["theta"]
    variance = bound(value, rows["width"], rows["units"])
    failures, inspections = int(rows["failures"].sum()), rows["width"].size
    return MeanLife(value, variance, level, low, high, failures, inspections, fit, records.notes)


def _doubt_other_columns(records: Records, width: Any, found: Any, tested: Any) -> None:
    """Each may show that the log is not of the test that the model has in mind."""
    if re.search(r"(?i)(\b|_)(ac)?cum|so far|to date|누적", records.header("failures")):
        problem = "this may be a running total. Give those found since the last inspection."
        records.require(
            np.array([(np.diff(found) < 0).any() or found.size < 2]), "failures", problem
        )
    records.doubt_counts(
        "If they are those on test in each interval, {units} and leave out --units. If they were "
        "taken off test, add a column 'units' of those on test in each interval. If a row stands "
        "for several like intervals, write it out that many times.",
        found,
        found.cumsum(),
        tested,
        tested - found,
    )
    advice = "Count only failures under 'failures', and give those on test in a column 'units'."
    records.doubt_statuses(advice, found == 0)
    for name, values in records.spare_numbers():
        if re.fullmatch(r"(?i)(start|begin|from|lower)([ _]time)?", name.strip()):
            is_other = not np.allclose(values, width.cumsum() - width, rtol=1e-6)
            if is_other and "width" not in records:
                records.doubt(
                    name,
                    "is not the time of the last inspection. Give each interval's own "
                    "length under 'width', in place of 'time'.",
                )
        elif "replace" in name.lower() and "units" not in records and (values < found)[:-1].any():
            records.doubt(
                name,
                "says that not every failure was replaced. Give those on test in each "
                "interval in a column 'units'.",
            )


def _widths(records: Records) -> np.ndarray:
    if "width" in records:
        widths = records.numbers("width")
        records.require(widths > 0, "width", "give the time since the last inspection, above zero.")
        if "time" in records:
            records.require(
                np.isclose(records.numbers("time"), widths.cumsum(), rtol=1e-6, atol=0),
                "time",
                "it is not the sum of the widths so far. Correct it, or keep one of the columns.",
            )
        return widths
    if "time" not in records:
        raise DataError(
            "there is no column 'time' (since the test began) or 'width' (since the last "
            "inspection). Add one, or map it with --column time=HEADER.",
            place=records.source,
        )
    widths = np.diff(records.numbers("time"), prepend=0.0)
    is_opening = (np.arange(records.size) == 0) & (widths == 0) & (records.size > 1)
    records.require(
        (widths > 0) | is_opening,
        "time",
        "the times must increase from zero. If these are the gaps between inspections, call the "
        "column 'width'.",
    )
    return widths
