"""The top of a narrow, bent valley, along which Newton's method would crawl.

One coordinate leads. It is held while the rest are climbed, and then moved by a long stride: in
its link, or in its logarithm if it has none. On that scale each of the others keeps pace, nears a
limit or runs away, at a rate that the last stride shows.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import exprel

from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem

_MOST_STRIDES, _MOST_FAILURES, _MOST_STEPS = 20, 2, 30
_FIRST_STRIDE, _LONGEST_STRIDE, _LAST_STRIDE = 0.8, 4.0, 0.02
# A rise for each unit of stride. Where it is seen to die away, what is left of it can be added.
_LEVEL, _LEVEL_IF_DYING = 1e-7, 5e-6
_STRAIGHT, _SLIGHT = 1e-3, 1e-2  # a second derivative, and a rise
_HUGE_LINK = 30.0  # past this a link is itself taken to grow exponentially
_DYING = 0.3  # the least rate at which something is taken to be nearing a limit
_FAR_ERRORS, _FAR_LINK = 5.0, 10.0  # from the estimate, for a level stretch to be a limit
_MOST_SLICES, _RACING = 14, 12.0
_GRID, _MOST_LOOKS = np.linspace(-1, 1, 13), 8


class Surroundings(Protocol):
    """What a valley needs of the summit that it lies below."""

    problem: Problem
    point: Array
    noise: float

    @property
    def errors(self) -> Array: ...

    def newton(self, objective: Any, start: Array, free: Array, limit: int) -> Ascent: ...


@dataclass(frozen=True)
class Runaway(Ascent):
    """A top at infinity. The climb ends far on the way, with `lead` held and `left` still to rise.

    The rise dies away at the rate `decay`, or 0 if that is unknown.
    """

    lead: int = 0
    decay: float = 0.0
    left: float = 0.0
    is_rough: bool = False  # the valley was left before it was level, so `left` is not tiny


class Valley:
    """The one that `point` lies in. `like` is the top of a valley beside it."""

    def __init__(
        self,
        summit: Surroundings,
        objective: Any,
        free: Array,
        point: Array,
        like: Runaway | None = None,
        lead: int | None = None,
    ) -> None:
        self.summit, self.objective, self.free, self.start = summit, objective, free, point
        lead = self._farthest(point) if lead is None else lead
        self.lead, self.decay = (like.lead, like.decay) if like else (lead, 0.0)
        self.rest = free & (np.arange(point.size) != self.lead)
        self.is_linked = (
            summit.problem.design.linked[self.lead] and abs(point[self.lead]) < _HUGE_LINK
        )
        self.is_rough = bool(like and like.is_rough)
        self.estimate = summit.point[self.lead]
        is_beyond = not self.is_linked and abs(point[self.lead]) > 1.5 * abs(self.estimate)
        self.origin = 0.0 if is_beyond else self.estimate

    def top(self, floor: float = -math.inf, changes: int = 2) -> Ascent | None:
        """None if the valley was lost. A top well below `floor` is found only roughly.

        The lead may change hands `changes` times, as the valley turns back.
        """
        here, longest, failures, stride = self._climb(self.start, self.rest), _FIRST_STRIDE, 0, 0.0
        last_pace, last_rise, is_peaked = np.full(self.start.size, np.nan), math.nan, False
        for _ in range(_MOST_STRIDES if here.converged else 0):
            (pace, rise, bend), last_decay = self._course(here), self.decay
            if stride:
                is_falling = 0 < rise < last_rise and not is_peaked
                self.decay = math.log(last_rise / rise) / stride if is_falling else 0.0
            # Far out the second derivative is mere error, and the rises alone can be believed.
            is_dying = self.decay > _DYING and 0 < rise < 3 * _SLIGHT
            is_straight = is_dying or abs(bend) < _STRAIGHT
            if is_dying and self._is_huge and rise < _SLIGHT / 2:
                # Rounding error grows fast here. Towards a finite top, the decay would quicken.
                self.is_rough |= self.decay < 1.1 * last_decay
            level = (_SLIGHT if self.is_rough else _LEVEL_IF_DYING) if is_dying else _LEVEL
            if (is_straight or self.decay > _DYING) and abs(rise) < level:
                return self._runaway(here, rise)
            is_low = is_dying and here.value + 10 * rise / self.decay < floor
            if is_low and (low := self._runaway(here, rise)):
                return low
            rates = np.nan_to_num(np.log(pace / last_pace) / stride).clip(-3, 1)
            rates[self.lead], last_pace, last_rise = not self.is_linked, pace, rise
            # A rise that is dying away is not a parabola, whose top would always seem near.
            is_peaked = not is_straight and bend < 0 and -bend > 2.5 * rise
            stride = -rise / bend if is_peaked else math.copysign(longest, rise)
            if abs(stride) < _LAST_STRIDE:
                last = self._climb(here.point, self.free)
                return last if last.converged else None
            if is_dying:  # no farther into rounding error than need be
                stride = min(stride, math.log(4 * rise / level) / self.decay)
            while True:
                stride = min(max(stride, -longest), longest)
                there = self._climb(self._ahead(here.point, pace, rates, stride), self.rest)
                if there.converged and there.value > here.value - self.summit.noise:
                    break
                failures, longest = failures + 1, abs(stride) / 3
                if is_dying and rise < (_SLIGHT if failures > 1 else _SLIGHT / 30):
                    self.is_rough = True
                    return self._runaway(here, rise)
                if failures > _MOST_FAILURES:
                    return None
            here = there
            if stride < 0 and changes and self._farthest(here.point) != self.lead:
                turned = Valley(self.summit, self.objective, self.free, here.point)
                return turned.top(floor, changes - 1)
            if self.is_linked and abs(here.point[self.lead]) > _HUGE_LINK:
                self.is_linked, self.decay, stride, last_pace = False, 0.0, 0.0, np.nan * pace
            most = _FIRST_STRIDE if self._is_huge else _LONGEST_STRIDE / (2 - self.is_linked)
            longest = min(2 * longest, most)
        return None

    def slices(self, side: int, floor: float) -> list[Ascent]:
        """The tops with the lead held ever farther to one side, until they are low or level."""
        tops, error = [self._climb(self.start, self.rest)], self.summit.errors[self.lead]
        first = min(error / 2, 0.7) if self.is_linked else error / 2
        step, last_pace, last_step, failures = first, np.nan * self.start, 1.0, 0
        while tops[0].converged and len(tops) <= _MOST_SLICES and failures <= _MOST_FAILURES:
            here = tops[-1]
            pace = here.covariance @ self.objective.evaluate(here.point)[2][self.lead]
            pace[self.lead] = 1.0
            # Strides are in the logarithm of the distance from a point a little behind the start.
            unit = 1.0 if self.is_linked else abs(here.point[self.lead] - self.estimate) + first
            stride, pace = step if self.is_linked else math.log1p(step / unit), side * unit * pace
            rates = np.nan_to_num(np.log(pace / last_pace) / last_step).clip(-3, 1)
            rates[self.lead] = not self.is_linked
            is_racing = (np.abs(pace) > _RACING) & (rates > _DYING)
            if (is_racing & self.summit.problem.design.linked).any():
                break  # a link grows exponentially, and each further slice would be a crawl
            there = self._climb(self._ahead(here.point, pace, rates, stride), self.rest)
            if not there.converged:
                failures, step = failures + 1, step / 3
                continue
            tops.append(there)
            is_level = len(tops) > 6 and abs(there.value - here.value) < _SLIGHT * stride
            if there.value < floor or is_level:
                break
            last_pace, last_step = pace, stride
            step = min(1.5 * step, 1.5) if self.is_linked else 1.5 * step
        return tops if tops[0].converged else []

    @property
    def _is_huge(self) -> bool:
        return bool(self.summit.problem.design.linked[self.lead] and not self.is_linked)

    def _farthest(self, point: Array) -> int:
        distances = np.abs(point - self.summit.point) / self.summit.errors
        return int(np.where(self.free, distances, -1.0).argmax())

    def _climb(self, start: Array, free: Array) -> Ascent:
        return self.summit.newton(self.objective, start, free, _MOST_STEPS)

    def _course(self, here: Ascent) -> tuple[Array, float, float]:
        """How the point moves with a stride, and the first two derivatives of the height."""
        _, gradient, hessian = self.objective.evaluate(here.point)
        pace = here.covariance @ hessian[self.lead]
        pace[self.lead] = 1.0
        distance = here.point[self.lead] - self.origin
        unit = math.copysign(1.0, distance) if self.is_linked else distance
        rise, bend = gradient @ pace * unit, hessian[self.lead] @ pace * unit**2
        return pace * unit, float(rise), float(bend + rise * (not self.is_linked))

    def _ahead(self, point: Array, pace: Array, rates: Array, stride: float) -> Array:
        """A coordinate that nears a limit may have a wall there, so its best place is sought."""
        move = pace * stride * exprel(rates * stride)
        doubt, zooms = move * self.rest * (rates * np.sign(stride) < -_DYING) / 2, 0.0
        if not doubt.any():
            return point + move
        # What the likelihood gains by its slope here, a pull on the quantity takes back.
        slope, point = self.summit.problem.evaluate(point)[1], point + move
        for _ in range(_MOST_LOOKS):
            points = point + np.outer(_GRID, doubt)
            best = (self.summit.problem.values(points) - _GRID * (doubt @ slope)).argmax()
            is_inside = 0 < best < _GRID.size - 1
            point, doubt = points[best], doubt / 6 if is_inside else doubt * 3
            if (zooms := zooms + (1 if is_inside else -0.5)) >= 3:
                break
        return point

    def _runaway(self, here: Ascent, rise: float) -> Runaway | None:
        far = _FAR_LINK if self.is_linked else _FAR_ERRORS * self.summit.errors[self.lead]
        if not abs(here.point[self.lead] - self.estimate) > far / (3 if self.decay > _DYING else 1):
            return None
        left = max(rise, 0.0) / self.decay if self.decay > _DYING else 0.0
        return Runaway(
            **vars(here), lead=self.lead, decay=self.decay, left=left, is_rough=self.is_rough
        )
