"""The paper's Figures 1 and 2, for any test."""

from typing import Any

import numpy as np

from derive.toolkit import ConditionalDistribution

from ..axes import axes
from .estimation import Conditional


def plot_density(result: Conditional, ax: Any = None) -> Any:
    """The density of the slope's error given the ancillaries, shaded between its limits."""
    ax = axes(ax, xlabel=r"$Z_2 = \hat\beta_2 - \beta_2$, in eV", ylabel="conditional density")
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
        label=rf"{100 * result.level:g}%: ${slope.low:.4f} \leq \beta_2 \leq {slope.high:.4f}$",
    )
    ax.set_ylim(0, 1.2 * line.get_ydata().max())
    ax.legend(loc="upper right")
    return ax
