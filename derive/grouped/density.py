"""A latent variable's own law, on its link scale. `links` are those of the law's parameters."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from derive.errors import ModelError
from derive.grouped.modes import Slopes, find_peaks
from derive.grouped.rules import shares
from derive.solve.kernels import Array, Kernels, Parameter, hessian_entry
from derive.solve.rows.columns import Rows
from derive.solve.rows.groups import group_rows

_LENGTHS = 2.0 ** np.arange(-50, 60)
_REACH = 18.0  # of a grid that is even in asinh: thirty million widths


def zero_rows(count: int) -> Rows:
    """The data that a density's kernels take."""
    return Rows((np.zeros(count),), {}, None, (count,))


class Density:
    def __init__(self, kernels: Kernels) -> None:
        self.kernels, self.count = kernels, len(kernels.params) - 1
        self._kind = group_rows(kernels, zero_rows(1))[0]
        self._peak = lru_cache(64)(self._peak_at)

    def entries(self, links: Array, w: Array) -> Array:
        """The kernel's results at the link values `w`."""
        kernel = self.kernels.terms[self._kind.term].kernel
        return np.array(
            np.broadcast_arrays(w, *kernel([*links, w], self._kind.features[:, :1]))[1:]
        )

    def peak(self, links: Array) -> tuple[float, float]:
        """The mode, and about how far from it the log density has fallen by a half."""
        return self._peak(tuple(links.tolist()))

    def _peak_at(self, key: tuple[float, ...]) -> tuple[float, float]:
        links = np.array(key)

        def probe(w: Array) -> Slopes:
            table = self.entries(links, w[0])
            return table[0], table[None, 1 + self.count], table[None, None, -1]

        mode = float(find_peaks(probe, np.zeros((1, 1)))[0][0, 0])
        heights = self.entries(links, mode + np.r_[0.0, _LENGTHS, -_LENGTHS])[0]
        is_high = (heights[1:] > heights[0] - 1).reshape(2, -1).any(0)
        return mode, float(_LENGTHS[min(is_high.argmin(), _LENGTHS.size - 1)]) / 2

    def drift(self, links: Array, mode: float) -> Array:
        """The mode's derivatives in the links."""
        table = self.entries(links, np.array([mode]))[:, 0]
        return -table[hessian_entry(self.count + 1, self.count, 0) : -1] / table[-1]

    def grid(self, links: Array, steps: Array) -> tuple[Array, Array, Array]:
        """For even `steps`: link values, the log of the mass near each, and its gradient."""
        mode, width = self.peak(links)
        table = self.entries(links, w := mode + width * np.sinh(steps))
        logs = table[0] + np.log(width * np.cosh(steps) * (steps[1] - steps[0]))
        return w, np.fmax(logs, -math.inf), table[1 : 1 + self.count]

    def quantiles(self, links: Array, chances: Array) -> Array:
        w, logs, _ = self.grid(links, np.linspace(-_REACH, _REACH, 20_001))
        mass = shares(logs)[1]
        return np.interp(chances, mass.cumsum() - mass / 2, w)

    def mass(self, links: Array) -> float:
        return float(np.exp(shares(self.grid(links, np.linspace(-_REACH, _REACH, 20_001))[1])[0]))

    @np.errstate(all="ignore")
    def check(self, links: Array | None = None) -> None:
        """Raise unless the mass is one: at `links`, or else at a few ordinary values."""
        kernels = self.kernels
        trials = np.sin(np.outer([1.0, 2.0, 3.0], np.arange(self.count) + 0.7))
        trials = trials if links is None else links[None]
        masses = [self.mass(each) for each in trials]
        for each, mass in zip(trials, masses, strict=True):
            is_off = abs(mass - 1) > (3e-3 if kernels.moving_support or kernels.has_kinks else 1e-5)
            if is_off and (mass > 0 or not any(masses)):
                pairs = zip(kernels.params, each, strict=False)
                where = ", ".join(f"{p.name} = {p.from_link(u):.4g}" for p, u in pairs)
                u = kernels.params[-1]
                raise ModelError(
                    f"the density of {u.name!r} has the mass {mass:.6g}, not 1, over "
                    f"({u.low:g}, {u.high:g}){f' at {where}' * bool(where)}. Give the logarithm of "
                    f"the density, with all its constants, and declare the range of {u.name!r}."
                )

    @np.errstate(all="ignore")
    def with_collapse(self, j: int) -> Parameter:
        """A parameter, allowed to rest on any bound at which the law shrinks to a point."""
        parameter, ends = self.kernels.params[j], {}
        for side in (-1, 1):
            bound, links = parameter.limit(side)[0], 40.0 * side * (np.arange(self.count) == j)
            mode, width = self.peak(links) if math.isfinite(bound) else (math.nan, 1.0)
            if abs(mode) < 20 and width < 1e-6:
                ends["low_attainable" if bound == parameter.low else "high_attainable"] = True
        return replace(parameter, **ends)  # type: ignore[arg-type]
