"""A test's failures and total time at each temperature, from raw lives or from totals."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

import derive
from derive import DataError, FitError, ModelError
from derive.toolkit import Records

from ..exports import stored
from ..life_tests import counts, fits_type_two
from .model import BOLTZMANN

COLUMNS = ["temperature", "failures", "total_time", "time", "event", "count", "units"]
_ABSOLUTE_ZERO = {"K": 0.0, "C": -273.15}
_DEEP_COLD = 200  # kelvins: colder than the usual tests and uses
_OTHERWISE = (
    "For other tests, use: derive fit exponential FILE --formula \"arrhenius(temperature, 'K')\", "
    "with 'C' for Celsius."
)


@stored
@dataclass(frozen=True)
class Totals:
    """A row for each temperature."""

    temperature: np.ndarray
    unit: str
    failures: np.ndarray
    total_time: np.ndarray
    notes: tuple[str, ...] = ()  # on how the data were read

    def x_at(self, temperature: Any) -> np.ndarray:
        return centred(temperature, self.unit, self.temperature, self.failures)

    @property
    def rows(self) -> dict[str, np.ndarray]:
        """The columns that the model reads."""
        x = self.x_at(self.temperature)
        return {"x": x, "failures": self.failures, "total_time": self.total_time}


def kelvin(temperature: Any, unit: str) -> np.ndarray:
    if unit not in _ABSOLUTE_ZERO:
        raise ModelError(f"the temperatures' unit must be 'K' or 'C', not {unit!r}.")
    try:
        degrees = np.asarray(temperature, dtype=float) - _ABSOLUTE_ZERO[unit]
    except (TypeError, ValueError):
        degrees = np.array(np.nan)
    if not np.all((degrees > 0) & np.isfinite(degrees)):
        raise ModelError(f"a temperature must be a number above absolute zero, not {temperature}.")
    return degrees


def doubts(tested: np.ndarray, use: tuple[float, ...], unit: str) -> tuple[str, ...]:
    """A note if a temperature looks like the other unit's, which changes every result."""
    coldest, hottest = min([*tested, *use]), max(use, default=0)
    if unit == "K" and coldest < _DEEP_COLD:
        doubt = f"{coldest:g} K is {coldest + _ABSOLUTE_ZERO['C']:.0f} C. If you meant Celsius"
    elif unit == "C" and hottest > max(tested.max(), -_ABSOLUTE_ZERO["C"]):
        doubt = f"{hottest:g} C is hotter than the whole test. If you meant kelvins"
    elif unit == "C" and ((tested > 273) & (np.rint(tested) % 5 == 3)).all():
        doubt = "each test temperature is 273 above a round number. If you meant kelvins"
    else:
        return ()
    return (f"{doubt}, note that --unit (in Python, unit=) holds for the data and the use alike.",)


def centred(temperature: Any, unit: str, tested: Any, failures: Any) -> np.ndarray:
    """x in (1): 1/(bK), less its mean over the test's failures."""
    centre = np.average(1 / kelvin(tested, unit), weights=failures)
    return (1 / kelvin(temperature, unit) - centre) / BOLTZMANN


def read_totals(data: Any, unit: str) -> Totals:
    records = Records(data, "temperature", COLUMNS)
    temperature = records.numbers("temperature")
    records.require(
        temperature > 1 - kelvin(1, unit),
        "temperature",
        "give a temperature above absolute zero, and check its unit.",
    )
    stated = re.search(r"(?:[(\[_ °]|deg)([KCF])[)\]]?$", records.header("temperature"), re.I)
    if stated and stated[1].upper() != unit:
        raise DataError(
            f"the header {records.header('temperature')!r} is not in {unit}. Give --unit K or C "
            "(in Python, unit=) to match it; convert Fahrenheit first."
        )
    levels, level_of = np.unique(temperature, return_inverse=True)
    if levels.size < 2:
        raise DataError("the slope needs failures at two temperatures or more. Add another.")
    if "total_time" not in records:
        return Totals(levels, unit, *_from_lives(records, levels, level_of))
    failures, total = records.numbers("failures"), records.numbers("total_time")
    records.require(
        (failures >= 1) & (failures % 1 == 0),
        "failures",
        f"give a whole number from 1 up: a Type II test ends at a failure. {_OTHERWISE} "
        "That needs 'time', 'event' and 'count' in place of totals: total_time/failures, 1 and "
        "failures; or, where nothing failed, total_time, 0 and 1.",
    )
    records.require(total > 0, "total_time", "give the time run by all units, above zero.")
    if "time" in records and len({*zip(level_of, failures, total, strict=True)}) < records.size:
        raise DataError(
            "a temperature's totals are repeated beside each 'time', and would be added up. Keep "
            "one row of totals for each test, or only the raw lives."
        )
    records.doubt_counts(
        "If a row stands for several like tests, multiply its failures and total_time by that "
        "number, and delete the column. If it is the number put on test, {units}.",
        failures,
        sizes=False,
    )
    records.doubt_statuses(f"Each test must have ended at a failure. {_OTHERWISE}", failures == 0)
    failures, total = np.bincount(level_of, failures), np.bincount(level_of, total)
    return Totals(levels, unit, failures, total, records.notes)


def _from_lives(
    records: Records, levels: np.ndarray, level_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    if "failures" in records:
        raise DataError(
            "there is a column 'failures', but none 'total_time'. Give both for totals, mapping "
            "one with --column total_time=HEADER; for raw lives give 'time' and 'event' instead."
        )
    source = "units" if "units" in records else records.on_test(level_of)
    others = "temperature", source or "units"
    try:
        pooled = derive.models.exponential.fit(records.without(*others))
    except FitError as error:
        reason = "nothing failed at a known time, and the slope needs failures at two temperatures."
        raise FitError(error.status, reason, ("beta1", "beta2")) from None
    lives, origin = pooled.data, records.origins(*others)
    count, time, tests = counts(lives), lives["lower"], level_of[origin]
    is_regular = np.ones(records.size, dtype=bool)
    for level in range(levels.size):
        here = tests == level
        own = {name: np.broadcast_to(values, time.shape)[here] for name, values in lives.items()}
        is_regular[origin[here][~fits_type_two(own)]] = False
    records.require(
        is_regular,
        "time" if "time" in records else "lower",
        "the exact intervals need Type II censoring: each row is a failure at a known time, or a "
        f"survivor taken off test at a failure at its temperature. {_OTHERWISE}",
    )
    failed = count * (time == lives["upper"])
    failures = np.bincount(tests, failed, levels.size)
    total: np.ndarray = np.bincount(tests, count * time, levels.size)
    records.require(failures[level_of] > 0, "temperature", f"nothing failed here. {_OTHERWISE}")
    if source:
        units, on_test, last = records.numbers(source), np.zeros(levels.size), 0 * total
        on_test[level_of] = units
        unlisted = on_test - np.bincount(tests, count, levels.size)
        records.require(
            (units == on_test[level_of]) & (units % 1 == 0) & (unlisted[level_of] >= 0),
            source,
            "give the number put on test at this temperature, the same in each of its rows, and "
            "no fewer than are listed. If it counts this row's units, call the column 'count'.",
        )
        np.maximum.at(last, tests, np.where(failed > 0, time, 0))
        total = total + unlisted * last
    return failures, total, tuple(dict.fromkeys([*records.readings, *pooled.notes]))
