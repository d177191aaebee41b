"""Profile likelihoods and contours."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from derive.errors import ModelError
from derive.infer.profiles.tracing import contour, profile_curve
from derive.infer.questions import predict
from derive.infer.requests import Layout
from derive.infer.results import Confidence
from derive.pipeline import Fitted
from derive.present.plots.canvas import finish, next_colour, percent
from derive.present.plots.scales import log_axis
from derive.solve.kernels import Array

_MANY_ROWS = 20_000  # beyond this a likelihood is costly and smooth, so a spline fills it in
_FEW_POINTS, _FILLED_POINTS = 7, 61
_BEYOND = 1.3  # a profile's reach, as a multiple of its interval's
_WIDE = 8.0  # a ratio of values that calls for a log scale


def free_names(fit: Fitted) -> list[str]:
    return [name for name in fit.names if name not in fit.fixed]


def plot_profile(fit: Fitted, ax: Any, what: Any, at: Any, level: float) -> Any:
    if what is None:
        what = (free_names(fit) or fit.names)[0]
    limits, is_large = (
        predict(fit, "estimate", what, at=at, level=level, method="profile"),
        _is_large(fit),
    )
    points = _FEW_POINTS if is_large else 41
    values = _around(limits, Layout.of(fit).request(what, at).quantity.scale, points)
    curve = profile_curve(fit, what, values, at, level, points)
    x, drops = curve.values, curve.loglik - curve.maximum
    if is_large:
        x, drops = _filled(x, drops, 0)
    colour, cutoff = next_colour(ax), curve.cutoff(level) - curve.maximum
    ax.plot(x, np.where(np.isfinite(drops), drops, np.nan), color=colour)
    ax.plot(curve.estimate, 0, "o", color=colour, label=f"estimate {curve.estimate:.6g}")
    ends = list(zip((limits.low, limits.high), limits.open, strict=True))
    words = " to ".join(f"{end:.6g}" + " (open)" * is_open for end, is_open in ends)
    ax.axhline(cutoff, color="0.3", linestyle="--", linewidth=1, label=f"{percent(level)}: {words}")
    for end, is_open in ends:
        if not is_open and np.isfinite(end):
            ax.axvline(end, color="0.3", linestyle=":", linewidth=1)
    ax.set_ylim(1.8 * cutoff, -0.15 * cutoff)
    _log_if_wide(ax, "x", x)
    title = f"Profile likelihood of {curve.name}"
    return finish(ax, title, curve.name, "log-likelihood, less its maximum", limits.notes)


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
    is_large = _is_large(fit)
    grid = contour(fit, (x, y), shares[0], _FEW_POINTS if is_large else 31)
    xs, ys, heights = grid.x, grid.y, grid.loglik - grid.maximum
    if is_large:
        xs, heights = _filled(xs, heights, 1)
        ys, heights = _filled(ys, heights, 0)
    colour, cutoffs = next_colour(ax), [grid.cutoff(share) - grid.maximum for share in shares]
    heights = np.fmax(heights, 20 * cutoffs[0])  # impossible values lie outside every region
    lines = ax.contour(xs, ys, heights, cutoffs, colors=[colour], linestyles="solid")
    ax.plot(*grid.estimate, "+", color=colour, markersize=10, label="estimate")
    _log_if_wide(ax, "x", xs)
    _log_if_wide(ax, "y", ys)
    ax.use_sticky_edges = False
    ax.autoscale_view()
    ax.clabel(lines, fmt=dict(zip(cutoffs, map(percent, shares), strict=True)), fontsize="small")
    notes = ["The other parameters are maximised over."] * (len(free_names(fit)) > 2)
    notes += ["On a boundary, the levels are only a rough guide."] * (fit.status == "boundary")
    return finish(ax, "Joint likelihood regions", *grid.names, notes)


def _is_large(fit: Fitted) -> bool:
    try:
        return fit.status == "converged" and fit.rows.size > _MANY_ROWS
    except ModelError:  # the rows are on a cluster
        return True


def _filled(x: Array, heights: Array, axis: int) -> tuple[Array, Array]:
    if not (np.isfinite(heights).all() and (np.diff(x) > 0).all()):
        return x, heights
    places, fine = np.arange(x.size), np.linspace(0, x.size - 1, _FILLED_POINTS)
    dense = np.interp(fine, places, x)
    return dense, CubicSpline(x, heights, axis)(dense)


def _log_if_wide(ax: Any, which: str, values: Array) -> None:
    """Values that are spread on a log link have steps that grow with them."""
    low, middle, high = values[[0, values.size // 2, -1]]
    if high > _WIDE * low > 1e-100 * high > 0 and high - middle > 2 * (middle - low):
        log_axis(ax, which)
