"""Life against a stress, on the axis that the fit's own formula makes straight."""

from typing import Any

import numpy as np

from derive.errors import DataError, ModelError
from derive.exports import number_text
from derive.infer.questions import predict
from derive.present.naming import age_name
from derive.present.plots.bands import CURVE_POINTS, Bands
from derive.present.plots.canvas import as_plain_text, finish, literal, next_colour, percent
from derive.present.plots.observed import Observed, described, factorised, is_numeric
from derive.present.plots.scales import LINEAR, Scale, log_axis, set_scale, tabulated
from derive.solve.kernels import Array

_MOST_ROWS = 2000
_MOST_LABELS = 30


def plot_life_stress(
    observed: Observed, ax: Any, stress: Any, use: Any, at: Any, fractions: Any, bands: Bands
) -> Any:
    fit, given = observed.fit, observed.named(at)
    if hasattr(use, "items"):
        use = observed.named(dict(use), "use")
    name = _stress_name(observed, stress, use)
    if isinstance(use, dict):
        given, use = use | given, use.get(name)
    others = {k: v for k, v in (observed.typical | given).items() if k != name}
    if any(map(np.ndim, [use, *others.values()])):
        raise ModelError("a life-stress plot is for one setting. Give each covariate one value.")
    shares = np.ravel(fractions)
    # Asked for first, since it also checks the fractions and the setting.
    setting = others | {name: observed.typical[name] if use is None else use}
    in_use = predict(fit, "quantile", shares, method="wald", at=setting).value
    values = observed.covariates[name]
    grid, labels = _stress_axis(observed, ax, name, use, others)
    if labels is not None:
        values = factorised(values)[0]
    for place, share in enumerate(shares.tolist()):

        def ages_at(x: Array, share: float = share, **how: Any) -> Any:
            return predict(
                fit,
                "quantile",
                share,
                at=others | {name: x if labels is None else labels[x]},
                **how,
            )

        style: dict[str, Any] = (
            {} if labels is None else {"linestyle": "none", "marker": "_", "markersize": 22}
        )
        label = f"{percent(share)} failed"
        label += "" if use is None else f": {number_text(in_use[place], 4, ',')} in use"
        bands.draw(ax, grid, ages_at, color=next_colour(ax), label=label, **style)
    if use is not None:
        x = use if labels is None else labels.tolist().index(use)
        ax.axvline(
            x, color="0.3", linestyle="--", linewidth=1, label=literal(described({name: use}))
        )
    bands.notes += _draw_rows(observed, ax, values, name, others)
    if observed.age_range[0] > 0 and observed.kernels.earliest_time == 0:
        log_axis(ax, "y")
    return finish(ax, f"Life against stress: {fit.model.name}", name, age_name(fit), bands.notes)


def _stress_name(observed: Observed, stress: Any, use: Any) -> str:
    names = list(observed.covariates)
    if not names:
        raise ModelError("a life-stress plot needs a stress. Fit with formula=.")
    if stress is None:
        asked = [name for name in names if isinstance(use, dict) and name in use] or names
        return next((name for name in asked if is_numeric(observed.covariates[name])), asked[0])
    if (name := getattr(stress, "name", stress)) not in names:
        raise ModelError(f"stress must be one of {', '.join(names)}, not {stress!r}.")
    return name


def _stress_axis(
    observed: Observed, ax: Any, name: str, use: Any, others: dict[str, Any]
) -> tuple[Array, Array | None]:
    """The places to draw at. For a factor they count from 0, and come with its labels."""
    values = observed.covariates[name]
    if is_numeric(values):
        ends = np.append([values.min(), values.max()], [] if use is None else [use])
        grid = np.linspace(ends.min(), ends.max(), 4 * CURVE_POINTS)
        try:
            scale = _straightening(observed, name, grid, others)
        except DataError:  # the numbers are a factor's levels
            pass
        else:
            set_scale(ax, "x", scale)
            return scale.spread(grid[0], grid[-1], CURVE_POINTS).clip(grid[0], grid[-1]), None
    labels = factorised(values)[1]
    if labels.size > _MOST_LABELS:
        raise ModelError(f"{name!r} has too many levels to draw. Choose another stress.")
    ax.set_xticks(range(labels.size), [literal(str(label)) for label in labels])
    ax.set_xlim(-0.5, labels.size - 0.5)
    for text in ax.get_xticklabels():
        as_plain_text(text)
    return np.arange(labels.size), labels


def _straightening(observed: Observed, name: str, grid: Array, others: dict[str, Any]) -> Scale:
    """The stress's own term in the formula, such as 1/kT, if it has one and that is monotone."""
    terms = []
    for formula in observed.fit.designs.values():
        if name in formula.variables:
            data = {k: np.full(grid.size, v) for k, v in others.items()} | {name: grid}
            columns = formula.on(data, grid.shape).covariates.columns
            varying = [v for k, v in columns.items() if k not in formula.offsets and np.ptp(v) > 0]
            terms += [(v - v[0]) / (v[-1] - v[0]) for v in varying]
    if not terms or not all(np.allclose(each, terms[0]) for each in terms):
        return LINEAR
    is_straight = np.allclose(terms[0], np.linspace(0, 1, grid.size))
    return LINEAR if is_straight or not (np.diff(terms[0]) > 0).all() else tabulated(grid, terms[0])


def _draw_rows(
    observed: Observed, ax: Any, places: Array, name: str, others: dict[str, Any]
) -> list[str]:
    rows, notes = np.flatnonzero(observed.count > 0), []
    if rows.size > _MOST_ROWS:
        notes.append(f"A random {_MOST_ROWS:,} of the {rows.size:,} rows are shown.")
        rows = np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
    x, (lower, upper, *_) = places[rows], observed.lives.take(rows)
    is_exact = lower == upper
    if others:
        notes.append(f"At {described(others)}. Other rows are moved to the same fitted quantile.")
        lower, upper = (_moved(observed, ages, rows, name, others) for ages in (lower, upper))
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    style = {"color": "0.15", "linestyle": "none", "markersize": 4.5 if x.size < 300 else 2}
    for label, chosen, ages, marker, fill in (
        ("failed", is_exact, lower, "o", "full"),
        ("still working", ~is_exact & has_lower & ~has_upper, lower, "^", "none"),
        ("failed earlier", ~is_exact & ~has_lower & has_upper, upper, "v", "none"),
    ):
        if chosen.any():
            ax.plot(x[chosen], ages[chosen], marker=marker, fillstyle=fill, label=label, **style)
    if (chosen := ~is_exact & has_lower & has_upper).any():
        gap = np.full(x.size, np.nan)
        x, y = (np.column_stack([*e, gap])[chosen].ravel() for e in ((x, x), (lower, upper)))
        ax.plot(x, y, color="0.15", linewidth=0.8, marker="_", label="failed between")
    return notes


def _moved(
    observed: Observed, ages: Array, rows: Array, name: str, others: dict[str, Any]
) -> Array:
    """The ages that the rows would have reached with the other covariates at `others`."""
    hazards = observed.cumulative_hazard(ages, rows)
    shares = (-np.expm1(-hazards)).clip(1e-300, 1 - 1e-16)
    at = others | {name: observed.covariates[name][rows]}
    return np.where(
        np.isfinite(ages),
        predict(observed.fit, "quantile", shares, method="wald", at=at).value,
        ages,
    )
