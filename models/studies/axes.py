"""Where a study's figure is drawn."""

from typing import Any


def axes(ax: Any, **labels: Any) -> Any:
    """`ax`, or new axes if it is None, with these labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, 4.5), layout="constrained")[1]
    ax.set(**labels)
    return ax
