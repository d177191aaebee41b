"""The fitted density or probabilities of one response, over the data's own."""

import math
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.infer.life.predictions import distribution
from derive.pipeline import Fitted
from derive.present.naming import age_name
from derive.present.plots.bands import CURVE_POINTS
from derive.present.plots.canvas import finish, literal, next_colour
from derive.present.plots.curves import age_axis
from derive.present.plots.observed import Observed
from derive.present.plots.scales import LINEAR, log_axis, logarithmic
from derive.solve.kernels import Array
from derive.solve.rows.groups import term_masks

_MOST_ROWS = 400  # over which the density is averaged
_MOST_BARS = 80
_FAR = 4.0  # values this many interquartile ranges beyond a quartile would squash the rest


def response_of(fit: Fitted) -> str | None:
    responses = () if fit.model.sharing else fit.model.likelihood.response
    return responses[0].name if len(responses) == 1 else None


def plot_density(observed: Observed, ax: Any) -> Any:
    if observed.kernels.is_life:
        return _life_density(observed, ax)
    observed.fit.model.require_independent("plot_density", "Use plot, or effects.")
    if (name := response_of(observed.fit)) is None:
        raise ModelError("a density is of one response. Declare the model with response=.")
    used = observed.count > 0
    values, count = observed.own[name][used], observed.count[used]
    is_whole = next(each.integer for each in observed.kernels.columns if each.name == name)
    draw = _draw_probabilities if is_whole else _draw_density
    shown, fitted = draw(observed, ax, name, values, count / count.sum())
    notes = ["The fit is averaged over the rows' covariates."] * _has_covariates(observed, name)
    if shown < 1 - 1e-9:
        notes.append(f"{100 * (1 - shown):.2g}% of the data lie beyond the axis.")
    if fitted > 1.03 or fitted < shown - 0.05 - 5 / count.sum():
        notes.append(
            f"The fit gives this range a probability of {fitted:.3g}. It is a poor fit, or the "
            "log-likelihood is not a whole log-density."
        )
    unit = f"log {name}" if ax.get_xscale() == "log" else name
    up = "probability" if is_whole else f"density per unit of {unit}"
    return finish(ax, f"Fitted distribution: {observed.fit.model.name}", name, up, notes)


def _quantiles(values: Array, shares: Array, levels: list[float]) -> Array:
    order = values.argsort()
    return values[order][np.searchsorted(shares[order].cumsum(), levels).clip(max=values.size - 1)]


def _bulk(values: Array, shares: Array) -> tuple[float, float]:
    first, third = _quantiles(values, shares, [0.25, 0.75])
    reach = _FAR * (third - first) or math.inf
    return max(values.min(), first - reach), min(values.max(), third + reach)


def _draw_density(
    observed: Observed, ax: Any, name: str, values: Array, shares: Array
) -> tuple[float, float]:
    """Returns the data's and the fit's probability of the range that was drawn."""
    is_log = values.min() > 0 and np.divide(*_quantiles(values, shares, [0.95, 0.5])) > 8
    scale = logarithmic() if is_log else LINEAR
    places = scale.forward(values)
    low, high = _bulk(places, shares)
    shown = _histogram(ax, places, shares, (low, high), scale.inverse)
    edges = LINEAR.spread(low, high, 2 * CURVE_POINTS, 0.08)
    middles = (edges[1:] + edges[:-1]) / 2
    grid = scale.inverse(middles)
    density = _mean_density(observed, name, grid) * (grid if is_log else 1)
    top = ax.dataLim.y1
    ax.plot(grid, density, color=next_colour(ax), label="fitted")
    ax.set_ylim(0, 1.08 * max(top, min(density.max(), 2 * top)))
    if is_log:
        log_axis(ax, "x")
    return shown, float(density @ np.diff(edges))


def _histogram(ax: Any, places: Array, shares: Array, span: Any, inverse: Any) -> float:
    bars = int(np.clip(2 / (shares @ shares) ** (1 / 3), 5, _MOST_BARS))
    heights, edges = np.histogram(places, bars, span, weights=shares)
    ax.stairs(heights / np.diff(edges), inverse(edges), fill=True, color="0.82", label="data")
    return float(heights.sum())


def _draw_probabilities(
    observed: Observed, ax: Any, name: str, values: Array, shares: Array
) -> tuple[float, float]:
    low, high = values.min(), values.max()
    low, high = (low, high) if high - low < _MOST_BARS else np.round(_bulk(values, shares))
    width = math.ceil((high - low + 1) / _MOST_BARS)  # whole numbers to a bar
    edges = np.arange(low, high + width + 1, width) - 0.5
    heights, middles = np.histogram(values, edges, weights=shares)[0], edges[:-1] + width / 2
    ax.bar(middles, heights / width, 0.9 * width, color="0.82", label="data")
    stride = math.ceil(width / 6)
    grid = np.arange(edges[0] + 0.5, edges[-1], stride)
    chances = _mean_density(observed, name, grid)
    ax.plot(grid, chances, "o" if width == 1 else "-", color=next_colour(ax), ms=4, label="fitted")
    ax.xaxis.get_major_locator().set_params(integer=True)
    return float(heights.sum()), float(chances.sum() * stride)


def _has_covariates(observed: Observed, name: str) -> bool:
    others = (values for each, values in observed.own.items() if each != name)
    return bool(observed.covariates) or any(values.min() < values.max() for values in others)


def _mean_density(observed: Observed, name: str, grid: Array) -> Array:
    rows = np.flatnonzero(observed.count > 0)
    weights = observed.count[rows]
    if not _has_covariates(observed, name):
        rows, weights = rows[:1], weights[:1]
    elif rows.size > _MOST_ROWS:
        # Evenly through the rows in order of response, which is steadier than at random.
        rows = rows[observed.own[name][rows].argsort()]
        units = observed.count[rows].cumsum()
        marks = (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * units[-1]
        rows, weights = rows[np.searchsorted(units, marks)], np.ones(_MOST_ROWS)
    each, responses = np.repeat(rows, grid.size), np.tile(grid, rows.size)
    columns = [responses if k == name else v[each] for k, v in observed.own.items()]
    links, density = observed.links(each), np.zeros(each.size)
    left = observed.kernels.columns[list(observed.own).index(name)].admits(responses)
    for number, mask in term_masks(observed.kernels.terms, columns, left):
        if not (term := observed.kernels.terms[number]).refusal:
            features = term.features([column[mask] for column in columns])
            density[mask] = np.exp(term.kernel(links[:, mask], features, True)[0])
    density = np.where(np.isfinite(density), density, 0.0)
    return np.average(density.reshape(rows.size, -1), 0, weights)


def _life_density(observed: Observed, ax: Any) -> Any:
    """Censored or truncated ages are no sample of the density, so they get no histogram."""
    fit, levels, lives = observed.fit, observed.settings(None), observed.lives
    ages, grid = age_axis(observed, levels, ax)
    is_sample = (lives.lower == lives.upper) & np.isinf(lives.entry) & np.isinf(lives.cutoff)
    if is_sample.all() and not observed.covariates:
        _histogram(ax, ages.forward(lives.lower), lives.units / fit.n, None, ages.inverse)
    for level in levels:
        density = distribution(fit, level.at).pdf(grid) * (1 if ages is LINEAR else grid)
        ax.plot(grid, density, color=next_colour(ax), label=literal(level.label or "fitted"))
    ax.set_ylim(bottom=0)
    up = "density per unit of " + "log " * (ages is not LINEAR) + age_name(fit)
    return finish(ax, f"Fitted distribution: {fit.model.name}", age_name(fit), up)
