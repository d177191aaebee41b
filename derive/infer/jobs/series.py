"""A system that fails by the first of independent modes, each with a fit of its own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from derive.errors import ModelError
from derive.infer.life.curves import LifeCurves, Sloped
from derive.infer.life.predictions import Predictions
from derive.infer.life.quantities import Measure
from derive.infer.quantities import Quantity
from derive.infer.requests import Layout, Request, Setting
from derive.infer.results import Confidence, Estimate
from derive.infer.standing import coefficient_basis, summit_of
from derive.infer.wald import link_errors, natural_error, one_or_two_sided
from derive.pipeline import Fitted
from derive.solve.kernels import Array, Kernels

_UNFOUND = "A limit was not found: a mode is on a boundary, or has too few failures to bound it."


class _SeriesCurves(LifeCurves):
    """The inputs, and the laws' own data, are those of each mode in turn."""

    def __init__(self, modes: Sequence[Kernels]) -> None:
        first, supports = modes[0], [each.columns[0] for each in modes]
        low, high = min(s.low for s in supports), min(s.high for s in supports)
        params = tuple(parameter for each in modes for parameter in each.params)
        super().__init__(
            replace(first, params=params, columns=(replace(supports[0], low=low, high=high),))
        )
        self._modes = [LifeCurves(each) for each in modes]
        self._inputs = np.cumsum([len(each.params) for each in modes])[:-1]
        self._data = np.cumsum([len(each.own_names) for each in modes])[:-1]

    def _each(self, curve: str, u: Array, t: Array, own: Array) -> list[Sloped]:
        parts = zip(self._modes, np.split(u, self._inputs), np.split(own, self._data), strict=True)
        return [getattr(mode, curve)(inputs, t, data) for mode, inputs, data in parts]

    def log_survival(self, u: Array, t: Array, own: Array) -> Sloped:
        return _product(self._each("log_survival", u, t, own))

    def log_density(self, u: Array, t: Array, own: Array) -> Sloped:
        alive, failing = (self._each(curve, u, t, own) for curve in ("log_survival", "log_density"))
        return _sum([_product([*alive[:k], f, *alive[k + 1 :]]) for k, f in enumerate(failing)])

    def log_cdf(self, u: Array, t: Array, own: Array) -> Sloped:
        alive, failed = (self._each(curve, u, t, own) for curve in ("log_survival", "log_cdf"))
        either = [(np.zeros_like(value), np.zeros_like(slopes)) for value, slopes in alive]
        return _sum([_product([*alive[:k], f, *either[k + 1 :]]) for k, f in enumerate(failed)])


def _product(factors: list[Sloped]) -> Sloped:
    values, slopes = zip(*factors, strict=True)
    return np.sum(values, 0), np.vstack(slopes)


def _sum(terms: list[Sloped]) -> Sloped:
    values, slopes = map(np.array, zip(*terms, strict=True))
    total = np.logaddexp.reduce(values)
    shares = np.exp(values - total)[:, None]
    return total, np.where(shares > 0, shares * slopes, 0.0).sum(0)


class _SeriesPredictions(Predictions):
    """Of a point that joins those of the fits."""

    def __init__(self, fits: Sequence[Fitted]) -> None:
        self._fits, self._layouts = fits, [Layout.of(fit) for fit in fits]
        super().__init__(self._layouts[0])
        self.curves = _SeriesCurves([fit.kernels for fit in fits])

    def _request(self, name: str, measure: Measure, at: Any, **asked: Array) -> Request:
        known = [name for layout in self._layouts for name in layout.covariates]
        settings = [Setting(layout, at, known, asked) for layout in self._layouts]
        blocks = [
            each.parameters() @ coefficient_basis(fit)
            for each, fit in zip(settings, self._fits, strict=True)
        ]
        inputs = np.array([linalg.block_diag(*each) for each in zip(*blocks, strict=True)])
        own = [each.table(each.layout.own) for each in settings]
        constants = np.column_stack([*map(settings[0].flat, asked.values()), *own])
        params = self.curves.kernels.params
        return settings[0].request(Quantity(name, *measure, inputs, params, constants))


@np.errstate(all="ignore")
def system_estimate(
    fits: Sequence[Fitted], what: str, of: tuple[Any, ...], at: Any, how: tuple[Any, Any, Any]
) -> Estimate:
    """`what` names a method of `Predictions`; `how` is the level, the method and the side."""
    level, method, side = how
    confidence = Confidence(level, side)
    if method not in ("profile", "wald"):
        raise ModelError('for a system of modes, use method="profile" or method="wald".')
    request = getattr(_SeriesPredictions(fits), what)(*of, at=at)
    quantity, point = request.quantity, np.concatenate([fit.point for fit in fits])
    covariances = [summit_of(fit).covariance for fit in fits]
    joint = linalg.block_diag(*covariances)
    link, error = (each[0] for each in link_errors(quantity, point[None], joint[None]))
    ends = link + np.outer([-1, 1], confidence.z * error)
    if method == "profile":
        region = _Region(fits, covariances)
        for k in np.flatnonzero(error > 0).tolist():
            for way in (way for way in (-1, 1) if confidence.wants(way, quantity.rises)):
                ends[int(way > 0), k] = region.farthest(quantity[k], way * confidence.z, error[k])
    value, se, low, high = (
        each.reshape(request.shape) if request.shape else each.item()
        for each in (
            quantity.scale.from_link(link),
            natural_error(quantity, link, error),
            *one_or_two_sided(quantity, confidence, *ends),
        )
    )
    is_open = confidence.side == "upper", confidence.side == "lower"
    notes = (_UNFOUND,) * bool(np.isnan([low, high]).any())
    found = value, se, low, high, method, confidence.level, confidence.side, is_open
    return Estimate(quantity.name, *found, request.at or {}, notes)


class _Region:
    """The joint likelihood, which is the modes' product, in steps of one standard error."""

    def __init__(self, fits: Sequence[Fitted], covariances: list[Array]) -> None:
        roots = []
        for covariance in covariances:
            sizes, axes = np.linalg.eigh(np.nan_to_num(covariance))
            roots.append(axes * np.sqrt(sizes.clip(0)))
        self.fits, self.root = fits, linalg.block_diag(*roots)
        self.centre = np.concatenate([fit.point for fit in fits])
        self.owners = np.repeat(np.arange(len(fits)), [len(each) for each in roots])

    def farthest(self, quantity: Quantity, z: float, error: float) -> float:
        """The link's extreme, in the direction of z, where the signed root is within |z|."""
        way = math.copysign(1.0, z)

        def shortfall(x: Array) -> tuple[float, Array]:
            link, slopes = quantity.linked((self.centre + self.root @ x)[None])
            return -way * link[0, 0] / error, -way * slopes[0, 0] @ self.root / error

        room = {
            "type": "ineq",
            "fun": lambda x: abs(z) - self._root(x)[0],
            "jac": lambda x: -self._root(x)[1],
        }
        here, downhill = shortfall(np.zeros(self.centre.size))
        # Any one mode may be the one that takes the system farthest.
        starts = [downhill * (self.owners == k) for k in range(len(self.fits))]
        found = [here] * (z == 0)
        for start in [downhill, *starts][: 1 if len(starts) == 1 else None]:
            if z and (length := np.linalg.norm(start)) > 0:
                end = optimize.minimize(
                    shortfall,
                    -abs(z) * start / length,
                    jac=True,
                    method="SLSQP",
                    constraints=room,
                    tol=1e-9,
                )
                found += [end.fun] * bool(end.success and abs(self._root(end.x)[0] - abs(z)) < 1e-4)
        return -way * error * min(found, default=math.nan)

    def _root(self, x: Array) -> tuple[float, Array]:
        """The root of twice the fall in log-likelihood, and its gradient."""
        point = self.centre + self.root @ x
        parts = [fit.problem.evaluate(point[self.owners == k]) for k, fit in enumerate(self.fits)]
        fall = sum(fit.loglik - part[0] for fit, part in zip(self.fits, parts, strict=True))
        if not math.isfinite(fall):
            return 1e3 * (1 + x @ x), 2e3 * x
        root = math.sqrt(max(2 * fall, 1e-12))
        return root, -np.concatenate([part[1] for part in parts]) @ self.root / root
