"""Profile likelihood: where to start walking, and whether the end found is the farthest."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from derive.infer.profiles.constrained import Constraint, Station
from derive.infer.profiles.summit import Summit
from derive.infer.profiles.walk import End, Walk
from derive.infer.quantities import REAL, Quantity, identity
from derive.solve.kernels import Array

_MOST_STEPS = 50
_NEAR = 1e-3  # of the profile's width: from here a parabola gives the drop
_FAR_DROP = 8.0  # for a point that should be one standard error away
_ROUGH_DROP = 0.05  # by so much may a hill's top be above its highest slice
_SPLIT = "The confidence region is in several pieces for this quantity. The interval spans them."


class Profile:
    """The profile of one quantity, of the solver's point. Use it under `np.errstate`."""

    def __init__(self, summit: Summit, quantity: Quantity) -> None:
        self.summit, self.quantity = summit, quantity
        self.constraint = Constraint(summit, quantity)
        self._walks: dict[tuple[int, float], End] = {}
        link, gradient = quantity.linked(summit.point[None])
        self.link, self._normal = float(link[0, 0]), gradient[0, 0]
        self.is_constant = not quantity.inputs[0][:, summit.free].any() or (
            math.isinf(self.link) and not self._normal.any()
        )

    def end(self, way: int, z: float, beside: End | None = None) -> End:
        """Where the signed root of the likelihood ratio reaches z, going up or down the link.

        `beside` is that end of a like quantity, from which the walk may start.
        """
        if z < 0:
            return self.end(-way, -z)
        if math.isnan(self.link) or self.is_constant or z == 0 or self.link == way * math.inf:
            return End(self.link, self.summit.point)
        ends = [self._walked(way, z, beside)]
        if self.quantity.function is identity:
            return ends[0]
        if not np.isfinite(self._links(self.summit.home[None])).all():
            # A mean life, say, is finite only where a share of immortal units is exactly 0.
            faces = [face for face in self.summit.faces() if face.depth < z * z / 2]
            ends += [Profile(face, self.quantity).end(way, z) for face in faces]
        return self._widened(max(ends, key=lambda end: way * end.link), way, z)

    def _walked(self, way: int, z: float, beside: End | None = None) -> End:
        if (way, z) not in self._walks:
            origin, end = self.origin(z), End(self.link, self.summit.point)
            if origin is not None:
                walk = Walk(self.constraint, origin, self.width, way, z)
                end = walk.end(beside and beside.station)
                end = self._past_other_hills(end, way, z)
            elif self.constraint.least_infinite_drop[way] < z * z / 2:
                end = End(way * math.inf, self.summit.point)  # it leaps from one limit to the other
            self._walks[way, z] = end
        return self._walks[way, z]

    def rivals(self, end: End, way: int, z: float) -> Iterator[Array]:
        """Points from which a climb may find the profile higher at `end` than the cutoff."""
        distance = abs(end.link - self.link)
        if 0 < distance < math.inf and (ridge := self.summit.ridge(z)):
            for point in ridge.rivals(self.quantity, way, distance, end.point):
                # A slice that lies wholly beyond the end is low at the end itself.
                if way * (self._links(point[None])[0] - end.link) > 0 or (
                    self.constraint.sliced_drop(end.link, point, ridge.lead, distance)
                    < z * z / 2 + _ROUGH_DROP
                ):
                    yield point

    def _past_other_hills(self, end: End, way: int, z: float) -> End:
        for point in self.rivals(end, way, z):
            # Its own hill is climbed at its own value, since a pull from afar may leave it.
            constraint = Constraint(self.summit, self.quantity)
            link = float(self._links(point[None])[0])
            rough = Station(link, 0.0, 0.0, 0.0, point, np.zeros(point.size), False)
            start = constraint.station(link, rough, self.width) if math.isfinite(link) else None
            if start is not None and not start.is_pole and start.drop < z * z / 2 + _ROUGH_DROP:
                other = Walk(constraint, start, self.width, way, z).end()
                end = other if way * (other.link - end.link) > 1e-6 * self.width else end
        return end

    def _links(self, points: Array) -> Array:
        return self.quantity.linked(points)[0][:, 0]

    def _widened(self, end: End, way: int, z: float) -> End:
        """Go on from any other point of the confidence region whose value is beyond the end."""
        if not math.isfinite(end.link):
            return end
        home = self.summit.home
        moves = np.vstack([0 * home, 0.8 * z * (self.summit.neighbours - home)])
        if self._is_plain and math.isinf((other := self._walked(-way, z)).link):
            # A ratio that runs to infinity one way comes back from the other.
            moves = np.vstack([moves, np.outer(1 + 10.0 ** np.arange(-5, 0), other.point - home)])
        points = home + moves
        # Few are beyond the end, and only those are worth a pass over the rows.
        points = points[way * (self._links(points) - end.link) > _NEAR * self.width]
        if len(points):
            points = points[self.summit.value - self.summit.problem.values(points) < z * z / 2]
        if not len(points):
            return end
        point = points[np.argmax(way * self._links(points))]
        link = float(self._links(point[None])[0])
        if math.isinf(link):
            return End(link, point)
        start = self._station_from(link, point)
        if start is None:
            return End(way * math.inf, point, _SPLIT)
        farther = Walk(self.constraint, start, self.width, way, z).end()
        return farther._replace(note=farther.note or _SPLIT)

    def _station_from(self, link: float, point: Array) -> Station | None:
        rough = Station(link, 0.0, 0.0, 0.0, point, np.zeros(point.size), False)
        return self.constraint.station(link, rough, self.width)

    def origin(self, z: float) -> Station | None:
        """A station inside the interval; None if no other finite value was found there."""
        summit = self.summit
        if not (math.isfinite(self.link) and self.width > 0):
            return self._foothold(z)
        tangent = np.nan_to_num(summit.covariance) @ self._normal
        variance = self._normal @ tangent
        if summit.pinned or not variance > 0:
            return Station(self.link, summit.depth, 0.0, 0.0, summit.home, 0 * tangent, False)
        return Station(self.link, summit.depth, 0.0, 1 / variance, summit.point, tangent / variance)

    @cached_property
    def width(self) -> float:
        """The link's standard error, or a like length if it has none."""
        summit = self.summit
        width = math.sqrt(max(self._normal @ np.nan_to_num(summit.covariance) @ self._normal, 0))
        if summit.pinned or not width > 0 or self.quantity.function is not identity:
            points = np.vstack([summit.home, summit.neighbours])
            links = self._links(points)
            if not summit.pinned and 0 < width <= _spread(links) / 100:
                # A straight step leaves a bent valley, and then says nothing of the region.
                links = links[summit.problem.values(points) > summit.value - _FAR_DROP]
            spread = _spread(links)
            width = width if width > spread / 100 and not summit.pinned else spread
        return width

    def _foothold(self, z: float) -> Station | None:
        """The estimate is at a limit of its domain. Look around the region for another value."""
        summit = self.summit
        for points in self._around(z):
            links, drops = self._links(points), summit.value - summit.problem.values(points)
            for link, drop in zip(links, drops, strict=True):
                self.constraint.meet(link, drop)
            is_new = np.isfinite(links) & (links != self.link) & (drops < z * z / 2)
            # Near where the value is infinite, its surfaces are sharply bent and slow to climb.
            order = np.argsort(links * np.sign(self.link) * math.isinf(self.link), stable=True)
            for point, link in ((points[k], links[k]) for k in order[is_new[order]]):
                self.width = self.width or (abs(link) if self._is_plain else 0.0) or 1.0
                found = self._station_from(link, point)
                if found is not None and found.drop < z * z / 2:
                    return found
        return None

    def _around(self, z: float) -> Iterator[Array]:
        """Points of the confidence region, the cheap ones first: each of the last takes a walk."""
        summit = self.summit
        yield summit.home[None]
        if not summit.pinned:
            yield summit.home + min(z / 2, 1.0) * (summit.neighbours - summit.home)
        # Towards the region's extremes, in each coordinate and in each input.
        rows = [*np.eye(summit.point.size)[summit.free], *self.quantity.inputs[0]]
        for row in {row.tobytes(): row for row in rows}.values():
            probe = Profile(summit, Quantity("", REAL, identity, row[None, None], (REAL,)))
            ends = (probe.end(way, z * share) for way in (-1, 1) for share in (0.7, 0.999))
            yield np.array([end.point for end in ends])

    @property
    def _is_plain(self) -> bool:
        return self.quantity.scale.link == "identity"

    def drops(self, links: Array, z: float = 3.0) -> Array:
        """The profile's fall at each link value; inf where no point gives it, NaN at a pole."""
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
        for _ in range(_MOST_STEPS):
            reach = self.width + abs(near.link - origin.link)
            target = near.link + np.clip(link - near.link, -2 * reach, 2 * reach)
            found = self.constraint.station(target, near, reach)
            if found is None:
                break
            if found.is_pole:
                return near, math.nan
            near, gap = found, link - found.link
            if abs(gap) < _NEAR * self.width:
                return near, near.drop + gap * (near.slope + gap * near.bend / 2)
        return near, math.inf


def _spread(links: Array) -> float:
    finite = links[np.isfinite(links)]
    return float(np.ptp(finite)) / 2 if finite.size else 0.0
