"""A test's counts, and the paper's two figures. Each is drawn on `ax`, or on new axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..axes import axes
from . import table
from .schedules import bound, schedule


def plot_failures(rows: Any, mean_life: float, ax: Any = None) -> Any:
    """The failures found so far, from `width`, `units` and `failures`, beside those expected."""
    ax, times = axes(ax, xlabel="time", ylabel="failures so far"), np.cumsum(rows["width"])
    expected = np.asarray(rows["units"]) * -np.expm1(-np.asarray(rows["width"]) / mean_life)
    ax.plot(times, np.cumsum(rows["failures"]), "o", label="found")
    ax.plot(
        [0, *times], [0, *expected.cumsum()], label=f"expected at a mean life of {mean_life:.4g}"
    )
    ax.legend()
    return ax


def plot_schedule(widths: Any, ax: Any = None) -> Any:
    """Figure 1: the inspections along the test, with the width of each interval."""
    spans = schedule(widths, 1)["width"]
    times, ax = np.append(0, spans.cumsum()), axes(ax, (7, 1.6))
    ax.plot(times, 0 * times, "k|-", markersize=14)
    for end, span in zip(times[1:], spans, strict=True):
        if span > times[-1] / 30:  # a narrower one has no room for its label
            ax.text(end - span / 2, 0.15, f"{span:.4g}", ha="center")
    ax.set(xlabel="time", yticks=[], ylim=(-0.5, 0.7), title="Inspection schedule")
    ax.spines[["left", "right", "top"]].set_visible(False)
    return ax


def plot_bounds(
    mean_life: float = table.MEAN_LIFE,
    patterns: Sequence[Sequence[float]] = table.PATTERNS,
    units: Sequence[int] = table.UNITS,
    duration: float = max(table.DURATIONS),
    ax: Any = None,
) -> Any:
    """Figure 2: the Cramér-Rao bound as each pattern of widths is repeated up to `duration`."""
    ax = axes(ax)
    longest = max(sum(pattern) for pattern in patterns)
    for place, pattern in enumerate(patterns):
        cycle = sum(pattern)
        repeats = np.unique(np.linspace(longest, max(duration, longest), 6) // cycle)
        for style, count in enumerate(units):
            ax.plot(
                repeats * cycle,
                bound(mean_life, pattern, count) / repeats,
                color=f"C{place}",
                linestyle=("-", "--", ":", "-.")[style % 4],
                marker="os^x"[place % 4],  # hollow, since like patterns give like curves
                fillstyle="none",
                label=f"({':'.join(f'{span:g}' for span in pattern)}), n = {count}",
            )
    ax.set(xlabel="test time", ylabel="Cramér-Rao bound", title=f"Mean life {mean_life:g}")
    ax.set_ylim(bottom=0)
    ax.legend(ncols=2, fontsize="small")
    return ax
