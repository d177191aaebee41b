"""One side of a profile, followed outward until it has fallen far enough, or never will."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from derive.infer.profiles.constrained import Constraint, Station
from derive.solve.diagnose.verdicts import rescaling_advice
from derive.solve.kernels import Array

_MOST_STATIONS = 150
_CLOSE = 1e-5  # of the profile's width; one more Newton step squares the error
_COLLAPSED = 1e-11
_FARTHEST_LINK, _FARTHEST_WIDTHS = 700.0, 1e15
_LEVEL = 1e-7  # a drop that changes by less, over a doubled distance, has levelled off

_LOST = "The profile could not be followed to an end, which is therefore reported as open."
_POLE = (
    "The profile runs into a pole, where the likelihood has no bound, so that end is open. "
    "Data given as intervals have no pole."
)
_UNSETTLED = "The maximisation at an end did not converge, so the interval may be too short."
_LIMIT = (
    "An end is reached only as parameters run to their limits, so the interval may be slightly too "
    "short or too long. If some form of the model includes the limiting law, it has an exact end."
)
_HIDDEN = "Rounding error hides the profile before it reaches an end, which is reported as open."
_BLURRED = "Rounding error may have moved an end by up to {:.0%} of its distance from the estimate."
_MOST_UNKNOWNS = 6
_LABORIOUS = 20  # steps of one climb


class End(NamedTuple):
    """An end on the link scale, infinite if there is none, and the last point inside it."""

    link: float
    point: Array
    note: str = ""
    station: Station | None = None  # at the end, if that was reached with no doubt


class Walk:
    """Newton's method on the signed root, kept inside a bracket."""

    def __init__(
        self, constraint: Constraint, origin: Station, width: float, way: int, z: float
    ) -> None:
        self.origin, self.way, self.z = origin, way, z
        self.constraint, self.width, self.wanted = constraint, width, z * z / 2
        self.inner = self.latest = self.plateau = origin
        self.outer: Station | None = None
        self.leap = 0.0  # how far `outer` was from the station that it was climbed to from
        self.pole = way * math.inf  # the nearest link at which the likelihood has no bound
        self.stride = self.width * min(z, 2.0)  # the longest next step from `inner`
        self.slack = 1.0  # loosens or tightens the penalty
        self.flats = self.stalls = 0
        self.miss = 0.0  # how far the last drop within the bracket was from the one wanted
        self.second_looks, self.is_levelling, self.has_skipped = 4, False, False
        self.is_linked = is_linked = constraint.quantity.scale.link != "identity"
        self.stride = min(self.stride, 4.0) if is_linked else self.stride
        if constraint.slot is None and origin.tangent.any():
            # On the short side of a skewed quantity, two standard errors are far outside.
            point = origin.point + way * self.stride * origin.tangent
            gained = self._ahead(float(constraint.quantity.linked(point[None])[0][0, 0]))
            self.stride = gained if self.stride / 100 < gained < self.stride / 2 else self.stride
        far = _FARTHEST_LINK if is_linked else abs(origin.link) + _FARTHEST_WIDTHS * self.width
        self.farthest = far

    def end(self, beside: Station | None = None) -> End:
        unknowns = self.constraint.unknowns
        if beside is not None:
            self._skip_to(beside)
        for _ in range(_MOST_STATIONS):
            end = self._advance()
            if end is not None:
                return end
            if self.constraint.unknowns > unknowns + _MOST_UNKNOWNS:
                return self._open(self._advised(_HIDDEN, self.inner))
        return self._open(_LOST)

    def _skip_to(self, beside: Station) -> None:
        """Another quantity's end is a point of the region, so this one's end is no nearer."""
        link = float(self.constraint.quantity.linked(beside.point[None])[0][0, 0])
        if not (0 < self._ahead(link) < math.inf and self.way * link < self.farthest):
            return
        near = replace(beside, link=link, tangent=0 * beside.tangent)
        reach = self.width + self._ahead(link)
        found = self.constraint.station(link, near, reach, self.wanted)
        is_sound = found and self._has_slope(found) and found.slope * self.way > 0
        if found and is_sound and found.drop < self.wanted and self._ahead(found.link) > 0:
            self.inner = self.latest = found
            self.has_skipped = True

    def _has_slope(self, station: Station) -> bool:
        """Where a ridge is level no climb converges, but the pull is still the profile's slope."""
        is_pulled = self.constraint.summit.is_smooth and self.constraint.slot is None
        return station.is_smooth or (is_pulled and station.is_settled and not station.is_limit)

    def _advised(self, note: str, station: Station) -> str:
        return f"{note} {rescaling_advice(self.constraint.summit.problem.design, station.point)}"

    def _doubt(self, *stations: Station) -> str:
        """What may be wrong with an end that lies at or between some stations."""
        error = max(each.error for each in stations)
        share = error and (error + self.constraint.summit.error) / (2 * self.wanted)
        if share > 0.005:
            return self._advised(_BLURRED.format(min(share, 1.0)), stations[0])
        if any(each.is_limit for each in stations):
            return _LIMIT
        return "" if all(each.is_settled for each in stations) else _UNSETTLED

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
            # Off a smooth stretch the slope may mislead, so a step that gains little is followed
            # by a bisection.
            before, self.miss = self.miss, abs(self.latest.drop - self.wanted)
            self.flats = 0 if self.latest.is_smooth or 5 * self.miss < before else 1 - self.flats
            move = move if 0 < move < gap and not self.flats else gap / 2
        move = min(move, self.stride) if move > 0 else self.stride
        if outer is None and self._ahead(self.pole) < min(self.width, self._reach) / 16:
            return self._open(_POLE)
        move = move if outer is not None else min(move, self._ahead(self.pole) / 2)
        target = inner.link + self.way * move
        is_outer_nearer = (
            outer is not None and outer.is_smooth and move > 0.9 * self._ahead(outer.link)
        )
        near = outer if outer is not None and is_outer_nearer else inner
        found = self.constraint.station(target, near, self._reach, self.wanted)
        if self.constraint.least_infinite_drop[self.way] < self.wanted:
            return self._open()
        if found is not None and found.is_pole:
            self.pole, self.outer, self.latest = target, None, inner
            return None
        if self.is_levelling and self.outer is None and not (found and found.is_settled):
            return self._open()  # as on the way to a pole, where rounding ends the walk
        if found is None or (
            found.drop > self.wanted and not (found.is_settled and self._ahead(found.link) >= 0)
        ):
            return self._shortened(move, found)
        close = _CLOSE * min(self.width, self._reach) / (1 if found.is_smooth else 10)
        if self._has_slope(found) and abs(self._newton_step(found)) < close:
            return self._confirmed(found, found.link + self._newton_step(found))
        if abs(found.drop - self.wanted) < self.constraint.summit.noise + min(found.error, _CLOSE):
            return self._confirmed(found, found.link)
        if found.drop > self.wanted:
            return self._outside(found)
        return self._inside(found, move)

    def _shortened(self, move: float, failed: Station | None) -> End | None:
        self.stride = move / 4
        if self.stride > _COLLAPSED * self.width + 1e-15 * abs(self.inner.link):
            return None
        if failed is None and self.constraint.summit.has_walls:
            return End(self.inner.link, self.inner.point)  # beyond it, some row is impossible
        return self._open(_LOST)

    def _outside(self, found: Station) -> End | None:
        if self.outer is not None and self._ahead(found.link) >= self._ahead(self.outer.link):
            if self.slack < 1e-4:
                return self._across_jump(self.outer)
            self.slack /= 10  # the penalty is too weak to hold the climb between the two
            self.latest = self.inner
        else:
            self.outer = self.latest = found
            self.leap = self._ahead(found.link)
        return None

    def _inside(self, found: Station, move: float) -> End | None:
        gained, reach = self._ahead(found.link), self._reach
        if self.outer is not None and self._ahead(self.outer.link) <= gained:
            self.outer = None
        if self.outer is None:
            is_far = self._is_far(found)
            fall = abs(found.drop - self.inner.drop) if is_far and gained > reach / 2 else math.inf
            is_flat, self.is_levelling = fall < _LEVEL, 1e3 * fall < self.wanted - found.drop
            before, now = abs(self.inner.slope), abs(found.slope)
            if fall < math.inf and before > now > 0:  # a dying slope has about this much left
                left = now * gained / math.log(before / now)
                self.is_levelling |= 20 * left < self.wanted - found.drop
            is_easing = now * abs(found.link - self.origin.link) < found.drop
            if self.constraint.slot is None and found.is_smooth and is_easing:
                self.constraint.look_ahead(self.inner.point, found.point, self.wanted)
            self.flats = self.flats + 1 if is_flat else 0
            if (
                self.flats >= 2
                or self.constraint.least_infinite_drop[self.way] < self.wanted
                or self._has_levelled(found)
                or self._has_run_out(found)
                or self.way * found.link >= self.farthest
            ):
                self.inner = found
                return self._open()
        # The quantity may have a bound of its own, at which it stays however hard it is pulled.
        self.stalls = self.stalls + 1 if gained < _COLLAPSED * self.width + 1e-8 * move else 0
        if self.stalls and self.constraint.summit.is_slanted and self.slack > 1e-3:
            self.stalls, self.slack = 0, self.slack / 10  # a stiffer pull gets it off a kink
        if self.stalls >= 3:
            if self.outer is not None:
                return self._across_jump(self.outer)
            is_known = (
                found.is_settled and self.constraint.least_infinite_drop[self.way] == math.inf
            )
            return End(found.link, found.point) if is_known else self._open(_LOST)
        self.inner = self.latest = found if gained > 0 else self.inner
        # Along a bent valley, a longer stride than a laborious one would only fail.
        self.stride = max(self.stride, 3 * move) if found.steps < _LABORIOUS else move
        return None if self.outer is None else self._doubted(self.outer)

    def _has_levelled(self, found: Station) -> bool:
        """Whether the fall has all but stopped, so that no end is within floating point.

        A walk that went on would meet rounding error, and might take that for an end.
        """
        room = min(self.wanted - found.drop, abs(found.drop - self.origin.drop))
        if not 1e3 * abs(found.drop - self.plateau.drop) < room:
            self.plateau = found
        began, now = (abs(each.link - self.origin.link) for each in (self.plateau, found))
        return began > 0 and (now > began + 4 if self.is_linked else now > 20 * began)

    def _has_run_out(self, found: Station) -> bool:
        """Whether some parameter has left floating point, and the fall is far too slow to end."""
        links = np.abs(found.point) * self.constraint.summit.problem.design.linked
        gained, distance = self._ahead(found.link), abs(found.link - self.origin.link)
        if not (links.max() > _FARTHEST_LINK and gained > 0):
            return False
        if self.constraint.slot is None and not self._is_far(found):
            return False  # near the top every fall is slow, and a limiting law may be a step away
        return 3 * distance * abs(found.drop - self.inner.drop) / gained < self.wanted - found.drop

    def _is_far(self, found: Station) -> bool:
        return abs(found.link - self.origin.link) > 4 * min(self.width, 1e3 * self.stride)

    def _doubted(self, outer: Station) -> End | None:
        """A long leap may land on a lower ridge. If the slope here belies it, climb again."""
        gap = self._ahead(outer.link)
        if not (gap < self.leap / 3 and self.way * self._newton_step(self.inner) > 4 * gap):
            return None
        self.leap = gap
        again = self.constraint.station(outer.link, self.inner, self._reach)
        if again is None or again.is_pole or again.drop >= self.wanted:
            return None
        self.outer = None
        return self._inside(again, gap)

    def _across_jump(self, outer: Station) -> End | None:
        """The two sides have met with no crossing: the outer one may be on a lower ridge."""
        again = self.constraint.afresh(outer, self.inner.point, self._reach)
        if again is not None and again.drop < self.wanted:
            if self._is_worth_another(again):
                return None
            if not self.second_looks:
                return self._open(_LOST)
        link, inner = outer.link, self.inner
        if self.constraint.summit.is_slanted and outer.drop > inner.drop:
            # A pull sticks on the profile's kinks, so the two sides may stay a little apart.
            link += (inner.link - link) * (outer.drop - self.wanted) / (outer.drop - inner.drop)
        return End(link, inner.point, self._doubt(inner, outer))

    def _confirmed(self, found: Station, link: float) -> End | None:
        """The end, unless a climb from the estimate finds a higher ridge at the same value."""
        summit = self.constraint.summit
        # That climb would be a long way, and slices show what is on it.
        is_seen = (found.runaway or self.has_skipped) and summit.ridge(self.z)
        again = None if is_seen else self.constraint.afresh(found, summit.home, self._reach)
        is_higher = again is not None and again.drop + again.error < found.drop - 1e-5
        if again is not None and is_higher and self._is_worth_another(again):
            return None
        doubt = self._doubt(found)
        return End(link, found.point, doubt, None if doubt else found)

    def _is_worth_another(self, better: Station) -> bool:
        if not self.second_looks or self._ahead(better.link) < -_CLOSE * self.width:
            return False
        self.second_looks -= 1
        self.inner = self.latest = better
        self.outer, self.stride, self.stalls = None, max(self.stride, self.width), 0
        return True
