"""Profile curves and contours, for plotting."""

import math
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.infer.profiles.contours import grid_heights
from derive.infer.profiles.curves import Contour, ProfileCurve, spanning
from derive.infer.profiles.profile import Profile
from derive.infer.profiles.summit import Summit
from derive.infer.quantities import identity
from derive.infer.requests import Layout, Request
from derive.infer.results import Confidence
from derive.infer.standing import coefficient_basis, summit_of
from derive.pipeline import Fitted
from derive.solve.kernels import LINK_AT_BOUND


def profile_curve(
    fit: Fitted, what: Any, values: Any, at: Any, level: float, points: int
) -> ProfileCurve:
    request = Layout.of(fit).request(what, at)
    scale, z = request.quantity.scale, Confidence(level).z

    summit = summit_of(fit)
    profile = _profile(fit, summit, request)
    if values is None:
        links = spanning(profile, z, points)
        shown = scale.from_link(links)
    else:
        shown = np.array(values, dtype=float).ravel()
        if not ((shown > scale.low) & (shown < scale.high)).all():
            raise ModelError(f"values must lie between {scale.low:g} and {scale.high:g}.")
        links = scale.to_link(shown)
    heights, estimate = summit.value - profile.drops(links), scale.from_link(profile.link)
    return ProfileCurve(request.quantity.name, shown, heights, float(estimate), summit.value)


def contour(fit: Fitted, names: tuple[Any, Any], level: float, points: int) -> Contour:
    requests = [Layout.of(fit).request(name) for name in names]
    x, y = (request.quantity for request in requests)
    if x.name == y.name or any(each.function is not identity for each in (x, y)):
        raise ModelError(f"a contour needs two different names from: {', '.join(fit.names)}.")
    z = math.sqrt(-2 * math.log1p(-Confidence(level).level))

    summit = summit_of(fit)
    across, up = (_profile(fit, summit, request) for request in requests)
    xs, ys = (
        np.nan_to_num(spanning(each, 1.05 * z, points), posinf=LINK_AT_BOUND, neginf=-LINK_AT_BOUND)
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


def _profile(fit: Fitted, summit: Summit, request: Request) -> Profile:
    if len(request.quantity) > 1:
        raise ModelError("a profile is for one setting. Give each name in at= one value.")
    profile = Profile(summit, request.quantity.rebased(coefficient_basis(fit)))
    if profile.is_constant:
        raise ModelError(f"{request.quantity.name} is fixed, so it has no profile. Free it.")
    return profile
