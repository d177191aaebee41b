"""Where a study's figure is drawn, and the figure that simulated records share."""

from collections.abc import Mapping
from typing import Any


def axes(ax: Any, size: tuple[float, float] = (7, 4.5), **labels: Any) -> Any:
    """`ax`, or new axes of this size if it is None, with these labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.set(**labels)
    return ax


def plot_counts(times: Mapping[str, Any], ax: Any = None) -> Any:
    """How many of each group's failures have come by each time."""
    ax = axes(ax, xlabel="time", ylabel="failures so far")
    for label, values in times.items():
        ax.step([0, *sorted(values)], range(len(values) + 1), where="post", label=label)
    ax.legend()
    return ax
