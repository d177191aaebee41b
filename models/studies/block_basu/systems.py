"""Tested systems, sorted into the model's kinds. Arrays may hold one test a row."""

from typing import Any

import numpy as np

from derive import ModelError
from derive.toolkit import Records

from ..arguments import finite

COLUMNS = ["x", "y", "end", "count"]
NAMES = ("lambda1", "lambda2", "lambda12")
Rows = dict[str, np.ndarray]


def classify(x: np.ndarray, y: np.ndarray, end: Any) -> Rows:
    """The model's columns. A life from `end` on is a survivor; NaN failed at an unknown time."""
    t = np.broadcast_to(np.asarray(end, dtype=float), x.shape)
    x_lives, y_lives = x >= t, y >= t
    kind = np.select(
        [np.isnan(x), np.isnan(y), x_lives & y_lives, x_lives, y_lives, x < y],
        [6, 7, 5, 4, 3, 1],
        2,
    )
    return {"kind": kind, "x": np.minimum(x, t), "y": np.minimum(y, t), "t": t}


def hidden(rows: Rows) -> Rows:
    """Forget when a component failed, in each system that still works."""
    first, second = rows["kind"] == 3, rows["kind"] == 4
    x, y = np.where(first, np.nan, rows["x"]), np.where(second, np.nan, rows["y"])
    return rows | {"kind": rows["kind"] + 3 * (first | second), "x": x, "y": y}


def imputed(rows: Rows, p: Any) -> Rows:
    """(9) and (10): put each unknown time at p·t. `p` is one fraction, or one a component."""
    shares = [finite("the fraction to impute at", each) for each in np.ravel(p).tolist()]
    if len(shares) not in (1, 2) or not all(0 <= share <= 1 for share in shares):
        raise ModelError(f"impute at one fraction from 0 to 1, or at a pair of them, not {p!r}.")
    first, second, t = rows["kind"] == 6, rows["kind"] == 7, rows["t"]
    # The model's times are positive; the least of them adds as little as zero would.
    early = [np.maximum(share * t, np.finfo(float).tiny) for share in shares]
    x, y = np.where(first, early[0], rows["x"]), np.where(second, early[-1], rows["y"])
    return rows | {"kind": rows["kind"] - 3 * (first | second), "x": x, "y": y}


def totals(rows: Rows) -> dict[str, np.ndarray]:
    """All that (8) reads: the count of each class, and the time spent in each state."""
    found = {f"n{kind}": (rows["kind"] == kind).sum(axis=-1) for kind in range(1, 6)}
    both = np.minimum(rows["x"], rows["y"])
    times = {"both": both, "only1": rows["x"] - both, "only2": rows["y"] - both}
    return found | {name: time.sum(axis=-1) for name, time in times.items()}


def system_records(data: Any) -> Records:
    return data if isinstance(data, Records) else Records(data, "x", COLUMNS)


def read_systems(data: Any, end: float | None, allows_unknown: bool) -> Rows:
    records = system_records(data)
    x, y, t = records.numbers("x"), records.numbers("y"), records.setting("end", end)
    records.require(t > 0, "end", "give the time at which the test stopped, above zero.")
    for name, own, other in (("x", x, y), ("y", y, x)):
        records.require(~(own <= 0), name, "give a life above zero.")
        records.require(
            ~np.isnan(own) | allows_unknown,
            name,
            "it is empty. Give a survivor the test's end. If it failed at an unknown time, say "
            "what to do: --unknown integrate, or a fraction to impute at (in Python, unknown=).",
        )
        records.require(
            ~np.isnan(own) | (other >= t),
            name,
            "a failure time may be unknown only if the other component survived. Give the time; "
            "for a survivor, the test's end.",
        )
    records.require(
        (x != y) | (x >= t),
        "y",
        "both components fail at one instant, which this model rules out. If the times are "
        "rounded, give the earlier one a slightly smaller time.",
    )
    count = records.numbers("count", 1)
    records.require((count >= 0) & (count % 1 == 0), "count", "give a whole number of systems.")
    return classify(*(np.repeat(column, count.astype(int)) for column in (x, y, t)))
