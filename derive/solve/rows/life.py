"""Check life data, and sort its rows into exact, right-, left- and interval-censored."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from derive.solve.kernels import Array, Kernels
from derive.solve.rows.columns import greatest, least, refuse

EXACT, RIGHT_CENSORED, LEFT_CENSORED, INTERVAL_CENSORED = range(4)


def life_masks(
    kernels: Kernels, life: Mapping[str, Array]
) -> Iterator[tuple[int, Array, Array, Array, float]]:
    """For each term in use: its number, its rows, the two ends, and its sign."""
    if (failed := plain_failures(kernels, life)) is not None:
        time = life["time"]
        yield EXACT, failed, time, time, 1.0
        yield RIGHT_CENSORED, ~failed, time, time, 1.0
        return
    lower, upper = life_intervals(kernels, life)
    if "entry" in life or "cutoff" in life:
        entry, cutoff = truncation_window(life, lower.size)
        yield from _censored(kernels, entry, cutoff, np.ones(lower.size, dtype=bool), -1.0)
    exact = lower == upper
    yield EXACT, exact, lower, upper, 1.0
    yield from _censored(kernels, lower, upper, ~exact, 1.0)


def plain_failures(kernels: Kernels, life: Mapping[str, Array]) -> Array | None:
    """Which rows failed, if each has just one time, well inside the support."""
    support, time = kernels.columns[0], life.get("time")
    if time is None or "entry" in life or "cutoff" in life:
        return None
    return _failed(life) if support.low < least(time) <= greatest(time) < support.high else None


def _censored(
    kernels: Kernels, lower: Array, upper: Array, among: Array, sign: float
) -> Iterator[tuple[int, Array, Array, Array, float]]:
    has_lower = (lower > kernels.columns[0].low) & among
    has_upper = (upper < kernels.columns[0].high) & among
    yield RIGHT_CENSORED, has_lower & ~has_upper, lower, upper, sign
    yield LEFT_CENSORED, has_upper & ~has_lower, lower, upper, sign
    yield INTERVAL_CENSORED, has_lower & has_upper, lower, upper, sign


def _failed(life: Mapping[str, Array]) -> Array:
    event = life.get("event")
    if event is None:
        return np.ones(life["time"].size, dtype=bool)
    if event.dtype == bool:
        return event
    failed = event == 1
    if failed.tobytes() != (event != 0).tobytes():
        problem = "is not an event code. Use 1 for a failure and 0 for a survivor."
        refuse(~failed & (event != 0), event, "event", problem)
    return failed


def truncation_window(life: Mapping[str, Array], size: int) -> tuple[Array, Array]:
    """The ages between which a unit could have been seen. An entry of 0 is no truncation."""
    entry, cutoff = np.full(size, -math.inf), np.full(size, math.inf)
    if "entry" in life:
        entry = np.where(life["entry"] == 0, entry, np.fmax(life["entry"], entry))
    if "cutoff" in life:
        cutoff = np.fmin(life["cutoff"], cutoff)
    return entry, cutoff


def life_intervals(kernels: Kernels, life: Mapping[str, Array]) -> tuple[Array, Array]:
    """Each row's checked (lower, upper), with infinities for open ends, inside its window."""
    support, earliest = kernels.columns[0], kernels.earliest_time
    assert earliest is not None
    if "time" in life:
        first = last = "time"
        lower = life["time"]
        refuse(
            ~np.isfinite(lower),
            lower,
            "time",
            "is not a time. Give the age at failure or last sight.",
        )
        upper = np.where(_failed(life), lower, math.inf)
    else:
        first, last = "lower", "upper"
        lower, upper = np.fmax(life["lower"], -math.inf), np.fmin(life["upper"], math.inf)
        problem = "leaves both ends open. Give the row a time, or remove it."
        refuse(np.isinf(lower) & np.isinf(upper), life["lower"], first, problem)
        refuse(lower > upper, lower, first, "is greater than `upper`. Swap or correct the two.")
    too_early = (
        f"is below {earliest:g}, where time begins. Correct it, or use a family on the whole line."
    )
    signed = " If a minus marks a survivor, give its age without one, and 0 under `event`."
    problem = too_early + (signed if "time" in life and earliest == 0 else "")
    refuse((lower < earliest) & (lower > -math.inf), lower, first, problem)
    exact = lower == upper
    problem = (
        f"cannot be a failure time: this model's lie in {support}. "
        "Give a failure found at the first look as an interval that ends there."
    )
    refuse(np.where(exact, ~support.admits(upper), upper <= support.low), upper, last, problem)
    refuse(
        ~exact & (lower >= support.high), lower, first, f"is past the end of {support}. Correct it."
    )
    if "entry" not in life and "cutoff" not in life:
        return lower, upper

    entry, cutoff = truncation_window(life, lower.size)
    refuse((entry < earliest) & (entry > -math.inf), entry, "entry", too_early)
    left_early = np.where(exact | np.isinf(upper), lower < entry, upper <= entry)
    problem = "is later than the unit's exit. A unit must enter before it fails or is last seen."
    refuse(left_early, entry, "entry", problem)
    problem = "is too early: a right-truncated unit is known only because it failed by the cutoff."
    is_late = np.where(np.isinf(upper), lower >= cutoff, upper > cutoff) | (cutoff <= entry)
    refuse(is_late, cutoff, "cutoff", problem)
    return np.maximum(lower, entry), np.minimum(upper, cutoff)


def typical_times(kernels: Kernels, life: Mapping[str, Array]) -> Array:
    """One age for each row, for start values. NaN where a row says nothing about age."""
    low = kernels.columns[0].low
    if (time := life.get("time")) is not None:
        return time if least(time) > low else np.where(time > low, time, np.nan)
    lower, upper = life["lower"], life["upper"]
    has_lower, has_upper = lower > low, upper < math.inf
    early = upper if low == -math.inf else (low + upper) / 2
    return np.where(
        has_lower,
        np.where(has_upper, (lower + upper) / 2, lower),
        np.where(has_upper, early, np.nan),
    )
