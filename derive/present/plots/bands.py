"""Fitted curves, and their pointwise confidence bands."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from derive.present.plots.canvas import percent
from derive.solve.kernels import Array

CURVE_POINTS = 241
_SLOW_STRIDE = 16  # a profile or a bootstrap is asked for at every so many points of a curve


@dataclass
class Bands:
    """How the bands are found, and what was noted on the way. A `level` of None draws none."""

    level: float | None
    method: str
    options: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    def draw(
        self,
        ax: Any,
        x: Array,
        predict: Callable[..., Any],
        shown: Callable[[Array], Array] = np.asarray,
        **style: Any,
    ) -> Array:
        """Draw `predict(x, level=, method=)` with its band, and return the curve's heights."""
        curve = predict(x, level=0.95 if self.level is None else self.level, method="wald")
        (line,) = ax.plot(x, _finite(shown(curve.value)), **style)
        if self.level is None:
            return line.get_ydata()
        band = curve
        if self.method != "wald" or self.options:
            x = x if self.method == "sandwich" or x.size < CURVE_POINTS else x[::_SLOW_STRIDE]
            band = predict(x, level=self.level, method=self.method, **self.options)
        low, high = _finite(shown(band.low)), _finite(shown(band.high))
        if line.get_linestyle() == "None":
            ax.vlines(x, low, high, color=line.get_color(), alpha=0.25, linewidth=14)
        else:
            ax.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        if np.isfinite(low + high).any():
            method = self.method.replace("wald", "Wald")
            self.notes.insert(0, f"Bands: pointwise {percent(self.level)} {method} limits.")
        self.notes += band.notes
        return line.get_ydata()


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
