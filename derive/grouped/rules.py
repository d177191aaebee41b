"""Product rules for an integral over a few dimensions, about a peak of unit width."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from derive.solve.kernels import Array
from derive.solve.rows.groups import VECTOR_ROWS

# The nodes along each axis, by the number of axes.
LADDERS = {
    1: (8, 16, 24, 32, 48, 72, 104, 152, 224, 336, 504),
    2: (5, 8, 12, 17, 24, 34, 48, 68, 96),
    3: (4, 6, 9, 13, 18, 25, 34),
}
# An integrand that needs more is no bell. A trapezoid rule in asinh is both finer near the peak,
# for a cliff, and wider, for a long tail.
_MOST_HERMITE, _STRETCH = 152, 6.5
_LEAST_LOG_WEIGHT = -80.0  # a product rule's corners hold nothing


class Rule(NamedTuple):
    """Its size is a whole number of vectors: any spare nodes have no weight."""

    nodes: Array  # (axes, nodes)
    log_weights: Array


@lru_cache(maxsize=32)
def hermite_rule(axes: int, rung: int) -> Rule:
    if (size := LADDERS[axes][rung]) > _MOST_HERMITE:
        steps, step = np.linspace(-_STRETCH, _STRETCH, size, retstep=True)
        return padded(np.sinh(steps)[None], np.log(step * np.cosh(steps)))
    nodes, weights = special.roots_hermitenorm(size)
    nodes, logs = product(nodes[weights > 0], np.log(weights[weights > 0]), axes)
    kept = logs > (_LEAST_LOG_WEIGHT if axes > 1 else -math.inf)
    return padded(nodes[:, kept], (logs + (nodes**2).sum(0) / 2)[kept])


def product(nodes: Array, log_weights: Array, axes: int) -> Rule:
    places = np.indices((nodes.size,) * axes).reshape(axes, -1)
    return Rule(nodes[places], log_weights[places].sum(0))


def padded(nodes: Array, log_weights: Array) -> Rule:
    spare = -log_weights.size % VECTOR_ROWS
    logs = np.append(log_weights, np.full(spare, -math.inf))
    return Rule(np.pad(nodes, ((0, 0), (0, spare))), logs)


def shares(logs: Array) -> tuple[Array, Array]:
    """The log of the sum along the last axis, and each term's share. NaN counts as no density."""
    logs = np.fmax(logs, -math.inf)
    top = np.maximum(logs.max(-1, keepdims=True), -1e300)
    terms = np.exp(logs - top)
    total = terms.sum(-1, keepdims=True)
    return (top + np.log(total))[..., 0], terms / total
