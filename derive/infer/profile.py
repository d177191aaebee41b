"""Profile likelihood: follow the constrained maximum outward until it has fallen far enough."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from derive.infer.constrained import Constraint, Station
from derive.infer.quantities import REAL, Quantity, identity
from derive.infer.summit import Summit
from derive.solve.kernels import Array

_MOST_STATIONS = 150
_CLOSE = 1e-5  # of the profile's width; one more Newton step squares the error
_COLLAPSED = 1e-11
_FARTHEST_LINK, _FARTHEST_WIDTHS = 700.0, 1e15
_LEVEL = 1e-7  # a drop that changes by less, over a doubled distance, has levelled off

LOST = "The profile could not be followed to an end, which is therefore reported as open."
UNSETTLED = "The maximisation at an end did not converge, so the interval may be too short."
UNDEFINED = "The quantity is undefined at the estimate."


class End(NamedTuple):
    """An end on the link scale, infinite if there is none, and the last point inside it."""

    link: float
    point: Array
    note: str = ""


class Profile:
    """The profile of one quantity, of the solver's point. Use it under `np.errstate`."""

    def __init__(self, summit: Summit, quantity: Quantity) -> None:
        self.summit, self.quantity = summit, quantity
        self.constraint = Constraint(summit, quantity)
        link, gradient = quantity.linked(summit.point[None])
        self.link, self._normal = float(link[0, 0]), gradient[0, 0]
        self.is_constant = not quantity.inputs[0][:, summit.free].any() or (
            math.isinf(self.link) and not self._normal.any()
        )

    def end(self, way: int, z: float) -> End:
        """Where the signed root of the likelihood ratio reaches z, going up or down the link."""
        if z < 0:
            return self.end(-way, -z)
        if math.isnan(self.link):
            return End(self.link, self.summit.point, UNDEFINED)
        if self.is_constant or z == 0 or self.link == way * math.inf:
            return End(self.link, self.summit.point)
        origin = self.origin(z)
        if origin is None:
            return End(self.link, self.summit.point)
        return _Walk(self, origin, way, z).end()

    def origin(self, z: float) -> Station | None:
        """A station inside the interval; None if the quantity is the same throughout."""
        if math.isfinite(self.link) and self.width > 0:
            tangent = np.nan_to_num(self.summit.covariance) @ self._normal
            variance = self._normal @ tangent
            if self.summit.pinned or not variance > 0:
                return Station(self.link, 0.0, 0.0, 0.0, self.summit.home, 0 * tangent, False)
            return Station(self.link, 0.0, 0.0, 1 / variance, self.summit.point, tangent / variance)
        return self._foothold(z)

    @cached_property
    def width(self) -> float:
        """The link's standard error, or a like length if it has none."""
        summit = self.summit
        width = math.sqrt(max(self._normal @ np.nan_to_num(summit.covariance) @ self._normal, 0))
        if summit.pinned or not width > 0 or self.quantity.function is not identity:
            links = self.quantity.linked(np.vstack([summit.home, summit.neighbours]))[0]
            finite = links[np.isfinite(links)]
            spread = float(np.ptp(finite)) / 2 if finite.size else 0.0
            width = width if width > spread / 100 and not summit.pinned else spread
        return width

    def _foothold(self, z: float) -> Station | None:
        """The estimate is at a limit of its domain. Look around the region for another value."""
        summit, size = self.summit, self.summit.point.size
        points = [summit.home]
        for is_last_try in (False, True):
            links = self.quantity.linked(np.array(points))[0][:, 0]
            is_new = np.isfinite(links) & (links != self.link)
            is_new &= summit.value - summit.problem.values(np.array(points)) < z * z / 2
            for point, link in zip(np.array(points)[is_new], links[is_new], strict=True):
                self.width = self.width or (abs(link) if self._is_plain else 0.0) or 1.0
                rough = Station(link, 0.0, 0.0, 0.0, point, np.zeros(size), False)
                found = self.constraint.station(link, rough, self.width)
                if found is not None and found.drop < z * z / 2:
                    return found
            if not is_last_try:
                # Towards the region's extremes, in each coordinate and in each input.
                rows = [*np.eye(size)[summit.free], *self.quantity.inputs[0]]
                probes = [Quantity("", REAL, identity, row[None, None], (REAL,)) for row in rows]
                points = [
                    Profile(summit, probe).end(way, z * share).point
                    for probe in probes
                    for way in (-1, 1)
                    for share in (0.7, 0.999)
                ]
        return None

    @property
    def _is_plain(self) -> bool:
        return self.quantity.scale.link == "identity"

    def drops(self, links: Array, z: float = 3.0) -> Array:
        """The profile's fall at each link value; inf where no point gives that value."""
        drops = np.where(links == self.link, 0.0, math.inf)
        origin = None if self.is_constant or math.isnan(self.link) else self.origin(z)
        if origin is None:
            return drops
        for way in (-1, 1):
            near, distances = origin, way * (links - origin.link)
            for place in np.argsort(distances):
                if 0 <= distances[place] < math.inf:
                    near, drops[place] = self._reached(links[place], near, origin)
        return drops

    def _reached(self, link: float, near: Station, origin: Station) -> tuple[Station, float]:
        for _ in range(_MOST_STATIONS // 3):
            reach = self.width + abs(near.link - origin.link)
            target = near.link + np.clip(link - near.link, -2 * reach, 2 * reach)
            found = self.constraint.station(target, near, reach)
            if found is None:
                break
            near, gap = found, link - found.link
            if abs(gap) < 100 * _CLOSE * self.width:
                return near, near.drop + gap * (near.slope + gap * near.bend / 2)
        return near, math.inf


class _Walk:
    """One side of a profile: Newton's method on the signed root, kept inside a bracket."""

    def __init__(self, profile: Profile, origin: Station, way: int, z: float) -> None:
        self.profile, self.origin, self.way, self.z = profile, origin, way, z
        self.constraint, self.width, self.wanted = profile.constraint, profile.width, z * z / 2
        self.inner = self.latest = origin
        self.outer: Station | None = None
        self.stride = self.width * min(z, 2.0)  # the longest next step from `inner`
        self.slack = 1.0  # loosens or tightens the penalty
        self.flats = self.stalls = 0
        self.second_looks = 4
        is_linked = profile.quantity.scale.link != "identity"
        self.stride = min(self.stride, 4.0) if is_linked else self.stride
        far = _FARTHEST_LINK if is_linked else abs(origin.link) + _FARTHEST_WIDTHS * self.width
        self.farthest = far

    def end(self) -> End:
        for _ in range(_MOST_STATIONS):
            end = self._advance()
            if end is not None:
                return end
        return self._open(LOST)

    def _open(self, note: str = "") -> End:
        return End(self.way * math.inf, self.inner.point, note)

    @property
    def _reach(self) -> float:
        return (min(self.width, self.stride) + abs(self.inner.link - self.origin.link)) * self.slack

    def _ahead(self, link: float) -> float:
        return self.way * (link - self.inner.link)

    def _newton_step(self, station: Station) -> float:
        if not (station.drop > 0 and station.slope * self.way > 0):
            return self.way * math.inf
        root = math.sqrt(2 * station.drop)
        return (self.z - root) * root / station.slope

    def _advance(self) -> End | None:
        inner, outer = self.inner, self.outer
        move = self._ahead(self.latest.link + self._newton_step(self.latest))
        if outer is not None:
            gap = self._ahead(outer.link)
            if gap < _COLLAPSED * self.width + 1e-15 * abs(inner.link):
                return self._across_jump(outer)
            # Off a smooth stretch the slope may mislead, so every other step is a bisection.
            self.flats = 0 if self.latest.is_smooth else 1 - self.flats
            move = move if 0 < move < gap and not self.flats else gap / 2
        move = min(move, self.stride) if move > 0 else self.stride
        target = inner.link + self.way * move
        is_outer_nearer = (
            outer is not None and outer.is_smooth and move > 0.9 * self._ahead(outer.link)
        )
        near = outer if outer is not None and is_outer_nearer else inner
        found = self.constraint.station(target, near, self._reach)
        if self.constraint.least_infinite_drop[self.way] < self.wanted:
            return self._open()
        if found is None or (found.drop > self.wanted and not found.is_settled):
            return self._shortened(move, found)
        if found.is_smooth and abs(self._newton_step(found)) < _CLOSE * min(
            self.width, self._reach
        ):
            return self._confirmed(found, found.link + self._newton_step(found))
        if abs(found.drop - self.wanted) < self.profile.summit.noise:
            return self._confirmed(found, found.link)
        if found.drop > self.wanted:
            return self._outside(found)
        return self._inside(found, move)

    def _shortened(self, move: float, failed: Station | None) -> End | None:
        self.stride = move / 4
        if self.stride > _COLLAPSED * self.width + 1e-15 * abs(self.inner.link):
            return None
        if failed is None and self.profile.summit.problem.kernels.moving_support:
            return End(self.inner.link, self.inner.point)  # beyond it, some row is impossible
        return self._open(LOST)

    def _outside(self, found: Station) -> End | None:
        if self.outer is not None and self._ahead(found.link) >= self._ahead(self.outer.link):
            if self.slack < 1e-4:
                return self._across_jump(self.outer)
            self.slack /= 10  # the penalty is too weak to hold the climb between the two
            self.latest = self.inner
        else:
            self.outer = self.latest = found
        return None

    def _inside(self, found: Station, move: float) -> End | None:
        gained, reach = self._ahead(found.link), self._reach
        if self.outer is not None and self._ahead(self.outer.link) <= gained:
            self.outer = None
        if self.outer is None:
            is_far = abs(found.link - self.origin.link) > 4 * min(self.width, 1e3 * self.stride)
            is_flat = is_far and gained > reach / 2 and abs(found.drop - self.inner.drop) < _LEVEL
            self.flats = self.flats + 1 if is_flat else 0
            if self.flats >= 2 or self.way * found.link >= self.farthest:
                self.inner = found
                return self._open()
        # The quantity may have a bound of its own, at which it stays however hard it is pulled.
        self.stalls = self.stalls + 1 if gained < _COLLAPSED * self.width + 1e-8 * move else 0
        if self.stalls >= 3:
            if self.outer is not None:
                return self._across_jump(self.outer)
            is_known = (
                found.is_settled and self.constraint.least_infinite_drop[self.way] == math.inf
            )
            return End(found.link, found.point) if is_known else self._open(LOST)
        self.inner = self.latest = found if gained > 0 else self.inner
        self.stride = max(self.stride, 3 * move)
        return None

    def _across_jump(self, outer: Station) -> End | None:
        """The two sides have met with no crossing: the outer one may be on a lower ridge."""
        again = self.constraint.afresh(outer, self.inner.point, self._reach)
        if again is not None and again.drop < self.wanted and self._is_worth_another(again):
            return None
        is_settled = self.inner.is_settled and outer.is_settled
        return End(outer.link, self.inner.point, "" if is_settled else UNSETTLED)

    def _confirmed(self, found: Station, link: float) -> End | None:
        """The end, unless a climb from the estimate finds a higher ridge at the same value."""
        again = self.constraint.afresh(found, self.profile.summit.home, self._reach)
        is_higher = again is not None and again.drop < found.drop - 1e-5
        if again is not None and is_higher and self._is_worth_another(again):
            return None
        return End(link, found.point, "" if found.is_settled else UNSETTLED)

    def _is_worth_another(self, better: Station) -> bool:
        if not self.second_looks or self._ahead(better.link) < -_CLOSE * self.width:
            return False
        self.second_looks -= 1
        self.inner = self.latest = better
        self.outer, self.stride, self.stalls = None, max(self.stride, self.width), 0
        return True
