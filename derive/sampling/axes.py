"""A response's range, mapped to a line on which every order of magnitude has room."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.sampling.settings import picked
from derive.solve.kernels import Array

_FURTHEST = 700.0  # whose exponential is still a float
_CLOSEST_SPACINGS = 16


@dataclass(frozen=True)
class Axis:
    """The ends are infinite for every setting or for none. Whole numbers keep their own line."""

    low: Array
    high: Array
    integer: bool = False

    def take(self, index: Any) -> "Axis":
        return Axis(picked(self.low, index), picked(self.high, index), self.integer)

    @property
    def ends(self) -> tuple[bool, bool]:
        """Whether each end is finite."""
        return bool(np.isfinite(self.low).all()), bool(np.isfinite(self.high).all())

    def value(self, z: Array) -> Array:
        if self.integer:
            return z
        match self.ends:
            case True, True:
                gap = (self.high - self.low) / (1 + np.exp(np.abs(z)))
                return np.where(z < 0, self.low + gap, self.high - gap)
            case True, False:
                return self.low + np.exp(z)
            case False, True:
                return self.high - np.exp(-z)
            case _:
                return np.sinh(z)

    def place(self, x: Array) -> Array:
        """The inverse of `value`; infinite or NaN outside the range."""
        if self.integer:
            return x
        has_low, has_high = self.ends
        if not (has_low or has_high):
            return np.arcsinh(x)
        above = np.log(x - self.low) if has_low else 0.0
        return np.asarray(above - (np.log(self.high - x) if has_high else 0.0))

    def log_stretch(self, x: Array) -> Array:
        """The log of the derivative of `value`, taken at `x` as it was rounded."""
        if self.integer:
            return np.zeros(())
        match self.ends:
            case True, True:
                return np.log((x - self.low) * ((self.high - x) / (self.high - self.low)))
            case True, False:
                return np.log(x - self.low)
            case False, True:
                return np.log(self.high - x)
            case _:
                return np.log(np.hypot(1, x))

    def reach(self) -> tuple[Array, Array]:
        """The outermost places whose values floating point can tell from the ends."""
        if self.integer:
            return np.fmax(self.low, -(2.0**51)) - 0.5, np.fmin(self.high, 2.0**51) + 0.5
        first = self.place(self.low + _CLOSEST_SPACINGS * np.abs(np.spacing(self.low)))
        last = self.place(self.high - _CLOSEST_SPACINGS * np.abs(np.spacing(self.high)))
        return np.fmax(first, -_FURTHEST), np.fmin(last, _FURTHEST)

    def inside(self, x: Array) -> Array:
        """`x`, kept off the ends, where a density may be undefined."""
        if self.integer:
            return np.clip(np.rint(x), self.low, self.high) + 0.0
        return np.clip(x, np.nextafter(self.low, np.inf), np.nextafter(self.high, -np.inf))
