"""Probability plots: the fitted law as a straight line, among the nonparametric points."""

import math
import weakref
from functools import partial
from typing import Any

import numpy as np

from derive.infer.life.predictions import distribution
from derive.infer.questions import predict
from derive.present.naming import age_name
from derive.present.plots.agreement import RESIDUAL_LAW, anchored, residual_band
from derive.present.plots.bands import CURVE_POINTS, Bands
from derive.present.plots.canvas import MARKERS, finish, literal, next_colour, percent, thinned
from derive.present.plots.facts import draw_box
from derive.present.plots.nonparametric import Lives, Steps
from derive.present.plots.observed import Level, Observed
from derive.present.plots.scales import LINEAR, Scale, logarithmic, probability_paper, set_scale
from derive.solve.kernels import Array

# Axes keep their first paper, so that a second fit is seen against the first one's line.
_PAPERS: weakref.WeakKeyDictionary[Any, tuple[Scale, Scale]] = weakref.WeakKeyDictionary()


def plot_probability(observed: Observed, ax: Any, at: Any, use: Any, bands: Bands) -> Any:
    fit, uses = observed.fit, observed.settings(use) if observed.named(use, "use") else []
    if at is None and observed.levels is None:
        if not uses:
            return plot_residuals(observed, ax, bands.level)
        bands.notes.append("Each row is moved to the same fitted quantile in use.")
        levels, samples = uses, [_moved(observed, uses[0]), *[None] * len(uses[1:])]
    else:
        levels = observed.settings(at)
        levels = levels + [x for x in uses if all(x.at != level.at for level in levels)]
        samples = [observed.lives.take(each.rows) if each.rows.size else None for each in levels]
    laws = [distribution(fit, level.at) for level in levels]
    reference = max(range(len(levels)), key=lambda k: _failures(samples[k]))
    origin = min(law.support()[0] for law in laws)
    is_new = not _has_paper(ax)
    # A threshold may be estimated at the first failure, which a log scale from there would lose.
    first, last = observed.lives.upper.min(), observed.age_range[1]
    is_touched = origin != 0 and first - origin < 1e-6 * (last - origin)
    ages, paper = _paper(ax, laws[reference], -math.inf if is_touched else origin)
    estimates = [anchored(x, law) if x else None for x, law in zip(samples, laws, strict=True)]
    points = [_points(steps, ages, paper) for steps in estimates]
    suspensions = [suspended_ages(lives, ages) for lives in samples]
    heights = _height_range(np.concatenate([p for _, p in points]), laws[reference], paper)
    seen = np.concatenate([*(t for t, _ in points), *(law.ppf(heights) for law in laws)])
    seen = np.concatenate([seen, *suspensions])
    seen = seen[np.isfinite(seen) & (ages.forward(seen) > ages.forward(-math.inf))]
    grid = ages.spread(seen.min(), seen.max(), CURVE_POINTS, 0.03)
    grid = np.clip(grid, observed.kernels.earliest_time, math.inf)
    limits = [grid[0], grid[-1]], heights
    if not is_new:
        limits = [*limits[0], *ax.get_xlim()], [*heights, *ax.get_ylim()]
    is_banded, colours = bands.fit_among(sum(map(bool, samples))), []
    for place, (level, steps, (t, p)) in enumerate(zip(levels, estimates, points, strict=True)):
        is_use = any(level.at == each.at for each in uses)
        colours.append("black" if is_use and len(uses) == 1 else next_colour(ax))
        label = "in use: " * is_use + (level.label or fit.model.name)
        label += " (no points)" * (steps is not None and not t.size)
        marker = MARKERS[place % len(MARKERS)] if t.size else ""
        style = {"color": colours[-1], "linestyle": "--" if is_use else "-", "linewidth": 1.3}
        # The line has its group's marker for the legend alone.
        style |= {"marker": marker * (len(levels) > 1), "markevery": [], "markersize": 4.5}
        surviving = partial(predict, fit, "reliability", at=level.at)
        bands.draw(ax, grid, surviving, _failed, is_banded or is_use, label=literal(label), **style)
        if steps is not None and t.size:
            name = steps.method if len(levels) == 1 and is_new else None
            _mark(ax, t, p, color=colours[-1], marker=marker, label=name)
            bands.notes += steps.notes
    ax.set(xlim=(min(limits[0]), max(limits[0])), ylim=(min(limits[1]), max(limits[1])))
    if is_new:
        mark_suspensions(ax, paper, suspensions, colours)
    title = f"Probability plot: {fit.model.name}" if is_new else "Probability plot"
    return finish(ax, title, age_name(fit), "fraction failed", bands.notes, draw_box(ax, fit))


def plot_residuals(observed: Observed, ax: Any, level: float | None = 0.95) -> Any:
    ages, paper = _paper(ax, RESIDUAL_LAW, 0.0)
    residuals = observed.residuals()
    steps, colour = anchored(residuals, RESIDUAL_LAW), next_colour(ax)
    t, p = _points(steps, ages, paper)
    heights, notes = _height_range(p, RESIDUAL_LAW, paper), list(steps.notes)
    seen = np.append(t, RESIDUAL_LAW.ppf(heights))
    grid = ages.spread(seen.min(), seen.max(), CURVE_POINTS, 0.03)
    ax.plot(grid, RESIDUAL_LAW.cdf(grid), color=colour, label="if the model holds")
    _mark(ax, t, p, color=colour, marker="o", label=steps.method)
    if level is not None and p.size and not observed.fit.model.sharing:  # it is for independence
        shares = paper.spread(heights[0], heights[1], CURVE_POINTS, 0.06).clip(1e-12, 1 - 1e-12)
        ends = residual_band(residuals, steps, shares, level)
        ax.fill_betweenx(shares, *ends, color=colour, alpha=0.15, linewidth=0)
        notes.insert(
            0, f"Band: where each point lies {percent(level)} of the time, if the model holds."
        )
    ax.set(xlim=grid[[0, -1]], ylim=heights)
    mark_suspensions(ax, paper, [suspended_ages(residuals, ages)], [colour])
    title, box = f"Residuals: {observed.fit.model.name}", draw_box(ax, observed.fit)
    across = "Cox–Snell residual: the fitted cumulative hazard at failure"
    return finish(ax, title, across, "fraction below", notes, box)


def _failed(surviving: Array) -> Array:
    return 1 - surviving


def _moved(observed: Observed, level: Level) -> Lives:
    """All the rows, at the ages that have the same fitted probabilities at this setting."""
    law, lives = distribution(observed.fit, level.at), observed.residuals()

    def aged(hazards: Array) -> Array:
        shares = (-np.expm1(-hazards)).clip(1e-300, 1 - 1e-16)
        return np.where(np.isfinite(hazards), law.ppf(shares), hazards)

    lower, upper, entry, cutoff = map(aged, (lives.lower, lives.upper, lives.entry, lives.cutoff))
    return Lives(lower, upper, lives.units, entry, cutoff)


def suspended_ages(lives: Lives | None, ages: Scale) -> Array:
    t = np.empty(0) if lives is None else np.unique(lives.lower[np.isinf(lives.upper)])
    t = t[ages.forward(t) > ages.forward(-math.inf)]
    return t[thinned(ages.forward(t))]


def mark_suspensions(ax: Any, paper: Scale, groups: list[Array], colours: list[Any]) -> None:
    """In a strip that is added at the foot of the axes, with a row for each group."""
    rows = [(t, colour) for t, colour in zip(groups, colours, strict=True) if t.size]
    low, high = paper.forward(np.array(ax.get_ylim()))
    step = (high - low) * min(0.03, 0.14 / max(len(rows), 1))
    for row, (t, colour) in enumerate(rows):
        heights = np.full(t.size, paper.inverse(low - step * (row + 0.3)))
        style = {"marker": ">", "facecolors": "none", "edgecolors": colour, "linewidths": 0.8}
        ax.scatter(t, heights, 20, label=None if row else "suspended", zorder=3, **style)
    if rows:
        foot = paper.inverse(low - step * np.array([len(rows) + 0.1, -0.3]))
        ax.axhspan(*foot, color="0.5", alpha=0.08, linewidth=0)
        ax.set_ylim(bottom=foot[0])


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


def _failures(lives: Lives | None) -> float:
    return 0.0 if lives is None else lives.units @ np.isfinite(lives.upper)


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
