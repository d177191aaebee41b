"""The Arrhenius plot, coverage, and the paper's Figures 1 and 2 for any test."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from derive.toolkit import ConditionalDistribution

from ..axes import axes
from .estimation import Conditional
from .sampling import QUANTITIES


def plot_life(result: Conditional, ax: Any = None) -> Any:
    """The mean life with its exact limits, on the scales that make the law a straight line."""
    totals = result.totals
    ax = axes(ax, xlabel=f"temperature, {totals.unit}", ylabel="mean life", yscale="log")
    marked = np.union1d(totals.temperature, result.use)
    grid = np.linspace(marked[0], marked[-1], 9)
    value, low, high = np.transpose([astuple(result.mean_life(at)) for at in grid])
    ax.plot(totals.x_at(grid), value, label="fitted")
    ax.fill_between(
        totals.x_at(grid), low, high, alpha=0.2, label=f"exact {100 * result.level:g}% limits"
    )
    ax.plot(totals.rows["x"], totals.total_time / totals.failures, "ko", label="time per failure")
    ax.set_xticks(totals.x_at(marked), [f"{at:g}" for at in marked])
    ax.invert_xaxis()
    ax.legend()
    return ax


def plot_coverage(rates: Mapping[str, Mapping[str, float]], level: float, ax: Any = None) -> Any:
    ax = axes(ax, ylabel="share of intervals that cover", xlim=(-0.5, 2.5))
    for (method, each), marker in zip(rates.items(), "ox", strict=True):
        ax.plot(QUANTITIES, list(each.values()), marker, label=method)
    ax.axhline(level, color="grey", linestyle="--", label="nominal")
    ax.legend()
    return ax


def plot_density(result: Conditional, ax: Any = None) -> Any:
    """The density of the slope's error given the ancillaries, shaded between its limits."""
    ax = axes(
        ax, xlabel="estimated less true activation energy, in eV", ylabel="conditional density"
    )
    law, slope = ConditionalDistribution(result.fit, "beta2"), result.beta2
    tail = (1 - max(result.level, 0.9999)) / 2
    whole = np.linspace(law.ppf(1 - tail), law.ppf(tail), 401)
    (line,) = ax.plot(slope.value - whole, law.pdf(whole))
    inside = np.linspace(slope.high, slope.low, 201)
    ax.fill_between(
        slope.value - inside,
        law.pdf(inside),
        color=line.get_color(),
        alpha=0.2,
        label=f"{100 * result.level:g}%: activation energy {slope.low:.4f} to {slope.high:.4f} eV",
    )
    ax.set_ylim(0, 1.2 * line.get_ydata().max())
    ax.legend(loc="upper right")
    return ax
