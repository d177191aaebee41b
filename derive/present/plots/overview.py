"""The plots that suit a fit, as one figure or one by one."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from derive.errors import DeriveError, ModelError
from derive.infer.groups.effects import effect_names
from derive.infer.profiles.summit import HigherPointError
from derive.infer.progress import tracked
from derive.infer.requests import Layout
from derive.output import PLOT_SUFFIXES, checked_path, write_atomically
from derive.pipeline import Fitted
from derive.present.plots import curves, density, effects, likelihood, probability, stress
from derive.present.plots.bands import Bands, Limits
from derive.present.plots.canvas import (
    PANEL_INCHES,
    WIDE_INCHES,
    as_plain_text,
    drawing,
    layout,
    literal,
)
from derive.present.plots.observed import Observed

Panels = dict[str, Callable[..., Any]]  # by title; each takes `ax=`

PROBABILITY = "Probability plot"
_OTHER_SIDE = {"lower": "upper", "upper": "lower"}
_MOST_STRESSES, _MOST_PROFILES = 2, 6
_BOXED = ("probability", "residuals")
_BANDED: dict[str, Any] = {
    "probability": probability.plot_probability,
    "survival": curves.plot_survival,
    "hazard": curves.plot_hazard,
    "life_stress": stress.plot_life_stress,
}
_PLAIN: dict[str, Any] = {
    "residuals": lambda fit, ax, level: probability.plot_residuals(
        Observed.of_life(fit), ax, level
    ),
    "density": lambda fit, ax: density.plot_density(Observed(fit), ax),
    "effects": effects.plot_effects,
    "profile": likelihood.plot_profile,
    "contour": likelihood.plot_contour,
}


def draw(fit: Fitted, kind: str, asked: tuple[Any, ...], ax: Any) -> Any:
    """`asked` are the plot's own arguments; for one with bands, then level, method and options."""
    with drawing(ax, WIDE_INCHES if kind in _BOXED else PANEL_INCHES) as ax:
        if kind in _PLAIN:
            return _PLAIN[kind](fit, ax, *asked)
        return _BANDED[kind](Observed.of_life(fit), ax, *asked[:-3], Bands(*asked[-3:]))


def panels(fit: Fitted, limits: Limits, use: Any, only: Any = None) -> Panels:
    """`only` names the kinds of plot that are wanted, if not all that suit the fit."""
    use = None if use is None else Observed.of_life(fit).named(use, "use")
    chosen: dict[str, tuple[Any, ...]] = {}
    level = limits.level

    def bands(side: str = limits.side) -> tuple[Any, ...]:
        return level, limits.method, limits.options | ({} if side == "both" else {"side": side})

    if fit.kernels.is_life:
        chosen[PROBABILITY] = "probability", None, use, *bands()
        chosen["Residuals"] = "residuals", level
        names = [name for name in Layout.of(fit).covariates if name not in _constants(fit)]
        first = use and {k: np.ravel(v).tolist()[0] for k, v in use.items()}
        for name in sorted(names, key=lambda name: name not in (use or ()))[:_MOST_STRESSES]:
            asked = name, first, None, (0.1, 0.5, 0.9)
            chosen[f"Life against {name}"] = "life_stress", *asked, *bands()
        chosen["Survival"] = "survival", None, *bands()
        # A lower bound on life is an upper bound on the rate of failure.
        chosen["Hazard"] = "hazard", None, *bands(_OTHER_SIDE.get(limits.side, "both"))
    elif density.response_of(fit):
        chosen["Fitted distribution"] = ("density",)
    for name in effect_names(fit.model):
        chosen[f"Predicted {name}"] = "effects", name
    free = likelihood.free_names(fit)
    if len(free) == 2:
        chosen["Joint likelihood regions"] = "contour", None, None, (0.5, 0.9, 0.95, 0.99)
    # With many coefficients, the law's own parameters say most about the likelihood's shape.
    kept = sorted(free, key=lambda name: "." in name)[:_MOST_PROFILES]
    for name in (name for name in free if name in kept):
        chosen[f"Profile of {name}"] = "profile", name, None, level, limits.side
    kinds = list(dict.fromkeys(each[0] for each in chosen.values()))
    wanted = [only] if isinstance(only, str) else only
    for kind in (kind for kind in wanted or () if kind not in kinds):
        raise ModelError(f"this fit has no {kind!r} plot. Choose among: {', '.join(kinds)}.")
    wanted = wanted or [kind for kind in kinds if kind != "residuals"]
    return {k: partial(draw, fit, v[0], v[1:]) for k, v in chosen.items() if v[0] in wanted}


def plot(fit: Fitted, path: Any, limits: Limits, use: Any, only: Any, more: Panels) -> Figure:
    limits, why_not = limits.for_bands(fit)
    chosen = panels(fit, limits, use, only) | more
    return shown(chosen, path, why_not)


def shown(chosen: Panels, path: Any, footnote: str = "") -> Figure:
    if path is not None:
        file = checked_path(path, PLOT_SUFFIXES)
        figure = overview(chosen, footnote)
        write_atomically(file, encoded(figure, file.suffix[1:].lower()))
        return figure
    import matplotlib.pyplot as plt

    before = set(plt.get_fignums())
    try:
        return overview(chosen, footnote, plt.figure)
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


def overview(
    chosen: Panels, footnote: str = "", new_figure: Callable[..., Figure] = Figure
) -> Figure:
    """A panel that cannot be drawn says why."""
    if not chosen:
        raise ModelError("there is nothing to plot: every parameter is fixed. Free one.")
    columns = 2 if len(chosen) == 4 else min(len(chosen), 3)
    rows, (width, height) = math.ceil(len(chosen) / columns), PANEL_INCHES
    inches = WIDE_INCHES if len(chosen) == 1 else (columns * width * 0.9, rows * height)
    figure = new_figure(figsize=inches, layout=layout())
    if footnote:
        figure.supxlabel(textwrap.fill(footnote, 130), size=8)
    for place, (title, draw) in enumerate(tracked(chosen.items(), "plots"), 1):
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


def panel_svg(draw: Callable[..., Any], is_wide: bool = False) -> bytes:
    """For a web page. Text stays text, so the browser finds fonts for any alphabet."""
    figure = Figure(figsize=WIDE_INCHES if is_wide else PANEL_INCHES, layout=layout())
    draw(ax=figure.add_subplot())
    # matplotlib takes this setting in no other way; it is put back at once.
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return encoded(figure, "svg")
