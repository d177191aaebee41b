"""Survival and hazard against age."""

from functools import partial
from typing import Any

import numpy as np

from derive.infer.life.predictions import distribution
from derive.infer.questions import predict
from derive.present.naming import age_name
from derive.present.plots.agreement import anchored
from derive.present.plots.bands import CURVE_POINTS, Bands
from derive.present.plots.canvas import finish, literal, next_colour, thinned
from derive.present.plots.nonparametric import Steps
from derive.present.plots.observed import Level, Observed
from derive.present.plots.scales import LINEAR, Scale, log_axis, logarithmic
from derive.solve.kernels import Array

_WIDE = 30.0  # a ratio of values that calls for a log scale


def plot_survival(observed: Observed, ax: Any, at: Any, bands: Bands) -> Any:
    fit, levels = observed.fit, observed.settings(at)
    ages, grid = age_axis(observed, levels, ax)
    draw = partial(bands.draw, ax, is_banded=bands.fit_among(len(levels)))
    for level in levels:
        colour, label = next_colour(ax), literal(level.label or fit.model.name)
        draw(grid, partial(predict, fit, "reliability", at=level.at), color=colour, label=label)
        if level.rows.size and observed.levels:
            steps = anchored(observed.lives.take(level.rows), distribution(fit, level.at))
            _staircase(ax, steps, ages, grid[0], colour, steps.method if len(levels) == 1 else None)
            bands.notes += steps.notes
    ax.set_ylim(max(ax.get_ylim()[0], -0.02), 1 + 0.02 * (1 - max(ax.get_ylim()[0], 0)))
    return finish(
        ax, f"Survival: {fit.model.name}", age_name(fit), "fraction surviving", bands.notes
    )


def plot_hazard(observed: Observed, ax: Any, at: Any, bands: Bands) -> Any:
    fit, levels = observed.fit, observed.settings(at)
    ages, grid = age_axis(observed, levels, ax)
    draw = partial(bands.draw, ax, is_banded=bands.fit_among(len(levels)))
    curves = []
    for level in levels:
        # From just after life begins, until hardly a unit is left to fail.
        law = distribution(fit, level.at)
        oldest = observed.lives.lower[level.rows].max(initial=law.ppf(0.999))
        first, last = max(grid[0], law.support()[0]), min(grid[-1], oldest, law.support()[1])
        x = ages.spread(first, last if last > first else grid[-1], CURVE_POINTS, -1e-4)
        colour, label = next_colour(ax), literal(level.label or fit.model.name)
        curves.append(
            draw(x, partial(predict, fit, "hazard", at=level.at), color=colour, label=label)
        )
    ax.update_datalim([(grid[0], 0)], updatey=False)
    # A hazard may be infinite where life begins, so the first ages do not set the limits.
    later = np.nan_to_num(np.array(curves)[:, CURVE_POINTS // 50 :])
    peaks = later.max(1)
    if peaks.max() > _WIDE * peaks.min() > 0:
        log_axis(ax, "y")
        ax.set_ylim(max(later[later > 0].min(), peaks.min() / 1e3) / 2, 3 * peaks.max())
    elif peaks.max() > 0:
        top = min(ax.dataLim.y1 * 1.05, 2 * peaks.max())
        ax.set_ylim(0, top if ax.get_autoscaley_on() else max(top, ax.get_ylim()[1]))
    age = age_name(fit)
    return finish(ax, f"Hazard: {fit.model.name}", age, f"failures per unit of {age}", bands.notes)


def age_axis(observed: Observed, levels: list[Level], ax: Any) -> tuple[Scale, Array]:
    """Ages across the data, and across the life at any setting that has no data."""
    low, high = observed.age_range
    laws = [distribution(observed.fit, level.at) for level in levels]
    for level, law in zip(levels, laws, strict=True):
        if observed.levels and not level.rows.size:
            ends = np.append([low, high], law.ppf([0.02, 0.9]))
            low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    medians = np.minimum([law.median() for law in laws], high)
    if low > 0 and high > _WIDE * medians.min() > 0:
        ages, grid = logarithmic(), logarithmic().spread(low, high, CURVE_POINTS, 0.04)
        log_axis(ax, "x")
    else:
        earliest, spare = observed.kernels.earliest_time, 0.04 * (high - low or abs(high))
        assert earliest is not None
        first = 0.0 if earliest == 0 and low < high / 2 else max(low - spare, earliest)
        ages, grid = LINEAR, np.linspace(first, high + spare, CURVE_POINTS)
    grid = grid.clip(max=observed.kernels.columns[0].high)
    ax.set_xmargin(0)
    return ages, grid


def _staircase(
    ax: Any, steps: Steps, ages: Scale, first: float, colour: Any, label: str | None
) -> None:
    """Across an interval the data do not say where the fall comes, so a dotted line spans it."""
    kept = thinned(ages.forward(steps.right), steps.after)
    left, right = np.maximum(steps.left[kept], first), steps.right[kept]
    after = 1 - steps.after[kept]
    before, gap = np.append(1 - steps.before[0], after[:-1]), np.full(kept.size, np.nan)
    start = np.append(max(first, steps.window[0]), right[:-1])
    is_jump = left == right
    x = np.column_stack([start, left, np.where(is_jump, right, gap)]).ravel()
    y = np.column_stack([before, before, np.where(is_jump, after, gap)]).ravel()
    ax.plot(x, y, color=colour, linewidth=1, label=label)
    if (spans := ~is_jump & np.isfinite(right)).any():
        x, y = (np.column_stack([*e, gap])[spans].ravel() for e in ((left, right), (before, after)))
        ax.plot(x, y, color=colour, linewidth=1, linestyle=":", marker=".", markersize=4)
