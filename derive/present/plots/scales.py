"""Axis scales that are worked out from a fit, and round ticks to go on them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from derive.errors import ModelError
from derive.present.plots.canvas import percent
from derive.solve.kernels import Array

_LOG_HAZARDS = np.linspace(-25, 3.2, 900)
_STRAIGHT_SHARE = 0.95  # of the failures, under a law by which some units never fail


@dataclass(frozen=True)
class Scale:
    """An increasing map from values to positions along an axis, and its inverse."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]

    def spread(self, low: float, high: float, size: int, margin: float = 0.0) -> Array:
        """Values that are evenly spaced on the axis, with a share to spare at each end."""
        first, last = self.forward(np.array([low, high], dtype=float))
        spare = margin * ((last - first) or abs(first) or 1.0)
        return self.inverse(np.linspace(first - spare, last + spare, size))


LINEAR = Scale(np.asarray, np.asarray)


def logarithmic(origin: float = 0.0) -> Scale:
    return Scale(
        lambda x: np.log(np.maximum(np.asarray(x) - origin, 1e-300)),
        lambda z: origin + np.exp(np.minimum(z, 700)),
    )


def tabulated(values: Array, positions: Array) -> Scale:
    """Straight between the entries of two increasing columns, and beyond them."""

    def through(xs: Array, ys: Array) -> Callable[[Any], Any]:
        first, last = np.diff(ys)[[0, -1]] / np.diff(xs)[[0, -1]]
        return lambda x: (
            np.interp(x, xs, ys)
            + first * np.minimum(x - xs[0], 0)
            + last * np.maximum(x - xs[-1], 0)
        )

    return Scale(through(values, positions), through(positions, values))


def probability_paper(law: Any, ages: Scale) -> Scale:
    """The scale on which a scipy distribution is straight: p is placed where its quantile is."""
    levels = _LOG_HAZARDS
    positions = ages.forward(law.ppf(_from_log_hazard(levels)))
    if positions[-1] == math.inf and np.isfinite(positions).any():
        ever = _from_log_hazard(levels[np.isfinite(positions)][-1])
        positions[_from_log_hazard(levels) > _STRAIGHT_SHARE * ever] = math.nan
    is_sound = np.isfinite(positions) & (positions > ages.forward(-math.inf))
    levels, positions = levels[is_sound], positions[is_sound]
    rises = positions > np.append(-math.inf, np.maximum.accumulate(positions)[:-1])
    if rises.sum() < 2:
        raise ModelError("the fitted law has no quantiles to draw. Try plot_survival.")
    table = tabulated(levels[rises], positions[rises])
    return Scale(
        lambda p: table.forward(np.log(-np.log1p(-np.clip(p, 1e-300, 1 - 1e-16)))),
        lambda y: _from_log_hazard(table.inverse(y)),
    )


def _from_log_hazard(level: Any) -> Any:
    return -np.expm1(-np.exp(np.minimum(level, 700)))


def set_scale(ax: Any, which: str, scale: Scale, ticks: str = "even", origin: float = 0.0) -> None:
    """`ticks` are "even", "probability", or "log" in the distance from `origin`."""
    if scale is LINEAR:
        return
    set_kind, axis = getattr(ax, f"set_{which}scale"), getattr(ax, f"{which}axis")
    if ticks == "log" and origin == 0:
        set_kind("log")
    else:
        set_kind("function", functions=(scale.forward, scale.inverse))
    axis.set_major_locator(_RoundTicks(scale, ticks, origin, 0.7 if which == "x" else 1.1))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_percent if ticks == "probability" else _number))


def log_axis(ax: Any, which: str) -> None:
    set_scale(ax, which, logarithmic(), "log")


def _percent(value: float, _: Any) -> str:
    return percent(value)


def _number(value: float, _: Any) -> str:
    if 1e-4 <= abs(value) < 1e7 or value == 0 or float(f"{value:.2e}") != float(f"{value:.9e}"):
        return f"{value:,.10g}"
    digits, power = f"{value:.2e}".split("e")
    return f"{float(digits):g}e{int(power)}"


class _RoundTicks(Locator):
    """The roundest values that leave room for their labels, on any scale and at any zoom."""

    def __init__(self, scale: Scale, kind: str, origin: float, density: float) -> None:
        self.scale, self.kind, self.origin, self.density = scale, kind, origin, density
        self.most = 9

    def __call__(self) -> Any:
        axis: Any = self.axis
        self.most = int(np.clip(self.density * axis.get_tick_space(), 4, 15))
        return self.tick_values(*axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        room = np.ptp(self.scale.forward(np.array([low, high]))) / self.most
        taken: dict[float, float] = {}
        values = [value for value in self._candidates(low, high) if low <= value <= high]
        for value, place in zip(values, self.scale.forward(np.array(values)).tolist(), strict=True):
            if all(abs(place - other) >= 0.8 * room for other in taken.values()):
                taken[value] = place
        return sorted(taken)

    def _candidates(self, low: float, high: float) -> Iterable[float]:
        even = MaxNLocator(self.most - 2, steps=[1, 2, 5, 10]).tick_values(low, high)
        if self.kind == "probability":
            tails = [digit * 10.0**-power for digit in (1, 5, 2) for power in range(1, 13)]
            middle = [0.3, 0.7, 0.4, 0.6, *(even if high - low < 0.2 and high < 3 * low else ())]
            return [0.5, *(p for tail in tails for p in (tail, 1 - tail)), *middle]
        near, far = max(low - self.origin, 1e-300), max(high - self.origin, 1e-300)
        if self.kind == "even" or far < 8 * near:
            return even
        first, last = math.floor(math.log10(near)), math.ceil(math.log10(far))
        powers = range(first, last + 1, 1 + (last - first) // (self.most + 1))
        digits = (
            (1,) if len(powers) > self.most / 2 + 2 else (1, 3) if len(powers) > 4 else (1, 2, 5)
        )
        return [round(self.origin + d * 10.0**power, -power) for d in digits for power in powers]
