"""Tested systems, sorted into the model's kinds. Arrays may hold one test a row."""

from typing import Any

import numpy as np

from derive import DataError, ModelError
from derive.toolkit import Records

from ..arguments import finite

COLUMNS = ["x", "y", "end", "count", "event_x", "event_y"]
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
    x, y, t = _lives_and_ends(records, end)
    for name, own, other in (("x", x, y), ("y", y, x)):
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
        "both components fail at one instant, which this model rules out. If they were still "
        "working then, give that time as this system's end, or mark each survivor, as in 1200+. "
        "If both did fail and the times are rounded, make the earlier one slightly smaller.",
    )
    count = records.counts(np.minimum(np.fmax(x, y), t), (x >= t) | (y >= t), ("systems", "pairs"))
    return classify(*(np.repeat(column, count.astype(int)) for column in (x, y, t)))


def _lives_and_ends(records: Records, given: float | None) -> tuple[np.ndarray, ...]:
    """A survivor's life is infinite. A system's test ends early if a survivor's age says so."""
    lives, events = (np.array(each) for each in zip(*map(records.lives, "xy"), strict=True))
    is_told = not np.isnan(events).any()
    is_marked = (events == 0).any(axis=1) | ~np.isnan(events).any(axis=1)
    is_open = is_told or is_marked.all() or given == np.inf
    if given is None and not is_open and "end" not in records:
        raise DataError(
            "end is needed, to tell survivors from failures. Give --end (in Python, end=), or a "
            "column of that name. If every unmarked life is a failure, give inf."
        )
    given = None if given == np.inf and "end" not in records else given
    end = records.setting("end", given, np.inf)
    records.require(end > 0, "end", "give the time at which the test stopped, above zero.")
    lived = np.where(np.isnan(events), lives >= end, events == 0)
    if not is_told:
        records.doubt_statuses(
            "If it is of x, {event_x}, and if of y, {event_y}; a code other than 1 for a failure "
            "needs --failed CODE. If a system left the test early, give its own 'end' in a column.",
            lived[0] + 2 * lived[1],
            np.fmax(*lives),
        )
    seen_to = np.where(lived, np.fmin(lives, end), end)
    t = seen_to.min(axis=0)
    for name, life, survived, last in zip("xy", lives, lived, seen_to, strict=True):
        records.require(~(life <= 0), name, "give a life above zero.")
        records.require(
            np.isfinite(t) | np.isfinite(life),
            name,
            "give the time at which this system's test stopped, as a survivor's life or as --end.",
        )
        records.require(
            ~(np.where(survived, np.where(np.isfinite(life), last, t), life) > t),
            name,
            "this is after the test's end, or after the other component was last seen working. "
            "The model has one end for both: correct the end, or give both as they were then.",
        )
    t = np.where(np.isinf(t), lives.max(axis=0), t)
    # A failure that is stated to be at the very end is still a failure.
    t = np.where((~lived & (lives == t)).any(axis=0), np.nextafter(t, np.inf), t)
    return *np.where(lived, np.inf, lives), t
