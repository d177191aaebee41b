"""Profile curves and contours, for plotting."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.api.fit_intervals import coefficient_basis, from_the_top
from derive.api.fit_settings import Request
from derive.api.fitted import Fitted
from derive.errors import ModelError
from derive.infer.arguments import whole_number
from derive.infer.contours import grid_heights
from derive.infer.profile import Profile
from derive.infer.quantities import identity
from derive.infer.results import Confidence
from derive.infer.summit import Summit
from derive.solve.kernels import LINK_AT_BOUND, Array

_OPEN_SPAN = 3.0  # an open side is drawn this many times as long as a normal one


@dataclass(frozen=True, eq=False)
class ProfileCurve:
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
class Contour:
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


def profile_curve(
    fit: Fitted, request: Request, values: Any, level: float, points: int
) -> ProfileCurve:
    scale, z = request.quantity.scale, Confidence(level).z

    def work(summit: Summit) -> ProfileCurve:
        profile = _profile(fit, summit, request)
        if values is None:
            links = _spanning(profile, z, points)
            shown = scale.from_link(links)
        else:
            shown = np.array(values, dtype=float).ravel()
            if not ((shown > scale.low) & (shown < scale.high)).all():
                raise ModelError(f"values must lie between {scale.low:g} and {scale.high:g}.")
            links = scale.to_link(shown)
        heights, estimate = summit.value - profile.drops(links), scale.from_link(profile.link)
        return ProfileCurve(request.quantity.name, shown, heights, float(estimate), summit.value)

    return from_the_top(fit, work)


def contour(fit: Fitted, requests: list[Request], level: float, points: int) -> Contour:
    x, y = (request.quantity for request in requests)
    if x.name == y.name or any(each.function is not identity for each in (x, y)):
        raise ModelError(f"a contour needs two different names from: {', '.join(fit.names)}.")
    z = math.sqrt(-2 * math.log1p(-Confidence(level).level))

    def work(summit: Summit) -> Contour:
        across, up = (_profile(fit, summit, request) for request in requests)
        xs, ys = (
            np.nan_to_num(
                _spanning(each, 1.05 * z, points), posinf=LINK_AT_BOUND, neginf=-LINK_AT_BOUND
            )
            for each in (across, up)
        )
        rows = np.array([profile.quantity.inputs[0, 0] for profile in (across, up)])
        return Contour(
            (x.name, y.name),
            x.scale.from_link(xs),
            y.scale.from_link(ys),
            grid_heights(summit, rows, xs, ys),
            (float(x.scale.from_link(across.link)), float(y.scale.from_link(up.link))),
            summit.value,
        )

    return from_the_top(fit, work)


def _profile(fit: Fitted, summit: Summit, request: Request) -> Profile:
    if len(request.quantity) > 1:
        raise ModelError("a profile is for one setting. Give each name in at= one value.")
    profile = Profile(summit, request.quantity.rebased(coefficient_basis(fit)))
    if profile.is_constant:
        raise ModelError(f"{request.quantity.name} is fixed, so it has no profile. Free it.")
    return profile


def _spanning(profile: Profile, z: float, points: int) -> Array:
    """Link values across the interval, in the order of their values, the estimate among them."""
    points = whole_number(points, "points", 3)
    origin = None if math.isnan(profile.link) else profile.origin(z)
    if origin is None:
        raise ModelError(f"{profile.quantity.name} has no finite values near the fit to profile.")
    ends, scale = np.array([profile.end(way, z).link for way in (-1, 1)]), profile.quantity.scale
    if math.isinf(profile.link) and np.isfinite(span := np.sort(scale.from_link(ends))).all():
        return scale.to_link(np.linspace(*span, points))  # from the bound that the fit rests on
    lengths = np.abs(ends - origin.link).tolist()
    usual = _OPEN_SPAN * min([z * profile.width, *(each for each in lengths if each > 0)])
    below, above = (each if math.isfinite(each) else usual for each in lengths)
    first = points // 2 if below and above else (points - 1) * bool(below)
    steps = np.append(np.linspace(-below, 0, first + 1)[:-1], np.linspace(0, above, points - first))
    return origin.link + (steps if profile.quantity.rises else steps[::-1])
