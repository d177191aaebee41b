"""The ends of each life, from its times and the kind of its row."""

import numpy as np

from derive.data.files.events import FAILED, INTERVAL, LEFT, RIGHT
from derive.errors import DataError

Array = np.ndarray


def with_kinds(columns: dict[str, Array], kinds: Array, from_last_look: bool) -> dict[str, Array]:
    """`time` and `event`, or `lower` and `upper`, beside the other `columns`.

    With `from_last_look`, `lower` is the last inspection, and every row's state holds at `upper`.
    """
    rest = {name: each for name, each in columns.items() if name not in ("time", "lower", "upper")}
    if "time" not in columns:
        return _of_two_times(columns["lower"], columns["upper"], kinds, from_last_look) | rest
    time = columns["time"]
    _refuse(
        kinds == INTERVAL,
        "a failure in an interval needs both of its ends, but there is one time. Name the columns "
        "of both, with --column lower=HEADER --column upper=HEADER (in Python, columns=).",
    )
    if not (kinds == LEFT).any():
        return {"time": time, "event": kinds == FAILED} | rest
    lower, upper = np.where(kinds == LEFT, np.nan, time), np.where(kinds == RIGHT, np.nan, time)
    return {"lower": lower, "upper": upper} | rest


def _of_two_times(lower: Array, upper: Array, kinds: Array, from_last_look: bool) -> dict:
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    right, left = kinds == RIGHT, kinds == LEFT
    differ = has_lower & has_upper & (lower != upper)
    if not from_last_look:
        _refuse(
            right & differ,
            "this row is marked as censored or surviving, but its two times differ. If the unit "
            "failed between them, mark it Interval. If it survived, give its age as both times.",
        )
    _refuse(
        left & differ & (lower != 0),
        "this row is left-censored, but its two times differ. Give the age by which the unit had "
        "failed as both; or, if it failed between them, mark it Interval.",
    )
    _refuse(
        (kinds == INTERVAL) & ~has_upper,
        "this row failed in an interval that has no end. Give the end, or mark the row Right.",
    )
    age = np.where(has_upper, upper, lower)
    return {
        "lower": np.where(left, np.nan, np.where(right, age, lower)),
        "upper": np.where(right, np.nan, age),
    }


def _refuse(faulty: Array, problem: str) -> None:
    if faulty.any():
        raise DataError(problem, row=int(faulty.argmax()) if faulty.ndim else None)
