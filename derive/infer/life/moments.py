"""The moments of any life law, by integrating its tails outward from the median.

With m the median, E (T - m)^k is the integral of k (t - m)^(k-1) S(t) above m, less that of
k (t - m)^(k-1) F(t) below it. Past the range of floating point, a tail is taken to be a power of
age: that power decides whether the moment is infinite, and gives the remainder if it is not.
A density that is a bell in the logarithm of age out there is continued as that bell instead.
A law whose far tail cannot be computed is continued from where it was last seen to be a power.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from derive.infer.life.curves import LifeCurves, Sloped, log_hazard_at
from derive.numerics.quadrature import over_panels
from derive.solve.kernels import LINK_AT_BOUND, Array

_QUARTILES = log_hazard_at(np.array([0.25, 0.5, 0.75]))
_EDGES = np.array([0, 1, 2, 3, 4, 5, 6.5, 8, 11, 16, 24, 40, 64, 128, 256, 512, 1024.0])
_ROUGHLY = 0.3  # in the log cumulative hazard
_NEGLIGIBLE = -800.0
_SLIGHT = -36.0  # the log of a panel's share of the integral
_NEAR, _DIED = np.arange(0, 6, 1 / 32), -17.0  # places along a tail, and a fall in its log
_BRINK = -5.0  # the log of a tail, from which a fall to nothing within one panel is a cliff
_ZOOM, _TOWARDS_FOOT = 24, np.append(8.0 ** -np.arange(1, 5), 0.0)
_BY_PARTS = 2e-11  # the relative error past which an integral of the density is set aside
_POWER_ROUNDING = 1e-10
_AVERAGE_BLUR = 1e-7  # the relative error of a curve that is itself a quadrature
_LOG_AGE_STEP = 50.0
_SAME_POWER, _FAR_EDGE = 1e-6, 3.0


def mean_life(curves: LifeCurves) -> Callable[[Array, Array], Sloped]:
    """A function of `u` and `own`. A profile asks many times nearby, and any rough quartiles
    serve to lay out the integrals, so it keeps the last."""
    links = np.zeros((3, 1))

    def mean(u: Array, own: Array) -> Sloped:
        nonlocal links
        size, guess = u.shape[1], np.nan_to_num(links[:, :1], posinf=0.0, neginf=0.0)
        links = guess.repeat(size, 1)
        ages = curves.ages.from_link(links.ravel())
        reached = curves.unsloped.log_cumulative_hazard(np.tile(u, 3), ages, np.tile(own, 3))[0]
        if not (np.abs(reached - np.repeat(_QUARTILES, size)) < _ROUGHLY).all():
            links = _quartiles(curves, u, own, guess[1, 0])
        centre, (moment, gradient) = _moment_about(links, curves, u, own, 1)
        return centre + moment, gradient

    return mean


def moment_about_median(
    curves: LifeCurves, u: Array, own: Array, order: int
) -> tuple[Array, Sloped]:
    """The median, and E (T - median)^order with its gradient, the median being held."""
    return _moment_about(_quartiles(curves, u, own), curves, u, own, order)


def _quartiles(curves: LifeCurves, u: Array, own: Array, guess: float = 0.0) -> Array:
    wanted = np.repeat(_QUARTILES, u.shape[1])
    links, _ = curves.unsloped.quantile(np.tile(u, 3), wanted, np.tile(own, 3), guess)
    return links.reshape(3, u.shape[1])


def _moment_about(
    links: Array, curves: LifeCurves, u: Array, own: Array, order: int
) -> tuple[Array, Sloped]:
    """About the middle one of three ages, whose `links` are given."""
    centre, spread = links[1], np.abs(links[2] - links[0]) / 2
    spread = np.where(np.isfinite(spread) & (spread > 0), spread, 1.0)
    table = np.full((1 + len(u), u.shape[1]), np.nan)
    table[0] = np.where(np.isinf(centre), curves.ages.from_link(centre) ** order, np.nan)
    if (ok := np.isfinite(centre)).any():
        above, below = (
            _Tail(curves, u[:, ok], own[:, ok], centre[ok], spread[ok], side, order).integral()
            for side in (1, -1)
        )
        table[:, ok] = above + (-1) ** order * below
    gradient = np.where(np.isfinite(table[0]), table[1:], np.nan)
    return curves.ages.from_link(centre), (table[0], gradient)


class _Tail:
    """One side of the median. The link of age is centre + spread * sinh(y), for y from 0 up."""

    def __init__(
        self,
        curves: LifeCurves,
        u: Array,
        own: Array,
        centre: Array,
        spread: Array,
        side: int,
        order: int,
    ) -> None:
        self.curves, self.u, self.own, self.order = curves, u, own, order
        self.centre, self.stride = centre, spread * side * curves.forward
        self.median = curves.ages.from_link(centre)
        self.tail = "log_survival" if side > 0 else "log_cdf"
        self.is_endless = math.isinf(curves.ages.high if side > 0 else curves.ages.low)
        is_linked = np.array([p.link != "identity" for p in curves.kernels.params])
        on_bound = (np.abs(u[: len(is_linked)][is_linked]) >= LINK_AT_BOUND).any(0)
        # A share of units on its bound of 0 is held as 1e-130, which must not count as immortals.
        self.floor = np.where(on_bound, 10 - LINK_AT_BOUND, -math.inf)
        is_rough = curves.kernels.moving_support or curves.kernels.has_kinks
        self._is_smooth = type(curves) is LifeCurves and not is_rough

    def _at(self, owners: Array, y: Array, sloped: bool = True) -> tuple[Array, Array, Sloped]:
        """Ages, the log of the integrand's other factors, and the log of the tail."""
        z = self.centre[owners] + self.stride[owners] * np.sinh(y)
        t = self.curves.ages.from_link(z)
        log_rest = np.log(np.abs(self.curves.ages.slope(z) * self.stride[owners] * np.cosh(y)))
        if self.order > 1:
            gap = np.abs(t - self.median[owners])
            log_rest += math.log(self.order) + (self.order - 1) * np.log(gap)
        log_tail = getattr(self.curves if sloped else self.curves.unsloped, self.tail)
        value, slopes = log_tail(self.u[:, owners], t, self.own[:, owners])
        return t, log_rest, (np.where(value < self.floor[owners], -math.inf, value), slopes)

    def _integrand(self, owners: Array, y: Array) -> Array:
        _, log_rest, (log_tail, slopes) = self._at(owners, y)
        height = np.where(log_tail == -math.inf, 0.0, np.exp(log_tail + log_rest))
        return np.vstack([height, np.where(height == 0, 0.0, height * slopes)])

    def _by_density(self, owners: Array, y: Array) -> Array:
        """The density, its product with the power of the distance, and that product's gradient."""
        z = self.centre[owners] + self.stride[owners] * np.sinh(y)
        t = self.curves.ages.from_link(z)
        log_f, slopes = self.curves.log_density(self.u[:, owners], t, self.own[:, owners])
        log_rest = np.log(np.abs(self.curves.ages.slope(z) * self.stride[owners] * np.cosh(y)))
        log_gap = self.order * np.log(np.abs(t - self.median[owners]))
        mass, height = np.exp(log_f + log_rest), np.exp(log_f + log_rest + log_gap)
        return np.vstack([mass, height, np.where(height == 0, 0.0, height * slopes)])

    def integral(self) -> Array:
        found = self._whole()
        for owner in np.flatnonzero(np.isnan(found[0])).tolist():
            found[:, owner] = self._while_known(owner)
        return found

    def _while_known(self, owner: int) -> Array | float:
        """Of a tail that has no value far out, as 1 - S may not, if it has died away by then."""
        _, log_rest, (log_tail, _) = self._at(np.full(_NEAR.size, owner), _NEAR)
        heights = log_tail + log_rest
        known = heights[: np.append(np.isnan(heights), True).argmax()]
        if not known.size or not known[-1] < known.max() + _DIED:
            return math.nan
        edges = np.linspace(0, _NEAR[known.size - 1], known.size // 4 + 2)
        ends, owners = (edges[:-1], edges[1:]), np.full(edges.size - 1, owner)
        return over_panels(self._integrand, owners, *ends, owner + 1, 100, steering=1)[0, :, owner]

    def _whole(self) -> Array:
        count = self.centre.size
        every = np.arange(count)
        last = np.arcsinh((self.curves.farthest * np.sign(self.stride) - self.centre) / self.stride)
        edges = np.minimum(_EDGES, np.minimum(last, 700.0)[:, None])
        settled = np.full(count, math.inf)
        if self.is_endless and self.curves.loses_far_tail:
            edges = np.minimum(edges, (settled := self._last_power(edges))[:, None])
        t, log_rest, (log_tail, _) = self._at(np.repeat(every, _EDGES.size), edges.ravel(), False)
        is_spent = (log_tail + log_rest < _NEGLIGIBLE) | (log_tail == -math.inf)
        is_spent = np.logical_or.accumulate(is_spent.reshape(edges.shape) & (edges > 0), axis=1)
        is_slight = self._is_slight(t.reshape(edges.shape), log_tail.reshape(edges.shape))
        owners, panels = np.nonzero(~is_spent[:, :-1] & ~is_slight & (np.diff(edges) > 0))
        remainder = np.zeros((1 + len(self.u), count))
        if self.is_endless and (heavy := every[~is_spent[:, -1]]).size:
            remainder[:, heavy] = self._remainder(heavy, edges[heavy, -1], settled[heavy])
        is_needed = np.isfinite(remainder[0, owners])
        if not is_needed.any():
            return remainder
        owners, panels = owners[is_needed], panels[is_needed]
        ends = edges[owners, panels], edges[owners, panels + 1]
        is_cliff = (log_tail.reshape(edges.shape)[owners, panels] > _BRINK) & is_spent[
            owners, panels + 1
        ]
        has_died = is_spent[:, -1] | is_slight[:, -1]
        if self._is_smooth and has_died.all() and not is_cliff.any():
            # By parts. A density is far cheaper than a tail, but must account for all of the tail.
            sums, errors, _ = over_panels(self._by_density, owners, *ends, count, 8, steering=2)
            misses = np.log(sums[0]) - log_tail[:: _EDGES.size], errors[1] / sums[1]
            if (np.abs(misses) < _BY_PARTS).all() and np.isfinite(sums).all():
                return remainder + sums[1:]
        if is_cliff.any():
            owners, ends = self._split_at_cliffs(owners, *ends, is_cliff)
        blur = np.full(count, _AVERAGE_BLUR * self.curves.loses_far_tail)
        sums = over_panels(self._integrand, owners, *ends, count, 100, steering=1, blur=blur)
        return remainder + sums[0]

    def _split_at_cliffs(
        self, owners: Array, low: Array, high: Array, is_cliff: Array
    ) -> tuple[Array, tuple[Array, Array]]:
        """Panels that shrink towards where a tail suddenly ends. Halving would take many calls."""
        theirs, first, last = owners[is_cliff], low[is_cliff, None], high[is_cliff, None]
        foot, width = last, last - first
        for _ in range(3):
            width = width / _ZOOM
            places = foot - width * np.arange(1, _ZOOM)
            log_tail = self._at(theirs.repeat(_ZOOM - 1), places.ravel(), False)[2][0]
            foot = foot - width * (log_tail.reshape(places.shape) < _SLIGHT).sum(1, keepdims=True)
        edges = np.hstack([first, foot - (foot - first) * _TOWARDS_FOOT, last])
        parts = theirs.repeat(edges.shape[1] - 1), edges[:, :-1], edges[:, 1:]
        owners, low, high = (
            np.append(old[~is_cliff], new)
            for old, new in zip((owners, low, high), parts, strict=True)
        )
        return owners, (low, high)

    def _is_slight(self, t: Array, log_tail: Array) -> Array:
        """Which panels add nothing. A tail only falls, so its values at the ends bound each."""
        log_span = np.log(np.abs(t - self.median[:, None])) * self.order
        least = np.fmax.reduce(log_tail + log_span, 1, keepdims=True)
        return (log_tail[:, :-1] + log_span[:, 1:] < least + _SLIGHT) & np.isfinite(least)

    def _last_power(self, edges: Array) -> Array:
        """The last far edge at which the tail is the same power as at the next, or infinity."""
        owners, places = np.nonzero((edges >= _FAR_EDGE) & (np.diff(edges, prepend=0.0) > 0))
        log_power = np.full(edges.shape, np.nan)
        if owners.size:
            t, _, (log_tail, _) = self._at(owners, edges[owners, places])
            log_f = self.curves.log_density(self.u[:, owners], t, self.own[:, owners])[0]
            log_power[owners, places] = log_f - log_tail + np.log(np.abs(t))
        found = np.where(np.abs(np.diff(log_power)) < _SAME_POWER, edges[:, :-1], 0.0).max(1)
        return np.where(found > 0, found, math.inf)

    def _remainder(self, owners: Array, y: Array, settled: Array) -> Array:
        t, _, (log_tail, slopes) = self._at(owners, y)
        log_f, f_slopes = self.curves.log_density(self.u[:, owners], t, self.own[:, owners])
        log_t = np.log(np.abs(t))
        power = np.exp(log_f - log_tail + log_t)
        excess = power - self.order
        rest = self.order * np.exp(log_tail + self.order * log_t) / excess
        gradient = rest * (slopes - power * (f_slopes - slopes) / excess)
        # A tail this heavy at the end of floating point has no moment, even if f is lost there.
        doubt = _SAME_POWER * self.order if self.curves.loses_far_tail else _POWER_ROUNDING
        is_infinite = (excess < doubt) | (log_tail + self.order * log_t > 100)
        as_power = np.vstack([np.where(is_infinite, math.inf, rest), gradient])
        if (settled == y).all():
            return as_power
        bell = self._log_density_parabola(owners, t)
        # The bell must hold all of the tail, which it does not if some units never fail.
        is_bell = (bell[2, 0] > _POWER_ROUNDING) & (abs(_log_area(bell)[0] - log_tail) < 1e-8)
        area = _log_area(bell, tilt=self.order)
        beyond, at_edge = (np.exp(each + self.order * log_t) for each in (area[0], log_tail))
        as_bell = np.vstack([beyond - at_edge, beyond * area[1:] - at_edge * slopes])
        return np.where(is_bell, as_bell, as_power)

    def _log_density_parabola(self, owners: Array, t: Array) -> Array:
        """The height, slope and downward bend at `t` of the log density of log age.

        Each has its gradient under it.
        """
        heights = []
        for back in range(3):
            age = t * math.exp(-back * _LOG_AGE_STEP)
            log_f, slopes = self.curves.log_density(self.u[:, owners], age, self.own[:, owners])
            heights.append(np.vstack([log_f + np.log(np.abs(age)), slopes]))
        here, before, earlier = heights
        slope = (3 * here - 4 * before + earlier) / (2 * _LOG_AGE_STEP)
        return np.array([here, slope, (2 * before - here - earlier) / _LOG_AGE_STEP**2])


def _log_area(parabola: Array, tilt: float = 0.0) -> Array:
    """The log of the integral of exp(height + (slope + tilt) x - bend x^2 / 2) over x > 0.

    Each of the three, and the result, has its gradient under it.
    """
    height, slope, bend = parabola
    b, c = slope[0] + tilt, bend[0]
    log_area = special.log_ndtr(b / np.sqrt(c)) + b * b / (2 * c) + np.log(2 * math.pi / c) / 2
    mean = (b + np.exp(-log_area)) / c
    square = (1 + b * mean) / c
    return np.vstack([height[0] + log_area, height[1:] + mean * slope[1:] - square * bend[1:] / 2])
