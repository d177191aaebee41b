"""One plot of a fit, on the user's axes or on new ones."""

from typing import Any

from derive.pipeline import Fitted
from derive.present.plots import curves, density, likelihood, probability, stress
from derive.present.plots.bands import Bands
from derive.present.plots.canvas import drawing
from derive.present.plots.observed import Observed

_BANDED: dict[str, Any] = {
    "probability": probability.plot_probability,
    "survival": curves.plot_survival,
    "hazard": curves.plot_hazard,
    "life_stress": stress.plot_life_stress,
}
_PLAIN: dict[str, Any] = {
    "residuals": lambda fit, ax: probability.plot_residuals(Observed.of_life(fit), ax),
    "density": lambda fit, ax: density.plot_density(Observed(fit), ax),
    "profile": likelihood.plot_profile,
    "contour": likelihood.plot_contour,
}


def draw(fit: Fitted, kind: str, asked: tuple[Any, ...], ax: Any) -> Any:
    """`asked` are the plot's own arguments; for one with bands, then level, method and options."""
    with drawing(ax) as ax:
        if kind in _PLAIN:
            return _PLAIN[kind](fit, ax, *asked)
        return _BANDED[kind](Observed.of_life(fit), ax, *asked[:-3], Bands(*asked[-3:]))
