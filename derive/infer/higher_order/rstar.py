"""Barndorff-Nielsen's modified signed root, r* = r + log(q / r) / r, along a profile."""

import math
from functools import cached_property

import numpy as np

from derive.infer.higher_order.tangent import Canonical
from derive.infer.profiles.constrained import Station
from derive.infer.profiles.profile import Profile
from derive.infer.profiles.summit import Summit
from derive.infer.quantities import Quantity
from derive.numerics.roots import rising_roots
from derive.solve.kernels import Array

_BRIDGE = 0.05  # in standard errors: nearer the estimate, log(q / r) / r is 0 / 0 and rounding
_NEAR = 1e-4  # in standard errors: from here a line gives r*
_MOST_STATIONS = 60

_OPEN = "The likelihood does not bound the quantity, so neither does r*."
_LOST = 'r* could not be computed as far as an end, which is left out. Use method="profile".'


class ModifiedRoot:
    """For one quantity, of the solver's point. Here roots rise with its link, so r* is about
    (link - estimate) / error. Use it under `np.errstate`.
    """

    def __init__(self, summit: Summit, canonical: Canonical, quantity: Quantity) -> None:
        self._summit, self._canonical, self._profile = summit, canonical, Profile(summit, quantity)
        self._free, self._units = np.ix_(summit.free, summit.free), summit.errors[summit.free]
        self._fitted, jacobian = canonical(summit.point)
        self._sign, size = np.linalg.slogdet(self._scaled(jacobian))
        covariance = summit.covariance[self._free] / self._units / self._units[:, None]
        self._log_constant = -np.linalg.slogdet(covariance)[1] / 2 - size
        self.link = self._profile.link
        self._origin = self._profile.origin(2.0) if math.isfinite(self.link) else None
        self.is_sloped = self._origin is not None and self._origin.is_smooth
        is_regular = math.isfinite(size) and np.linalg.cond(self._scaled(jacobian)) < 1e12
        self.is_defined = self.is_sloped and is_regular
        self._stations = [self._origin] if self._origin else []

    def _scaled(self, matrix: Array) -> Array:
        return matrix[self._free] * self._units * self._units[:, None]

    def _roots(self, station: Station | None) -> tuple[float, float]:
        """r, and what r* adds to it."""
        if station is None or not (station.is_smooth and station.drop > 0):
            return math.nan, math.nan
        r = math.copysign(math.sqrt(2 * station.drop), station.link - self.link)
        _, normal, curvature = self._profile.constraint.derivatives(station.point)
        free, hessian = self._summit.free, self._summit.problem.evaluate(station.point)[2]
        normal = normal[free] * self._units
        normal /= np.linalg.norm(normal)
        value, jacobian = self._canonical(station.point)

        def bordered(matrix: Array, column: Array) -> tuple[float, float]:
            whole = np.block([[self._scaled(matrix), column[:, None]], [normal, np.zeros(1)]])
            sign, size = np.linalg.slogdet(whole)
            return -sign, size

        # A border takes a determinant across the level set, whose own bend adds to the curvature.
        sign, departure = bordered(jacobian, (value - self._fitted)[free] * self._units)
        is_peak, nuisance = bordered(-hessian - station.slope * curvature, normal)
        if not (sign * self._sign * r > 0 and is_peak > 0):
            return r, math.nan
        return r, (departure + self._log_constant - nuisance / 2 - math.log(abs(r))) / r

    def _station(self, link: float) -> Station | None:
        """At or very near a link value, reached by steps from the nearest that is known."""
        width, near = self._profile.width, min(self._stations, key=lambda z: abs(z.link - link))
        while abs(near.link - link) > _NEAR * width or near is self._origin:
            reach = width + abs(near.link - self.link)
            target = near.link + np.clip(link - near.link, -2 * reach, 2 * reach)
            if len(self._stations) > _MOST_STATIONS:
                return None
            found = self._profile.constraint.station(target, near, reach)
            self._stations.append(near if found is None or not found.is_smooth else found)
            if self._stations[-1] is near:
                return None
            near = self._stations[-1]
        return near

    @cached_property
    def _bridge(self) -> tuple[float, float, float]:
        """r* across the gap, as a parabola over [-1, 1]. At 0, r is 0 and the rest is averaged."""
        ends = self.link + _BRIDGE * self._profile.width * np.array([-1.0, 1.0])
        middle = sum(self._roots(self._station(link))[1] for link in ends) / 2
        low, high = (self._beyond(link)[0] for link in ends)
        return (low + high) / 2 - middle, (high - low) / 2, middle

    def _beyond(self, link: float) -> tuple[float, float]:
        station = self._station(link)
        r, adjustment = self._roots(station)
        if station is None:
            return math.nan, math.nan
        return r + adjustment + (link - station.link) * station.slope / r, station.slope / r

    def at(self, link: float) -> tuple[float, float]:
        """r* at a link value, NaN if it cannot be computed, and roughly its slope."""
        if abs(x := (link - self.link) / (_BRIDGE * self._profile.width)) >= 1:
            return self._beyond(link)
        return float(np.polyval(self._bridge, x)), 1 / self._profile.width

    def end(self, way: int, z: float) -> tuple[float, str]:
        """Where r* reaches z, going up or down the link, with a note if there is no such place."""
        width, last = self._profile.width, [math.nan, math.nan, 0.0]

        def miss_and_step(_: Array, x: Array) -> tuple[Array, Array]:
            root, slope = self.at(self.link + way * width * x[0])
            miss = way * root - z
            secant = (miss - last[1]) / (x[0] - last[0])
            is_close = abs(miss) < 0.3 and abs(x[0] - last[0]) > 10 * _NEAR and secant > 0
            last[:] = x[0], miss, -miss / (secant if is_close else slope * width)
            return np.array([miss]), np.array(last[2:])

        is_linked = self._profile.quantity.scale.link != "identity"
        farthest = (700 + abs(self.link)) / width if is_linked else 1e12
        del self._stations[1:]
        start = np.array([min(z, 4 / width) if is_linked else z])
        found = rising_roots(miss_and_step, start, 1e-5, farthest=farthest)[0]
        if math.isfinite(found) and abs(last[1]) < 1e-3:
            return self.link + way * width * (found + last[2]), ""
        profiled = self._profile.end(way, z).link
        return (profiled, _OPEN) if math.isinf(profiled) else (math.nan, _LOST)
