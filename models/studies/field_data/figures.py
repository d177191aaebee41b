"""A fit, a plan, and the paper's Figure 2. Its Figure 1 is a diagram of the kinds of record."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from derive import ModelError

from ..axes import axes
from . import tables


def plot_reliability(
    fit: Any, settings: Sequence[Mapping[str, Any]] = ({},), level: float = 0.95, ax: Any = None
) -> Any:
    """The fitted reliability at each setting of the covariates, with its pointwise band."""
    ax = axes(ax, xlabel="age", ylabel=f"reliability, with {100 * level:g}% limits", ylim=(0, 1.02))
    last = max(float(fit.quantile(0.9, at=at).value) for at in settings)
    ages = np.linspace(last / 500, last, 100)
    for at in settings:
        found = fit.reliability(ages, level, at=at)
        label = ", ".join(f"{name} = {value}" for name, value in at.items())
        (line,) = ax.plot(ages, found.value, label=label.replace("$", r"\$"))
        ax.fill_between(ages, found.low, found.high, color=line.get_color(), alpha=0.2)
    if any(settings):
        ax.legend()
    return ax


def plot_follow_up(plan: Any, ax: Any = None) -> Any:
    """A plan's precision against the fraction followed up."""
    ax = axes(ax, xlabel="fraction followed up", ylabel="std. error over the value")
    ax.plot(*zip(*((each.fraction, each.precision) for each in plan.options), strict=True), "o-")
    if plan.wanted:
        ax.axhline(plan.wanted, color="grey", linestyle="--", label="wanted")
        ax.legend()
    ax.set(xlim=(0, 1.02), ylim=(0, None))
    return ax


def plot_efficiency(x: int = 0, ax: Any = None) -> Any:
    """The large-sample efficiency of the B10 life against the fraction followed up.

    It is drawn for the paper's example, in environment `x`, on `ax` or on new axes.
    """
    if x not in (0, 1):
        raise ModelError(f"the example's environments are x = 0 and x = 1, not {x!r}.")
    ax = axes(ax, (6, 4))
    curves = tables.efficiency(tables.variances(tables.table_3()))[:, int(x) :: 2]
    for chance, curve, marker in zip(tables.REPORT_PROBABILITIES, curves.T, "os^", strict=True):
        ax.plot(tables.FOLLOW_UP_FRACTIONS, curve, marker=marker, label=f"{chance:g}")
    ax.set(xlabel="fraction followed up", ylabel="efficiency", xlim=(0, 1.02), ylim=(0, 1.03))
    ax.set_title(f"B10 life at x = {x}, against following up every unit")
    ax.legend(title="report probability")
    return ax
