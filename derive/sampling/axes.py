"""A response's range, mapped to a line on which every order of magnitude has room."""

from typing import Any

import numpy as np

from derive.numerics.links import Line
from derive.sampling.settings import picked
from derive.solve.kernels import Array

_FURTHEST = 700.0  # whose exponential is still a float
_CLOSEST_SPACINGS = 16


class Axis(Line):
    """The ends are infinite for every setting or for none. Whole numbers keep their own line."""

    def __init__(self, low: Array, high: Array, integer: bool = False) -> None:
        super().__init__(low, high)
        self.integer = integer
        self._way = 1 if self.ends[0] else -1  # a link falls towards a lone high end; an axis rises

    def take(self, index: Any) -> "Axis":
        return Axis(picked(self.low, index), picked(self.high, index), self.integer)

    def value(self, z: Array) -> Array:
        if self.integer:
            return z
        return super().value(self._way * z) if any(self.ends) else np.sinh(z)

    def place(self, x: Array) -> Array:
        if self.integer:
            return x
        return self._way * super().place(x) if any(self.ends) else np.arcsinh(x)

    def log_stretch(self, x: Array) -> Array:
        """The log of the derivative of `value`, taken at `x` as it was rounded."""
        if self.integer:
            return np.zeros(())
        if all(self.ends):
            return np.log((x - self.low) * ((self.high - x) / (self.high - self.low)))
        return super().place(x) if any(self.ends) else np.log(np.hypot(1, x))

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
