"""Search for the point at which an inequality is tightest, or fails most."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from mpmath import mp

from derive.claims.comparison import Pair, compare
from derive.claims.precise.evaluation import Point, rough_value
from derive.claims.region import Region, snapped
from derive.claims.trial import Findings

_REACH = 30.0  # in the natural logarithm of a symbol
_SCATTER, _STARTS, _STEPS = 160, 4, 110
_HUGE = Fraction(10**99)
_TOUCH = 1e-13


def search(pair: Pair, region: Region, findings: Findings) -> tuple[float, Point | None]:
    """The least margin, and its place unless that is far out. `findings` learns of a failure."""
    if not region.symbols:
        return math.inf, None
    land = _Landscape(pair, region)
    known = [point for point, _ in findings.agreed if region.fixed.items() <= point.items()]
    known += [findings.against[0]] if findings.against else []
    spreads = () if pair.is_costly else (0.0, 0.5, 1.5, 3.0) * (_SCATTER // 4)
    seeds = [*known, *filter(None, (region.draw(decades) for decades in spreads))]
    places = np.unique([land.place(point) for point in seeds], axis=0)
    places = places[(abs(places) < _REACH).all(axis=1)] if len(places) else places
    ends, starts = [], max(_STARTS // len(region.symbols), 1)
    # The margin itself shrinks wherever both sides do; a relative one is flat against zero.
    for measure in (land.margin, land.relative_margin)[: 1 if pair.is_costly else 2]:
        for start in _hollows(places, measure, 1 if pair.is_costly else starts):
            ends.append(_descend(measure, start, 12 if pair.is_costly else _STEPS))
    for place in ends if findings.against is None else ():
        point = land.point(place)
        if (outcome := compare(pair, point)).kind == "differ":
            findings.against = point, outcome
            break
        if pair.standard.relation in ("<", ">") and land.touches(place):
            for digits in (0, 1, 3):
                near = {**point, **{s: round(point[s], digits) for s in region.symbols}}
                if region.holds(near) and (outcome := compare(pair, near)).kind == "differ":
                    findings.against = near, outcome
                    return 0.0, near
            words = ", ".join(f"{s.name} = {float(point[s]):.6g}" for s in region.symbols)
            findings.doubt = f"the sides seem to touch near {words}; if they may, write <= or >="
    if not ends:
        return math.inf, None
    lowest = min(ends, key=land.margin)
    return land.margin(lowest), land.point(lowest) if max(abs(lowest)) < _REACH / 2 else None


class _Landscape:
    """The margin by which the inequality holds, over coordinates that span orders of magnitude."""

    def __init__(self, pair: Pair, region: Region) -> None:
        self.pair, self.region = pair, region
        self.signs = [
            0 if s.is_integer else 1 if s.is_positive else -1 if s.is_negative else 0
            for s in region.symbols
        ]
        self.known: dict[tuple[Fraction, ...], tuple[float, float]] = {}

    def place(self, point: Point) -> list[float]:
        values = (float(max(min(point[s], _HUGE), -_HUGE)) for s in self.region.symbols)
        return [
            math.log(max(sign * value, 1e-99)) if sign else math.asinh(value)
            for sign, value in zip(self.signs, values, strict=True)
        ]

    def point(self, place: np.ndarray) -> Point:
        values = {
            s: snapped(s, Fraction(f"{sign * math.exp(t) if sign else math.sinh(t):.15g}"))
            for s, sign, t in zip(self.region.symbols, self.signs, place, strict=True)
        }
        return {**self.region.fixed, **values}

    def margin(self, place: np.ndarray) -> float:
        return self._margins(place)[0]

    def relative_margin(self, place: np.ndarray) -> float:
        return self._margins(place)[1]

    def touches(self, place: np.ndarray) -> bool:
        """Whether the margin all but vanishes here, and rises to both sides along some symbol."""
        lowest = abs(self.margin(place))
        return any(
            all(lowest < _TOUCH * self.margin(place + side * step) < 1e200 for side in (-1, 1))
            for step in np.eye(len(place)) / 8
        )

    def _margins(self, place: np.ndarray) -> tuple[float, float]:
        point = self.point(place)
        key = tuple(point.values())
        if key not in self.known:
            self.known[key] = 1e300, 1e300
            sides = (self.pair.claimed, self.pair.derived) if self.region.holds(point) else ()
            values = [rough_value(side, point, 192) for side in sides]
            if values and all(value is not None and value.is_real for value in values):
                low, high = values if "<" in self.pair.standard.relation else values[::-1]
                gap = mp.fsub(high.mid, low.mid, prec=64)
                if not gap or mp.mag(gap) > max(low.error, high.error) + 3:
                    size = abs(low.mid) + abs(high.mid)
                    self.known[key] = max(min(float(gap), 1e299), -1e299), float(gap / (size or 1))
        return self.known[key]


def _hollows(
    places: np.ndarray, measure: Callable[[np.ndarray], float], most: int
) -> Iterator[np.ndarray]:
    """The lowest of the places that are no higher than their neighbours, and the most central."""
    heights, found = np.array([measure(place) for place in places]), []
    for at in np.argsort(heights, kind="stable"):
        nearest = np.argsort(abs(places - places[at]).sum(axis=1))[: 3 + places.shape[1]]
        if heights[at] < 1e300 and heights[at] <= heights[nearest].min() < heights[nearest].max():
            found.append(at)
    central = sorted(found, key=lambda at: abs(places[at]).sum())
    yield from (places[at] for at in dict.fromkeys([*found[:most], *central[: most // 2]]))


def _descend(measure: Callable[[np.ndarray], float], start: np.ndarray, steps: int) -> np.ndarray:
    from scipy.optimize import minimize

    size = len(start)
    simplex = start + np.vstack([np.zeros(size), np.eye(size) * np.where(start > 0, -0.3, 0.3)])
    options = {
        "initial_simplex": simplex,
        "maxfev": steps * min(size, 3),
        "xatol": 1e-13,
        "fatol": np.inf,
    }
    bounds = [(-_REACH, _REACH)] * size
    return minimize(measure, start, method="Nelder-Mead", bounds=bounds, options=options).x
