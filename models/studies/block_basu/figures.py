"""A fitted system, and the simulation over p, which the paper describes but does not draw."""

from typing import Any

import numpy as np
import sympy as sp

from ..axes import axes
from . import model
from .estimation import SharedLoad
from .imputation import Imputations


def plot_reliability(result: SharedLoad, ax: Any = None) -> Any:
    """The fitted chance that the system works, and that both of its components do."""
    ax = axes(ax, xlabel="time", ylabel="fitted chance", ylim=(0, 1.02))
    rates = {symbol: result.params[symbol.name] for symbol in model.block_basu.params}
    times = np.linspace(0, 3 * float(model.system_mean_life.subs(rates)), 200)
    curves = {"the system works": model.system_reliability, "both components work": model.TERMS[5]}
    for label, chance in curves.items():
        ax.plot(times, sp.lambdify(model.t, chance.subs(rates))(times), label=label)
    ax.legend()
    return ax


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
