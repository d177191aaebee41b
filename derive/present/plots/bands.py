"""Fitted curves, and their pointwise confidence bands."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from derive.errors import ModelError
from derive.infer.intervals import confint
from derive.infer.methods import METHODS
from derive.infer.results import Confidence, Estimate
from derive.pipeline import Fitted
from derive.present.plots.canvas import percent
from derive.present.plots.scales import LINEAR, Scale, logarithmic
from derive.solve.kernels import Array

CURVE_POINTS = 241
_MOST_BANDS = 4
_SLOW_POINTS = 20  # a profile or a bootstrap is asked for at so many points of a curve
_LOG_LOG = Scale(lambda p: -np.log(-np.log(p)), lambda y: np.exp(-np.exp(-y)))
_MANY_ROWS = 20_000  # beyond this a likelihood is costly and smooth


@dataclass(frozen=True)
class Limits:
    """How a page or a figure finds its intervals."""

    level: float = 0.95
    method: str = "wald"
    side: str = "both"
    options: dict[str, Any] = field(default_factory=dict)

    def for_bands(self, fit: Fitted) -> tuple["Limits", str]:
        """The same, if that can be done along whole curves. If not, Wald's, and the reason."""
        Confidence(self.level, self.side)
        if self.method not in METHODS:
            raise ModelError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}.")
        if self.method in ("wald", "sandwich") or not fit.kernels.is_life:
            return self, ""
        why = _slowness(fit, self.level) if self.method == "profile" else "by that method"
        if not why:
            return self, ""
        return replace(self, method="wald", options={}), (
            f"The bands are Wald limits, not {self.method} limits as in the tables: {why}, whole "
            "curves would take too long. Where the two differ, trust the tables."
        )


def _slowness(fit: Fitted, level: float) -> str:
    """Why hundreds of profiles of this fit would be slow, if they would."""
    if is_large(fit):
        return "with so many rows"
    if fit.model.sharing:
        return "with random effects"
    if sum(each.name not in fit.fixed for each in fit.kernels.params) > 2 or fit.n_params > 12:
        return "with so many parameters"
    is_regular = fit.status == "converged" and not fit.kernels.moving_support
    if not is_regular or any(
        any(x.open) for x in confint(fit, level, "profile", "both", None, {}).values()
    ):
        return "where the likelihood is flat or meets an edge"
    return ""


def is_large(fit: Fitted) -> bool:
    try:
        return fit.status == "converged" and fit.rows.size > _MANY_ROWS
    except ModelError:  # the rows are on a cluster
        return True


@dataclass
class Bands:
    """How the bands are found, and what was noted on the way. A `level` of None draws none."""

    level: float | None
    method: str
    options: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    def fit_among(self, curves: int) -> bool:
        """Whether so many curves can each have a band, and still be told apart."""
        if curves > _MOST_BANDS and self.level is not None:
            self.notes.append("So many groups are drawn without their bands.")
        return curves <= _MOST_BANDS

    def draw(
        self,
        ax: Any,
        x: Array,
        predict: Callable[..., Any],
        shown: Callable[[Array], Array] = np.asarray,
        is_banded: bool = True,
        **style: Any,
    ) -> Array:
        """Draw `predict(x, level=, method=)` with its band, and return the curve's heights."""
        curve = predict(x, level=0.95 if self.level is None else self.level, method="wald")
        (line,) = ax.plot(x, _finite(shown(curve.value)), **style)
        if self.level is None or not is_banded:
            return line.get_ydata()
        band = curve
        if self.method != "wald" or self.options:
            find = partial(predict, level=self.level, method=self.method, **self.options)
            is_quick = self.method in ("wald", "sandwich") or x.size < CURVE_POINTS
            band = find(x) if is_quick else _sparsely(find, x, curve.value)
        low = curve.value if band.side == "upper" else band.low
        high = curve.value if band.side == "lower" else band.high
        low, high = _finite(shown(low)), _finite(shown(high))
        if line.get_linestyle() == "None":
            ax.vlines(x, low, high, color=line.get_color(), alpha=0.25, linewidth=14)
        else:
            ax.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        if np.isfinite(low + high).any():
            method = self.method.replace("wald", "Wald")
            kind = f"{percent(self.level)}{' one-sided' * (band.side != 'both')} {method}"
            self.notes.insert(0, f"Bands: pointwise {kind} limits.")
        # Advice on another method belongs under the tables, once.
        self.notes += [note.partition(" For truer ones")[0] for note in band.notes]
        return line.get_ydata()


def _sparsely(find: Callable[[Array], Estimate], x: Array, curve: Array) -> Estimate:
    """Limits from a few points that are spread evenly along the curve, filled in smoothly.

    A limit is close to a power of the curve, or of its logarithm, so it is followed on that scale.
    """
    scale = LINEAR if np.nanmin(curve) < 0 else logarithmic() if np.nanmax(curve) > 1 else _LOG_LOG
    heights = scale.forward(curve)
    moves = np.nan_to_num(np.abs(np.diff(heights)), posinf=0)
    arc = np.append(0, np.cumsum(moves / (moves.sum() or 1) + 1 / moves.size))
    asked = np.unique(arc.searchsorted(np.linspace(0, arc[-1], _SLOW_POINTS)))
    found = find(x[asked])

    def filled(limits: Array) -> Array:
        straight = np.interp(arc, arc[asked], limits)
        gaps = np.where(limits * curve[asked] > 0, scale.forward(limits) - heights[asked], np.nan)
        if (is_known := np.isfinite(gaps)).sum() < 2:
            return straight
        smooth = scale.inverse(
            heights + PchipInterpolator(arc[asked][is_known], gaps[is_known])(arc)
        )
        return np.where(np.interp(arc, arc[asked], is_known) == 1, smooth, straight)

    return replace(found, low=filled(found.low), high=filled(found.high))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
