"""The plots that suit a fit, as one figure or one by one."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from derive.errors import DeriveError, ModelError
from derive.plots.canvas import PANEL_INCHES, as_plain_text, literal
from derive.plots.density import response_of
from derive.plots.likelihood import free_names
from derive.plots.observed import Observed

if TYPE_CHECKING:
    from derive.api.fit.plots import PlotMethods

Panels = dict[str, Callable[..., Any]]  # by title; each takes `ax=`

_MOST_STRESSES, _MOST_PROFILES = 2, 6


def panels(fit: "PlotMethods", level: float, use: Any) -> Panels:
    chosen: Panels = {}
    if fit._intake.kernels.is_life:
        chosen["Probability plot"] = partial(fit.plot_probability, level=level)
        names = [name for name in fit._layout.covariates if name not in _constants(fit)]
        for name in sorted(names, key=lambda name: name not in (use or ()))[:_MOST_STRESSES]:
            chosen[f"Life against {name}"] = partial(fit.plot_life_stress, name, use, level=level)
        chosen["Survival"] = partial(fit.plot_survival, level=level)
        chosen["Hazard"] = partial(fit.plot_hazard, level=level)
    elif response_of(fit):
        chosen["Fitted distribution"] = fit.plot_density
    free = free_names(fit)
    if len(free) == 2:
        chosen["Joint likelihood regions"] = fit.plot_contour
    # With many coefficients, the law's own parameters say most about the likelihood's shape.
    kept = sorted(free, key=lambda name: "." in name)[:_MOST_PROFILES]
    for name in (name for name in free if name in kept):
        chosen[f"Profile of {name}"] = partial(fit.plot_profile, name, level=level)
    return chosen


def _constants(fit: "PlotMethods") -> set[str]:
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
