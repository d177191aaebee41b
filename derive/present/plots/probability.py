"""Probability plots: the fitted law as a straight line, among the nonparametric points."""

import math
import weakref
from functools import partial
from typing import Any

import numpy as np

from derive.infer.life.predictions import distribution
from derive.infer.questions import predict
from derive.present.plots.agreement import RESIDUAL_LAW, anchored
from derive.present.plots.bands import CURVE_POINTS, Bands
from derive.present.plots.canvas import MARKERS, finish, literal, next_colour, thinned
from derive.present.plots.nonparametric import Steps
from derive.present.plots.observed import Level, Observed
from derive.present.plots.scales import LINEAR, Scale, logarithmic, probability_paper, set_scale
from derive.solve.kernels import Array

# Axes keep their first paper, so that a second fit is seen against the first one's line.
_PAPERS: weakref.WeakKeyDictionary[Any, tuple[Scale, Scale]] = weakref.WeakKeyDictionary()


def plot_probability(observed: Observed, ax: Any, at: Any, bands: Bands) -> Any:
    if at is None and observed.levels is None:
        return plot_residuals(observed, ax)
    fit, levels = observed.fit, observed.settings(at)
    laws = [distribution(fit, level.at) for level in levels]
    reference = max(range(len(levels)), key=lambda k: _failures(observed, levels[k]))
    origin = min(law.support()[0] for law in laws)
    is_new = not _has_paper(ax)
    # A threshold may be estimated at the first failure, which a log scale from there would lose.
    first, last = observed.lives.upper.min(), observed.age_range[1]
    is_touched = origin != 0 and first - origin < 1e-6 * (last - origin)
    ages, paper = _paper(ax, laws[reference], -math.inf if is_touched else origin)
    estimates = [
        anchored(observed.lives.take(level.rows), law) if level.rows.size else None
        for level, law in zip(levels, laws, strict=True)
    ]
    points = [_points(steps, ages, paper) for steps in estimates]
    heights = _height_range(np.concatenate([p for _, p in points]), laws[reference], paper)
    seen = np.concatenate([*(t for t, _ in points), *(law.ppf(heights) for law in laws)])
    seen = seen[np.isfinite(seen) & (ages.forward(seen) > ages.forward(-math.inf))]
    grid = ages.spread(seen.min(), seen.max(), CURVE_POINTS, 0.03)
    grid = np.clip(grid, observed.kernels.earliest_time, math.inf)
    limits = [grid[0], grid[-1]], heights
    if not is_new:
        limits = [*limits[0], *ax.get_xlim()], [*heights, *ax.get_ylim()]
    for place, (level, steps) in enumerate(zip(levels, estimates, strict=True)):
        colour, (t, p) = next_colour(ax), points[place]
        label = (level.label or fit.model.name) + " (no points)" * (
            steps is not None and not t.size
        )
        surviving = partial(predict, fit, "reliability", at=level.at)
        bands.draw(ax, grid, surviving, lambda alive: 1 - alive, color=colour, label=literal(label))
        if steps is not None and t.size:
            name = steps.method if len(levels) == 1 and is_new else None
            _mark(ax, t, p, color=colour, marker=MARKERS[place % len(MARKERS)], label=name)
            bands.notes += steps.notes
    ax.set(xlim=(min(limits[0]), max(limits[0])), ylim=(min(limits[1]), max(limits[1])))
    title = f"Probability plot: {fit.model.name}" if is_new else "Probability plot"
    return finish(ax, title, "age", "fraction failed", bands.notes)


def plot_residuals(observed: Observed, ax: Any) -> Any:
    ages, paper = _paper(ax, RESIDUAL_LAW, 0.0)
    steps, colour = anchored(observed.residuals(), RESIDUAL_LAW), next_colour(ax)
    t, p = _points(steps, ages, paper)
    heights = _height_range(p, RESIDUAL_LAW, paper)
    seen = np.append(t, RESIDUAL_LAW.ppf(heights))
    grid = ages.spread(seen.min(), seen.max(), CURVE_POINTS, 0.03)
    ax.plot(grid, RESIDUAL_LAW.cdf(grid), color=colour, label="if the model holds")
    _mark(ax, t, p, color=colour, marker="o", label=steps.method)
    ax.set(xlim=grid[[0, -1]], ylim=heights)
    across = "Cox–Snell residual: the fitted cumulative hazard at failure"
    return finish(
        ax, f"Residuals: {observed.fit.model.name}", across, "fraction below", steps.notes
    )


def _has_paper(ax: Any) -> bool:
    return ax in _PAPERS and ax.get_yscale() == "function"


def _paper(ax: Any, law: Any, origin: float) -> tuple[Scale, Scale]:
    """Age is on a log scale from where life begins, if it begins anywhere."""
    if not _has_paper(ax):
        ages = logarithmic(origin) if math.isfinite(origin) else LINEAR
        _PAPERS[ax] = ages, probability_paper(law, ages)
        set_scale(ax, "x", ages, "log", origin)
        set_scale(ax, "y", _PAPERS[ax][1], "probability")
    return _PAPERS[ax]


def _failures(observed: Observed, level: Level) -> float:
    return observed.count[level.rows] @ np.isfinite(observed.lives.upper[level.rows])


def _points(steps: Steps | None, ages: Scale, paper: Scale) -> tuple[Array, Array]:
    if steps is None:
        return np.empty(0), np.empty(0)
    t, p = steps.points()
    is_on_paper = (p > 0) & (p < 1) & (ages.forward(t) > ages.forward(-math.inf))
    t, p = t[is_on_paper], p[is_on_paper]
    kept = thinned(ages.forward(t), paper.forward(p))
    return t[kept], p[kept]


def _height_range(points: Array, law: Any, paper: Scale) -> Any:
    """All the points, and the early failures that are usually of most interest."""
    if not points.size:
        usual = np.array([1e-6, 0.01, 0.1, 0.5, 0.9])
        points = usual[np.isfinite(law.ppf(usual))][-4:]
    top = points.max(initial=1e-9)
    return paper.spread(min(points.min(initial=1), 0.01, top / 10), top, 2, 0.06)


def _mark(ax: Any, t: Array, p: Array, **style: Any) -> None:
    ax.plot(t, p, linestyle="none", markersize=4.5 if t.size < 200 else 2.5, zorder=3, **style)
