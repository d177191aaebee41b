"""Where a study's figure is drawn."""

from typing import Any


def axes(ax: Any, size: tuple[float, float] = (7, 4.5), **labels: Any) -> Any:
    """`ax`, or new axes of this size if it is None, with these labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.set(**labels)
    return ax
