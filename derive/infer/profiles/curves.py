"""Profile curves and contours as the user receives them, and the values that they are taken at."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.infer.profiles.profile import Profile
from derive.infer.results import Confidence
from derive.sampling.arguments import whole_number
from derive.solve.kernels import Array
from derive.stored import Storable

_OPEN_SPAN = 3.0  # an open side is drawn this many times as long as a normal one


@dataclass(frozen=True, eq=False)
class ProfileCurve(Storable):
    """`loglik` at each of `values`; `maximum` is the fit's, which is reached at `estimate`."""

    name: str
    values: Array
    loglik: Array
    estimate: float
    maximum: float

    def cutoff(self, level: float = 0.95) -> float:
        """The height at which the curve meets the ends of the interval at `level`."""
        return self.maximum - Confidence(level).z ** 2 / 2

    def to_frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame({"value": self.values, "loglik": self.loglik})


@dataclass(frozen=True, eq=False)
class Contour(Storable):
    """`loglik[i, j]` is at `y[i]` and `x[j]`."""

    names: tuple[str, str]
    x: Array
    y: Array
    loglik: Array
    estimate: tuple[float, float]
    maximum: float

    def cutoff(self, level: float = 0.95) -> float:
        """The height that bounds the joint region at `level`."""
        return self.maximum + math.log1p(-Confidence(level).level)


def spanning(profile: Profile, z: float, points: int) -> Array:
    """Link values across the interval, in the order of their values, the estimate among them."""
    points = whole_number(points, "points", 3)
    origin = None if math.isnan(profile.link) else profile.origin(z)
    if origin is None:
        raise ModelError(f"{profile.quantity.name} has no finite values near the fit to profile.")
    ends, scale = np.array([profile.end(way, z).link for way in (-1, 1)]), profile.quantity.scale
    if math.isinf(profile.link) and np.isfinite(span := np.sort(scale.from_link(ends))).all():
        return scale.to_link(np.linspace(span[0], span[1], points))  # from the fit's bound
    lengths = np.abs(ends - origin.link).tolist()
    usual = _OPEN_SPAN * min([z * profile.width, *(each for each in lengths if each > 0)])
    below, above = (each if math.isfinite(each) else usual for each in lengths)
    first = points // 2 if below and above else (points - 1) * bool(below)
    steps = np.append(np.linspace(-below, 0, first + 1)[:-1], np.linspace(0, above, points - first))
    return origin.link + (steps if profile.quantity.rises else steps[::-1])
