"""Exact intervals for activation energy and mean life in use, from a Type II accelerated test.

Park and Yoon (1997), Conditional confidence intervals for accelerated life testing in modified
Arrhenius model.
"""

from ..exports import lazily

__all__, __getattr__, __dir__ = lazily(
    __name__,
    {
        "estimate": ".estimation",
        "simulate": ".sampling",
        "coverage": ".sampling",
        "plot_life": ".figures",
        "plot_density": ".figures",
    },
    estimation="Conditional Limits Pivots",
    totals="Totals",
)
