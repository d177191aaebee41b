"""The sandwich covariance, which holds even if the model is wrong or rows come in clusters."""

from dataclasses import dataclass

import numpy as np

from derive.exports import Exportable
from derive.solve.kernels import Array


@dataclass(frozen=True, eq=False)
class Sandwich(Exportable):
    """`cov` is in the order of `se`. `clusters` is the number of independent groups."""

    se: dict[str, float]
    cov: Array
    clusters: float


def sandwich_covariance(
    bread: Array, scores: Array, weights: Array | None, clusters: Array | None
) -> Array:
    """`scores` are those of one unit of each row, and `clusters` numbers each row's cluster.

    With no clusters, every unit that a weight stands for is independent. NaN in `bread` stays.
    """
    unknown = np.isnan(bread)
    used = np.nan_to_num(bread.diagonal()) > 0
    influence = scores[:, used] @ np.where(unknown, 0.0, bread)[used]
    weighted = influence if weights is None else influence * weights[:, None]
    if clusters is not None:
        influence = weighted = np.column_stack([np.bincount(clusters, each) for each in weighted.T])
    return np.where(unknown, np.nan, weighted.T @ influence)
