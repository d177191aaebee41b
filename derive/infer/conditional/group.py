"""Recognise a location-scale model by testing its kernels, however it was parametrised.

On the response's link, such a model's laws are the fitted one under the maps
y -> origin + X beta + s (y - origin). The estimate is at beta = 0 and s = 1.
"""

import math

import numpy as np
from scipy import linalg

from derive.infer.profiles.summit import Summit
from derive.infer.sample_space import Sample
from derive.solve.kernels import Array
from derive.solve.rows.life import EXACT, RIGHT_CENSORED

_OFFSETS = np.array([-1.3, 0.9, 0.31, -0.47, 1.7])  # from each response, in spreads
_ALIKE, _SOLVED = 1e-6, 1e-9
_ELEMENTS_AT_ONCE = 16_384
_MOST_ROUNDS = 120


class NoGroupError(Exception):
    """The model is not location-scale. The message says how it fails."""


_NOT_A_GROUP = "its free parameters do more than shift and stretch the response or its logarithm"


class Group:
    """Use it under `np.errstate`. A place is (beta, log s), or beta alone if the scale is known."""

    def __init__(self, sample: Sample, summit: Summit) -> None:
        self.sample, self._home, self._line = sample, summit.point, sample.line
        self._u, y = sample.links(summit.point), sample.scale.to_link(sample.response)
        spread = self._spread(y)
        self._probes = y[:, None] + spread * _OFFSETS
        self._axes = np.diag(summit.errors)[:, summit.free]
        shifts, stretches = self._velocities(y)
        self.has_scale = bool(np.abs(stretches).max() > 1e-12)
        turn = linalg.null_space(stretches[None]) if self.has_scale else np.eye(stretches.size)
        self.matrix, self.residuals = shifts @ turn, 0 * y
        if self.has_scale:
            turn = np.column_stack([turn, stretches / (stretches @ stretches)])
            self.residuals = shifts @ turn[:, -1]
        self.origin, self.tangent = y - self.residuals, self._axes @ turn
        self.width, self.size = self.matrix.shape[1], turn.shape[1]
        errors = summit.errors[summit.free]
        known = summit.covariance[np.ix_(summit.free, summit.free)] / errors / errors[:, None]
        inverse = np.linalg.inv(turn)
        self.covariance = inverse @ (np.eye(self.size) if summit.pinned else known) @ inverse.T
        self._heights = self._log_density(sample, self._u, self._probes)[0]
        self._pivots = linalg.qr(shifts.T, mode="r", pivoting=True)[1][: self.size]
        self._kinds = [
            (kind, rows, sample[rows])
            for kind, rows in ((EXACT, sample.is_seen), (RIGHT_CENSORED, ~sample.is_seen))
            if rows.any()
        ]
        self._check_afar(spread)

    def _log_density(self, sample: Sample, u: Array, y: Array) -> Array:
        table = sample.entries(u, self._line.value(y))
        table[0] += self._line.log_slope(y)
        return table

    def _spread(self, y: Array) -> float:
        """A length over which the log density changes by about one."""
        some = slice(None, None, y.size // 8 + 1)
        lengths = 2.0 ** np.arange(-60, 61) * (np.ptp(y) or np.abs(y).max() or 1.0)
        around = y[some, None] + np.concatenate([[0], lengths, -lengths])
        heights = self._log_density(self.sample[some], self._u[:, some], around)[0]
        is_near = (np.abs(heights[:, 1:] - heights[:, :1]) < 1).reshape(len(heights), 2, -1).all(1)
        return float(np.median(lengths[is_near.argmin(1) - 1]))

    def _velocities(self, y: Array) -> tuple[Array, Array]:
        """How fast each coordinate moves each row's response, and stretches the law around it.

        A law that moves at the rate a + b (x - y) has the score -(a + b (x - y)) l'(x) - b.
        """
        sample, probes = self.sample, self._probes
        gradients = self._log_density(sample, self._u, probes)[1:]
        scores = np.einsum("kim,ikf->imf", gradients, sample.inputs @ self._axes)
        slopes = sample.slopes(self._u, self._line.value(probes))[0] + sample.scale.bend(probes)
        basis = -np.stack([slopes, 1 + (probes - y[:, None]) * slopes], -1)
        if not (np.isfinite(basis).all() and np.isfinite(scores).all()):
            raise NoGroupError("its density cannot be differentiated around the data")
        sizes = np.abs(basis).max(1, keepdims=True) + 1e-300
        rates = np.linalg.pinv(basis / sizes) @ scores / sizes.transpose(0, 2, 1)
        allowed = _ALIKE * np.abs(scores).max((0, 1))
        if (np.abs(basis @ rates - scores) > allowed).any():
            raise NoGroupError(_NOT_A_GROUP)
        if (np.ptp(rates[:, 1], axis=0) > allowed).any():
            raise NoGroupError("its scale differs between the rows")
        stretches = np.median(rates[:, 1], axis=0)
        return rates[:, 0], np.where(np.abs(stretches) > allowed, stretches, 0.0)

    def _check_afar(self, spread: float) -> None:
        """What holds at the estimate must hold away from it: a curved regression fails here."""
        steps = np.append(2 * spread / np.abs(self.matrix).max(0), 0.7)[: self.size]
        places = steps * np.cos(np.outer([1, 2, 4], np.arange(self.size) + 1.2))

        def is_matched() -> bool:
            misses = self._misses(slice(None), self.points(places), places)[0]
            return bool((np.abs(misses) < _ALIKE * (1 + np.abs(self._heights).ravel())).all())

        self._is_linear = True  # whether the solver's point is linear in the place, as is usual
        self._is_linear = is_matched()
        if not (self._is_linear or is_matched()):
            raise NoGroupError("its location is bounded, or is not linear in its coefficients")

    def split(self, places: Array) -> tuple[Array, Array]:
        """Beta and log s."""
        return places[..., : self.width], places[..., self.width :].sum(-1)

    def _misses(self, rows: Array | slice, points: Array, places: Array) -> tuple[Array, Array]:
        """How far the log density at each point is from that at its place, and the Jacobian."""
        sample, (beta, log_s) = self.sample[rows], self.split(places)
        origin, probes = self.origin[rows, None, None], self._probes[rows, None]
        y = origin + (self.matrix[rows] @ beta.T)[..., None]
        y = y + np.exp(log_s)[:, None] * (probes - origin)
        u = np.repeat((sample.inputs @ points.T).transpose(1, 0, 2), _OFFSETS.size, -1)
        table = self._log_density(sample, u, y.reshape(len(y), -1)).reshape(-1, *y.shape)
        misses = table[0] + log_s[:, None] - self._heights[rows, None]
        slopes = np.einsum("kipm,ikf->pimf", table[1:], sample.inputs @ self._axes)
        shape = len(points), -1
        return misses.transpose(1, 0, 2).reshape(shape), slopes.reshape(*shape, self.size)

    def points(self, places: Array) -> Array:
        """The solver's point at each place; NaN where the parameters cannot reach it."""
        if self._is_linear:
            return self._home + places @ self.tangent.T
        points, rates = np.tile(self._home, (len(places), 1)), places @ self.tangent.T
        done, strides = np.zeros(len(places)), np.ones(len(places))
        for _ in range(_MOST_ROUNDS):
            if not (live := np.flatnonzero((done < 1) & (strides > 1e-9))).size:
                break
            stride = np.minimum(strides[live], 1 - done[live])[:, None]
            goals = places[live] * (done[live, None] + stride)
            found, is_met = self._corrected(points[live] + rates[live] * stride, goals)
            met = live[is_met]
            rates[met], points[met] = ((found - points[live]) / stride)[is_met], found[is_met]
            done[met] += stride[is_met, 0]
            strides[live] = stride[:, 0] * np.where(is_met, 2.0, 0.25)
        return np.where(done[:, None] < 1, np.nan, points)

    def _corrected(self, points: Array, places: Array) -> tuple[Array, Array]:
        for _ in range(6):
            misses, slopes = map(np.nan_to_num, found := self._misses(self._pivots, points, places))
            is_met = (np.abs(found[0]) < _SOLVED).all(1)
            inverse = np.linalg.pinv(np.clip(slopes, -1e100, 1e100))
            points = points - (inverse @ misses[..., None])[..., 0] @ self._axes.T
            if is_met.all():
                break
        return points, is_met

    def loglik(self, places: Array) -> Array:
        """Up to a constant: the fitted law's, of the data mapped back from each place."""
        beta, log_s = self.split(places)
        total = -log_s * (self.sample.units @ self.sample.is_seen)
        step = max(_ELEMENTS_AT_ONCE // self.origin.size, 16)
        for span in (slice(at, at + step) for at in range(0, len(places), step)):
            y = (self.residuals[:, None] - self.matrix @ beta[span].T) * np.exp(-log_s[span])
            y += self.origin[:, None]
            for kind, rows, sample in self._kinds:
                values = sample.entries(self._u[:, rows], self._line.value(y[rows]), kind, True)[0]
                jacobian = self._line.log_slope(y[rows]) if kind == EXACT else 0.0
                total[span] += sample.units @ (values + jacobian)
        return np.where(total < math.inf, total, -math.inf)
