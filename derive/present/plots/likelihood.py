"""Profile likelihoods and contours."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from scipy.interpolate import CubicSpline

from derive.errors import ModelError
from derive.exports import number_text
from derive.infer.profiles.outlines import outlines
from derive.infer.profiles.tracing import profile_curve
from derive.infer.questions import predict
from derive.infer.requests import Layout
from derive.infer.results import Confidence
from derive.pipeline import Fitted
from derive.present.naming import activation_energies
from derive.present.plots.bands import is_large
from derive.present.plots.canvas import finish, next_colour, percent
from derive.present.plots.scales import log_axis
from derive.solve.kernels import Array

_FEW_POINTS, _FILLED_POINTS = 7, 61  # for large data, which a spline fills in
_SLICES = 21
_DASHES = ("solid", "dashed", "dashdot", "dotted")
_VAST = 1e90  # an outline is not followed beyond this
_BEYOND = 1.3  # a profile's reach, as a multiple of its interval's
_WIDE = 8.0  # a ratio of values that calls for a log scale


def free_names(fit: Fitted) -> list[str]:
    return [name for name in fit.names if name not in fit.fixed]


def plot_profile(fit: Fitted, ax: Any, what: Any, at: Any, level: float, side: str = "both") -> Any:
    if what is None:
        what = (free_names(fit) or fit.names)[0]
    # A one-sided bound is an end of the interval that leaves out twice as much.
    asked = Confidence(level, side if level > 0.5 else "both")
    level = 1 - 2 * asked.tail
    limits = predict(fit, "estimate", what, at=at, level=level, method="profile")
    points = _FEW_POINTS if is_large(fit) else 41
    values = _around(limits, Layout.of(fit).request(what, at).quantity.scale, points)
    curve = profile_curve(fit, what, values, at, level, points)
    x, drops = curve.values, curve.loglik - curve.maximum
    if is_large(fit):
        x, drops = _filled(x, drops)
    colour, cutoff = next_colour(ax), curve.cutoff(level) - curve.maximum
    ax.plot(x, np.where(np.isfinite(drops), drops, np.nan), color=colour)
    ax.plot(curve.estimate, 0, "o", color=colour, label=f"estimate {_figure(curve.estimate)}")
    ends = list(zip((limits.low, limits.high), limits.open, strict=True))
    ends = [ends[end == "high"] for end in asked.ends]
    words = " to ".join(_figure(end) + " (open)" * is_open for end, is_open in ends)
    ax.axhline(cutoff, color="0.3", linestyle="--", linewidth=1, label=f"{asked}: {words}")
    for end, is_open in ends:
        if not is_open and np.isfinite(end):
            ax.axvline(end, color="0.3", linestyle=":", linewidth=1)
    ax.set_ylim(1.8 * cutoff, -0.15 * cutoff)
    _log_if_wide(ax, "x", x)
    title = f"Profile likelihood of {curve.name}"
    is_energy = activation_energies(fit).get(curve.name) == 1
    across = "activation energy, eV" if is_energy else curve.name
    return finish(ax, title, across, "log-likelihood, less its maximum", limits.notes)


def _figure(value: float) -> str:
    return number_text(value, 5, ",")


def _around(limits: Any, scale: Any, points: int) -> Array | None:
    """Values a little beyond both ends of an interval, if it has two. Far beyond may be slow."""
    if np.ndim(limits.value) or any(limits.open):
        return None
    low, middle, high = scale.to_link(np.array([limits.low, limits.value, limits.high]))
    steps = np.linspace(-_BEYOND, _BEYOND, points)
    values = scale.from_link(middle + steps * np.where(steps < 0, middle - low, high - middle))
    is_sound = (np.diff(values) > 0).all() and scale.low < values[0] and values[-1] < scale.high
    return values if is_sound else None


def plot_contour(fit: Fitted, ax: Any, x: Any, y: Any, levels: Any) -> Any:
    named = [getattr(each, "name", each) for each in (x, y)]
    spare = iter(name for name in free_names(fit) if name not in named)
    x, y = (next(spare, None) if each is None else each for each in named)
    if x is None or y is None:
        raise ModelError("a contour needs two free parameters. Use plot_profile.")
    shares = sorted({Confidence(each).level for each in np.ravel(levels).tolist()}, reverse=True)
    if not shares:
        raise ModelError("levels is empty. Give at least one, such as 0.95.")
    found = outlines(fit, (x, y), shares, _FEW_POINTS + 2 if is_large(fit) else _SLICES)
    colour, seen = next_colour(ax), [np.array([found.estimate])]
    for share, lines, dashes in zip(shares[::-1], found.lines[::-1], cycle(_DASHES)):
        lines = [np.where(np.abs(line) < _VAST, line, np.nan) for line in lines]
        style = {"color": colour, "linestyle": dashes, "linewidth": 1.3, "label": percent(share)}
        ax.add_collection(LineCollection(lines, **style), autolim=False)
        seen += lines
    ax.plot(*found.estimate, "k+", markersize=10, label="estimate")
    ends = np.array([np.nanmin(points := np.vstack(seen), 0), found.estimate, np.nanmax(points, 0)])
    for which, values in zip("xy", ends.T, strict=True):
        _log_if_wide(ax, which, values)
    ax.update_datalim(ends)
    ax.autoscale_view()
    notes = ["The other parameters are maximised over."] * (len(free_names(fit)) > 2)
    notes += ["On a boundary, the levels are only a rough guide."] * (fit.status == "boundary")
    return finish(ax, "Joint likelihood regions", *found.names, notes)


def _filled(x: Array, heights: Array) -> tuple[Array, Array]:
    if not (np.isfinite(heights).all() and (np.diff(x) > 0).all()):
        return x, heights
    places, fine = np.arange(x.size), np.linspace(0, x.size - 1, _FILLED_POINTS)
    dense = np.interp(fine, places, x)
    return dense, CubicSpline(x, heights)(dense)


def _log_if_wide(ax: Any, which: str, values: Array) -> None:
    """Values that are spread on a log link have steps that grow with them."""
    low, middle, high = values[[0, values.size // 2, -1]]
    if high > _WIDE * low > 1e-100 * high > 0 and high - middle > 2 * (middle - low):
        log_axis(ax, which)
