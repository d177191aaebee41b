"""Speed up a slow quantile function, when few settings share many draws."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from derive.solve.kernels import Array

# Of (settings, shares), an element of each for every draw.
Quantiles = Callable[[Array, Array], Array]

_PIECES, _REACH = 4096, 10.0  # in the logit of the share
_STEP = 2 * _REACH / _PIECES
_TOLERANCE = 1e-9
_BLOCK = 16_384


class Interpolated:
    """Cubic pieces, each checked at its middle. Where one fails, the exact function is called."""

    def __init__(self, exact: Quantiles, settings: int) -> None:
        self._exact, self._size = exact, settings

    def __call__(self, settings: Array, shares: Array) -> Array:
        if shares.size < 4 * _PIECES * self._size:
            return self._exact(settings, shares)
        values = np.empty(shares.size)
        for at in range(0, shares.size, _BLOCK):
            span = slice(at, at + _BLOCK)
            place = (np.log(shares[span] / (1 - shares[span])) + _REACH) / _STEP + 1
            place = np.clip(place, 0, _PIECES + 1)
            piece = place.astype(np.intp)
            terms = self._cubics.take(settings[span] * (_PIECES + 2) + piece, axis=0).T
            t = place - piece
            values[span] = terms[0] + t * (terms[1] + t * (terms[2] + t * terms[3]))
        if (left := np.flatnonzero(np.isnan(values))).size:
            values[left] = self._exact(settings[left], shares[left])
        return values

    @cached_property
    def _cubics(self) -> Array:
        """Each setting's pieces in turn, with one of NaN for each tail."""
        logits = -_REACH + _STEP * np.arange(-2, 2 * _PIECES + 3) / 2
        shares = np.tile(1 / (1 + np.exp(-logits)), self._size)
        exact = self._exact(np.repeat(np.arange(self._size), logits.size), shares)
        exact = exact.reshape(self._size, -1)
        knots, middles = exact[:, ::2], exact[:, 3:-3:2]
        start = knots[:, 1:-2]
        before, after, beyond = knots[:, :-3] - start, knots[:, 2:-1] - start, knots[:, 3:] - start
        second, third = (before + after) / 2, (beyond - 3 * after - before) / 6
        first = after - second - third
        miss = np.abs(start + first / 2 + second / 4 + third / 8 - middles)
        cubics = np.stack([start, first, second, third], axis=-1)
        cubics[~(miss <= _TOLERANCE * after / _STEP) | ~np.isfinite(miss)] = np.nan
        return np.pad(cubics, [(0, 0), (1, 1), (0, 0)], constant_values=np.nan).reshape(-1, 4)
