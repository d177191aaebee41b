"""The paper's Figure 2. Its Figure 1 is a diagram of the kinds of record."""

from typing import Any

from derive import ModelError

from ..axes import axes
from . import tables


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
