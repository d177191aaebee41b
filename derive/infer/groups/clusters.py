"""The independent pieces of grouped data: the groups, or clusters of whole groups."""

from typing import Any

import numpy as np

from derive.errors import DataError
from derive.solve.kernels import Array


def clusters_of_groups(fit: Any, row_clusters: Array | None) -> tuple[Array | None, Array]:
    """Each group's cluster, from each row's; and how many times each group counts."""
    counts = fit.problem.grouping.counts
    if row_clusters is None:
        if counts.sum() < 2:
            raise DataError("one group can show no spread. Give at least two.", column=fit.model.by)
        return None, counts
    if fit.model.by is None:
        return row_clusters[fit.intake.units > 0], counts
    codes = fit.problem.grouping.codes
    clusters = np.empty(codes.max() + 1, dtype=np.intp)
    clusters[codes] = row_clusters
    if (is_split := clusters[codes] != row_clusters).any():
        raise DataError(
            f"the clusters part the rows of one {fit.model.by!r}, which are not independent. Give "
            "clusters of whole groups, or leave cluster= out, and each group is one.",
            int(is_split.argmax()),
        )
    return clusters, counts


def group_scores(fit: Any) -> Array:
    """Each group's gradient in the solver's coordinates, one a row."""
    point = fit.point
    return fit.problem.group_derivatives(point, fit.problem.top.rung)[1].T
