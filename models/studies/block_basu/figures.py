"""The simulation over p, which the paper describes but does not draw."""

from typing import Any

from ..axes import axes
from .imputation import Imputations


def plot_imputations(result: Imputations, ax: Any = None) -> Any:
    """Total bias, root MSE and distance against p. Dashes mark their values with times known."""
    ax = axes(ax, xlabel="p, the fraction of the test imputed", ylabel="total over the three rates")
    measures = {
        "absolute bias": lambda each: each.bias,
        "root MSE": lambda each: each.mse**0.5,
        "distance from known": lambda each: each.distance,
    }
    fractions = sorted(result.imputed)
    for label, measure in measures.items():
        (line,) = ax.plot(
            fractions, [measure(result.imputed[p]) for p in fractions], "o-", label=label
        )
        ax.axhline(measure(result.known), color=line.get_color(), linestyle="--", linewidth=1)
    ax.legend(title="dashed: times known")
    return ax
