"""Where a monotone function of one link value crosses a height."""

from collections.abc import Callable

import numpy as np

from derive.numerics.roots import rising_roots
from derive.solve.kernels import Array

_STRIDES = 2.0 ** np.arange(-4, 50, 0.5)
_FARTHEST_LOG = 200.0


class Monotone:
    """A function of many link values at once. Use it under `np.errstate(all="ignore")`.

    `way` is 1 if it rises, -1 if it falls, and 0 if it does both or neither.
    """

    def __init__(self, function: Callable[[Array], Array], is_logged: bool) -> None:
        strides = _STRIDES[_STRIDES < _FARTHEST_LOG] if is_logged else _STRIDES
        links = np.concatenate([-strides[::-1], [0.0], strides])
        heights = function(links)
        self.function, is_finite = function, np.isfinite(heights)
        self.way = _direction(heights[is_finite])
        # From the low end to the high one, where an undefined value is of no use.
        links, heights, is_finite = (x[:: self.way or 1] for x in (links, heights, is_finite))
        kept = np.logical_or.accumulate(is_finite[::-1])[::-1]
        self.links, self.heights = links[kept], heights[kept]

    def crossing(self, height: float) -> float:
        """The link value. It is infinite, on that side, if the height is beyond the function's."""
        is_above = self.heights >= height
        if is_above.all() or not is_above.any():
            return self.way * (-np.inf if is_above.any() else np.inf)
        first = int(is_above.argmax())
        low, high = self.way * self.links[first - 1 : first + 1]

        def miss(_: Array, z: Array) -> tuple[Array, Array]:
            return self.function(self.way * z) - height, np.full(1, np.nan)

        return self.way * rising_roots(miss, np.array([(low + high) / 2]), 1e-14, low, high).item()


def _direction(values: Array) -> int:
    """1 if they only rise, -1 if they only fall, and otherwise 0. Rounding does not count."""
    steps, noise = np.diff(values), 1e-9 * (1 + np.fmin(np.abs(values[1:]), np.abs(values[:-1])))
    return int((steps > noise).any()) - int((steps < -noise).any())
