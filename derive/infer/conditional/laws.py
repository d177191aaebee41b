"""A quantity's confidence distribution: the likelihood, under the measure d(beta) d(log s).

Its quantiles are exact limits if the quantity's level sets are planes in (beta, s). They are so for
a coefficient, a quantile or the scale, whose planes are parallel, and for a reliability, whose
planes fan out from one line.
"""

import bisect
import math
from functools import cached_property

import numpy as np
from scipy import linalg

from derive.errors import FitError
from derive.infer.conditional.group import Group
from derive.infer.conditional.marginal import ImproperError, Marginal
from derive.infer.quantities import Quantity
from derive.numerics.roots import rising_roots
from derive.solve.kernels import Array

_POINTS_AT_ONCE = 2048  # a mean life takes some hundreds of abscissae for each
_NUDGE = 1e-4

INEXACT = (
    "This quantity is not a coefficient, a scale, a quantile or a reliability, so its conditional "
    "limits are close to exact, but not exact."
)


class ConditionalLaw:
    """For one quantity, of the solver's point, on its link. Use it under `np.errstate`.

    The coordinate w numbers the planes. The others, v, are the rest of beta over s, and log s.
    """

    def __init__(
        self, group: Group, quantity: Quantity, points: int = 8192, rough: bool = False
    ) -> None:
        self._group, self._quantity, self._points, self._rough = group, quantity, points, rough
        link, gradient = quantity.linked(group.points(np.zeros((1, group.size))))
        self.link, normal = float(link[0, 0]), gradient[0, 0] @ group.tangent
        self._error = math.sqrt(normal @ group.covariance @ normal)
        self.is_defined = math.isfinite(self.link) and 0 < self._error < math.inf
        self.is_exact = self._is_fanned = False
        if not self.is_defined:
            return
        along, self._tilt = group.split(normal / self._error)
        self._is_scale = along @ group.covariance[: group.width, : group.width] @ along < 1e-16
        across = np.eye(group.width) if self._is_scale else linalg.null_space(along[None])
        self._along, self._across = along / (along @ along), across
        rest = linalg.block_diag(across.T, np.eye(int(group.has_scale and not self._is_scale)))
        forward = np.zeros((group.size, group.size))
        forward[0], forward[1:, : rest.shape[1]] = normal / self._error, rest
        self._covariance = forward @ group.covariance @ forward.T
        for self._is_fanned in (False, True)[: 1 + group.has_scale]:
            if self._is_level():
                self.is_exact = True
                return
        self._is_fanned = False

    def _places(self, w: Array, v: Array) -> tuple[Array, Array]:
        """The group's places, and the log of the Jacobian."""
        count = self._across.shape[1]
        log_s = w / self._tilt if self._is_scale else v[:, count:].sum(1)
        s = np.exp(log_s)
        beta = s[:, None] * (v[:, :count] @ self._across.T)
        if not self._is_scale:
            height = (w * s if self._is_fanned else w) - self._tilt * np.expm1(log_s)
            beta += height[:, None] * self._along
        places = np.column_stack([beta, log_s])[:, : self._group.size]
        return places, (count + self._is_fanned) * log_s

    def _log_density(self, w: Array, v: Array) -> Array:
        places, jacobian = self._places(w, v)
        return self._group.loglik(places) + jacobian

    def _links(self, w: Array, v: Array | None = None) -> Array:
        places = self._places(w, np.zeros((w.size, self._group.size - 1)) if v is None else v)[0]
        parts = np.array_split(places, w.size // _POINTS_AT_ONCE + 1)
        return np.concatenate(
            [self._quantity.linked(self._group.points(z))[0][:, 0] for z in parts]
        )

    def _is_level(self) -> bool:
        """Whether the quantity rises with w, and depends on nothing else."""
        errors = np.sqrt(self._covariance.diagonal()[1:])
        w = np.repeat([-1.5, 0.1, 1.5], 3)
        v = errors * np.cos(np.outer(np.arange(9), np.arange(errors.size) + 2.1))
        links = self._links(w, v).reshape(3, 3)
        is_flat = np.ptp(links, axis=1) < 1e-7 * self._error + 1e-13 * np.abs(links[:, 0])
        return bool(is_flat.all() and (np.diff(links[:, 0]) > 0).all()) and self._never_turns()

    def _never_turns(self) -> bool:
        links = self._links(np.array([-8, -5, -3, -1.5, 1.5, 3, 5, 8]))
        return not (np.diff(links) < -1e-7 * self._error).any()

    @cached_property
    def marginal(self) -> Marginal:
        try:
            return Marginal(self._log_density, self._covariance, self._rough)
        except ImproperError:
            reason = "the likelihood has no finite integral, so there are no conditional limits."
            raise FitError("not_converged", f'{reason} Use method="profile".') from None

    @cached_property
    def _cloud(self) -> tuple[Array, Array, Array]:
        """Spans of link values, as their low and high ends, and the chance spread over each."""
        w, v, weights = self.marginal.cloud(self._points)
        matters = weights > 1e-14
        is_needed = np.pad(matters, ((0, 0), (0, 1))) | np.pad(matters, ((0, 0), (1, 0)))
        is_needed[:, 1:] &= (is_new := w[:, 1:] != w[:, :-1])
        links = np.full(w.shape, math.nan)
        links[is_needed] = self._links(w[is_needed], v[is_needed]).clip(-1e300, 1e300)
        ends = links[:, :-1], np.where(is_new, links[:, 1:], links[:, :-1])
        lows, highs = np.fmin(*ends), np.fmax(*ends)
        is_kept = matters & ~np.isnan(lows)
        lost = math.nan if weights[~is_kept].sum() > 1e-3 else 0.0
        return lows[is_kept], highs[is_kept], weights[is_kept] + lost

    def _cloud_below(self, link: float) -> float:
        lows, highs, weights = self._cloud
        is_cut = (lows < link) & (link < highs)
        shares = (link - lows[is_cut]) / (highs[is_cut] - lows[is_cut])
        return weights @ (highs <= link) + weights[is_cut] @ shares if weights.size else math.nan

    def end(self, chance: float, way: int) -> float:
        """The link value beyond which lies this chance, going up or down."""
        if self.is_exact:
            return float(self._links(np.array([self.marginal.end(chance, way)]))[0])
        if math.isnan(self._cloud_below(self.link)):
            return math.nan
        links, below = np.unique(self._cloud[:2]), 1 - chance if way > 0 else chance
        after = bisect.bisect(links, below, key=self._cloud_below)
        around = links[max(after - 1, 0) : after + 1]
        found = np.interp(below, [self._cloud_below(link) for link in around], around)
        return float(found if abs(found) < 1e290 else found * math.inf)

    def _planes(self, links: Array) -> tuple[Array, Array]:
        """Each link value's w, and the link's slope there."""
        slopes = np.empty(links.size)

        def miss_and_step(which: Array, w: Array) -> tuple[Array, Array]:
            around = (w + _NUDGE * np.array([[0], [1], [-1]])).ravel()
            here, ahead, behind = self._links(around).reshape(3, -1)
            slopes[which] = (ahead - behind) / (2 * _NUDGE)
            return (here - links[which]) / self._error, (links[which] - here) / slopes[which]

        start = np.clip((links - self.link) / self._error, -30, 30)
        return rising_roots(miss_and_step, start, 1e-11, farthest=1e15), slopes

    def below(self, links: Array) -> Array:
        """The chance below each link value: the p-value for the truth being no higher."""
        if self.is_exact:
            return self.marginal.tail(self._planes(links)[0], -1)
        return np.array([self._cloud_below(link) for link in links])

    def density(self, links: Array) -> Array:
        assert self.is_exact
        w, slopes = self._planes(links)
        return self.marginal.density(w) / slopes
