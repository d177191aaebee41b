"""What an interval is for: a function of the coefficients, on a scale where it has no bounds."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from derive.solve.kernels import LINK_AT_BOUND, Array, Parameter

REAL = Parameter("real", -math.inf, math.inf)
POSITIVE = Parameter("positive", 0.0, math.inf)

# (inputs (m, N), constants (c, N)) -> the link value (N,) and its gradient (m, N).
# An infinite link value has a gradient of 0 if no input could change it, and NaN otherwise.
LinkFunction = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Coefficients:
    """A fit's reported names. Each has a link: its parameter's, or none for a coefficient."""

    names: tuple[str, ...]
    scales: tuple[Parameter, ...]

    @classmethod
    def of(cls, params: Sequence[Parameter], names: Collection[str]) -> "Coefficients":
        own = {parameter.name: parameter for parameter in params}
        return cls(tuple(names), tuple(own.get(name, REAL) for name in names))

    def unit(self, name: str) -> Array:
        return np.eye(1, len(self.names), self.names.index(name))[0]

    def quantity(self, name: str) -> "Quantity":
        scale = self.scales[self.names.index(name)]
        return Quantity(name, scale, identity, self.unit(name)[None, None], (scale,))

    def on_links(self, params: Mapping[str, Any], cov: Array) -> tuple[Array, Array]:
        """Many fits' estimates (replicates, names) and covariances, on the link scales."""
        links, slopes = [], []
        for name, scale in zip(self.names, self.scales, strict=True):
            link = scale.to_link(np.asarray(params[name], dtype=float))
            links.append(np.where(np.isinf(link), np.sign(link) * LINK_AT_BOUND, link))
            slopes.append(scale.slope(links[-1]))
        slope = np.stack(slopes, -1)
        return np.stack(links, -1), cov / slope[:, None] / slope[:, :, None]


def identity(inputs: Array, _constants: Array) -> tuple[Array, Array]:
    return inputs[0], np.ones_like(inputs)


@dataclass(frozen=True, eq=False)
class Quantity:
    """One function at K settings. Its m inputs are linear in the coefficients' link values."""

    name: str
    scale: Parameter  # its domain and link
    function: LinkFunction
    inputs: Array  # (K, m, coefficients)
    input_scales: tuple[Parameter, ...]
    constants: Array = field(default_factory=lambda: np.zeros((1, 0)))  # (K, c)

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, k: Any) -> "Quantity":
        """One setting, or an array of them."""
        k = np.atleast_1d(k)
        constants = self.constants[k] if self.constants.size else np.zeros((k.size, 0))
        return replace(self, inputs=self.inputs[k], constants=constants)

    def rebased(self, basis: Array) -> "Quantity":
        """The same, of a point whose coefficients are `basis @ point`."""
        used = self.inputs.any((0, 1))  # few, among a factor's many
        return replace(self, inputs=self.inputs[..., used] @ basis[used])

    def in_units(self, unit: float) -> "Quantity":
        """The same, with its link value divided by `unit`."""

        def function(inputs: Array, constants: Array) -> tuple[Array, Array]:
            link, gradient = self.function(inputs, constants)
            return link / unit, gradient / unit

        return replace(self, function=function)

    @property
    def rises(self) -> bool:
        """Whether the value rises with its link."""
        return bool(self.scale.slope(0.0) > 0)

    def linked(self, points: Array) -> tuple[Array, Array]:
        """For R points: link values (R, K), and their gradients (R, K, coefficients)."""
        shape, width = (len(points), len(self)), self.inputs.shape[1]
        inputs = np.einsum("kmp,rp->mrk", self.inputs, points).reshape(width, math.prod(shape))
        constants = np.tile(self.constants.T, len(points))
        link, gradient = self.function(inputs, constants)
        is_linked = np.array([scale.link != "identity" for scale in self.input_scales], dtype=bool)
        on_bound = (np.abs(inputs) == LINK_AT_BOUND) & is_linked[:, None]
        if on_bound.any():
            # A link value that follows its input on towards the bound is infinite there.
            onward = self.function(np.where(on_bound, 2 * inputs, inputs), constants)[0] - link
            link = np.where(np.abs(onward) > 1, onward * math.inf, link)
        slopes = np.einsum("mrk,kmp->rkp", gradient.reshape(width, *shape), self.inputs)
        return link.reshape(shape), slopes

    def ends(self, below: Array, above: Array) -> tuple[Array, Array]:
        """The low and high values, from the lesser and greater link values."""
        low, high = (below, above) if self.rises else (above, below)
        return self.scale.from_link(low), self.scale.from_link(high)
