"""The plots that suit a fit, as one figure or one by one."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from derive.errors import DeriveError, ModelError
from derive.infer.profiles.summit import HigherPointError
from derive.infer.requests import Layout
from derive.infer.results import Confidence
from derive.output import PLOT_SUFFIXES, checked_path, write_atomically
from derive.pipeline import Fitted
from derive.present.plots import curves, density, likelihood, probability, stress
from derive.present.plots.bands import Bands
from derive.present.plots.canvas import PANEL_INCHES, as_plain_text, drawing, literal
from derive.present.plots.observed import Observed

Panels = dict[str, Callable[..., Any]]  # by title; each takes `ax=`

_MOST_STRESSES, _MOST_PROFILES = 2, 6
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


def panels(fit: Fitted, level: float, use: Any) -> Panels:
    use = None if use is None else Observed.of_life(fit).named(use, "use")
    chosen: dict[str, tuple[Any, ...]] = {}
    bands: tuple[Any, ...] = Confidence(level).level, "wald", {}
    if fit.kernels.is_life:
        chosen["Probability plot"] = "probability", None, *bands
        names = [name for name in Layout.of(fit).covariates if name not in _constants(fit)]
        for name in sorted(names, key=lambda name: name not in (use or ()))[:_MOST_STRESSES]:
            chosen[f"Life against {name}"] = "life_stress", name, use, None, (0.1, 0.5, 0.9), *bands
        chosen["Survival"] = "survival", None, *bands
        chosen["Hazard"] = "hazard", None, *bands
    elif density.response_of(fit):
        chosen["Fitted distribution"] = ("density",)
    free = likelihood.free_names(fit)
    if len(free) == 2:
        chosen["Joint likelihood regions"] = "contour", None, None, (0.5, 0.9, 0.95, 0.99)
    # With many coefficients, the law's own parameters say most about the likelihood's shape.
    kept = sorted(free, key=lambda name: "." in name)[:_MOST_PROFILES]
    for name in (name for name in free if name in kept):
        chosen[f"Profile of {name}"] = "profile", name, None, level
    return {title: partial(draw, fit, each[0], each[1:]) for title, each in chosen.items()}


def plot(fit: Fitted, path: Any, level: float, use: Any, more: Panels) -> Figure:
    return shown(panels(fit, level, use) | more, path)


def shown(chosen: Panels, path: Any) -> Figure:
    if path is not None:
        file = checked_path(path, PLOT_SUFFIXES)
        figure = overview(chosen)
        write_atomically(file, encoded(figure, file.suffix[1:].lower()))
        return figure
    import matplotlib.pyplot as plt

    before = set(plt.get_fignums())
    try:
        return overview(chosen, plt.figure)
    except HigherPointError:  # the figure is about to be drawn again, for the better fit
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
        raise


def _constants(fit: Fitted) -> set[str]:
    try:
        observed = Observed(fit)
    except ModelError:  # the rows are on a cluster
        return set()
    return observed.own.keys() - observed.covariates.keys()


def overview(chosen: Panels, new_figure: Callable[..., Figure] = Figure) -> Figure:
    """A panel that cannot be drawn says why."""
    if not chosen:
        raise ModelError("there is nothing to plot: every parameter is fixed. Free one.")
    columns = min(len(chosen), 2 if len(chosen) <= 4 else 3)
    rows, (width, height) = math.ceil(len(chosen) / columns), PANEL_INCHES
    figure = new_figure(figsize=(columns * width * 0.9, rows * height * 0.9), layout="constrained")
    for place, (title, draw) in enumerate(chosen.items(), 1):
        ax = figure.add_subplot(rows, columns, place)
        try:
            draw(ax=ax)
        except DeriveError as error:
            ax.clear()
            ax.set_axis_off()
            words = "\n".join(map(literal, textwrap.wrap(f"{title} is not drawn: {error}", 55)))
            as_plain_text(ax.text(0.5, 0.5, words, ha="center", va="center"))
    return figure


def encoded(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=130)
    return stream.getvalue()


def panel_svg(draw: Callable[..., Any]) -> bytes:
    """For a web page. Text stays text, so the browser finds fonts for any alphabet."""
    figure = Figure(figsize=PANEL_INCHES, layout="constrained")
    draw(ax=figure.add_subplot())
    # matplotlib takes this setting in no other way; it is put back at once.
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return encoded(figure, "svg")
