"""Profiles with three correlated effects, whose region has an edge at which a walk would stop."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from derive.infer.profiles.summit import Summit
from derive.infer.quantities import Quantity
from derive.solve.kernels import Array


def without_edge(summit: Summit, quantity: Quantity) -> tuple[Summit, Quantity]:
    """The same two, in coordinates whose last correlation is partial, if the fit used those."""
    if (searched := getattr(summit.problem, "in_partial", None)) is None:
        return summit, quantity
    (problem, maximum), last = searched, len(summit.problem.kernels.params) - 1
    shares, width = quantity.inputs[..., last], quantity.inputs.shape[1]
    if shares.any() and not quantity.inputs[..., last - 1].any():
        from derive.grouped.search import with_last_correlation

        # A coordinate is far quicker to hold than a function of three is to pull.
        if found := with_last_correlation(problem, summit.point, summit.value, summit.free):
            return Summit(*found, summit.free, summit.is_local), quantity
    summit = Summit(problem, maximum, summit.free, summit.is_local)
    if not shares.any():
        return summit, quantity

    def function(inputs: Array, constants: Array) -> tuple[Array, Array]:
        (plain, *slopes), own = _plain_link()(*inputs[width:]), constants[:width]
        link, gradient = quantity.function(inputs[:width] + own * plain, constants[width:])
        return link, np.vstack([gradient, (gradient * own).sum(0) * np.array(slopes)])

    others = quantity.inputs * (np.arange(summit.point.size) != last)
    three = np.tile(np.eye(summit.point.size)[last - 2 : last + 1], (len(quantity), 1, 1))
    return summit, replace(
        quantity,
        function=function,
        inputs=np.concatenate([others, three], 1),
        input_scales=(*quantity.input_scales, *summit.problem.kernels.params[-3:]),
        constants=np.hstack([shares, quantity.constants.reshape(len(quantity), -1)]),
    )


@cache
def _plain_link() -> Callable[..., Any]:
    """The last correlation's link and its gradient, in a form with no difference to lose digits."""
    a, b, partial = links = sp.symbols("a b partial", real=True)
    up, down = (sp.sinh((a + k * b) / 4) ** 2 + 1 / (1 + sp.exp(-k * partial)) for k in (1, -1))
    plain = sp.log(up) - sp.log(down)
    return sp.lambdify(links, [plain, *map(plain.diff, links)], [np])  # type: ignore[no-any-return]
