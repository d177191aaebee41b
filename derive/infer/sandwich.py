"""The sandwich covariance, which holds even if the model is wrong or rows come in clusters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.data.columns import beside
from derive.errors import DataError
from derive.exports import Exportable
from derive.infer.groups.clusters import clusters_of_groups, group_scores
from derive.infer.sparse_rows import sparse_chain
from derive.infer.standing import natural_errors, summit_of
from derive.pipeline import Fitted
from derive.solve.kernels import Array
from derive.solve.rows.columns import missing_column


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


def solver_sandwich(fit: Fitted, cluster: Any) -> tuple[Array, float]:
    """The covariance of the solver's point, and the number of independent groups."""
    weights, bread = fit.rows.weights, summit_of(fit).covariance
    codes = None if cluster is None else cluster_codes(fit, cluster)
    if fit.model.sharing:
        (codes, weights), scores = clusters_of_groups(fit, codes), group_scores(fit)
        count = round(weights.sum()) if codes is None else np.unique(codes).size
        return sandwich_covariance(bread, scores, weights, codes), count
    count = (
        fit.n if codes is None else np.unique(codes if weights is None else codes[weights > 0]).size
    )
    if fit.problem.design.coded:
        meat, known = _sparse_meat(fit, weights, codes, bread), np.nan_to_num(bread)
        return np.where(np.isnan(bread), np.nan, known @ meat @ known), count
    return sandwich_covariance(bread, fit.problem.row_scores(fit.point), weights, codes), count


def _sparse_meat(fit: Fitted, weights: Array | None, clusters: Array | None, bread: Array) -> Array:
    """The sum of the scores' outer products, where each row scores on one level of a factor."""
    from scipy import sparse

    design, size = fit.problem.design, fit.rows.size
    own = fit.problem.row_entries(fit.point)[1 : 1 + len(design.params)]
    scores = sparse_chain(design, own)
    scores.data[~(bread.diagonal() > 0)[scores.indices]] = 0.0
    units, rows = np.ones(size) if weights is None else weights, np.arange(size)
    weighted = sparse.csr_array((units, (rows if clusters is None else clusters, rows))) @ scores
    return np.asarray((weighted.T @ (scores if clusters is None else weighted)).toarray())


def named_sandwich(fit: Fitted, cluster: Any) -> Sandwich:
    with np.errstate(all="ignore"):
        covariance, count = solver_sandwich(fit, cluster)
    return Sandwich(*natural_errors(fit, covariance), count)


def cluster_codes(fit: Fitted, cluster: Any) -> Array:
    """Each row's cluster, numbered from 0."""
    import pandas as pd

    name = cluster if isinstance(cluster, str) else "cluster"
    labels = _column(fit, cluster) if isinstance(cluster, str) else cluster
    labels = beside(fit.intake.given, labels, name)
    rows = fit.rows.size
    if np.shape(labels) != (rows,):
        problem = f"it has the shape {np.shape(labels)}. Give one label for each of {rows} rows."
        raise DataError(problem, column=name)
    codes = pd.factorize(pd.Series(labels))[0]
    if (codes < 0).any():
        raise DataError("the label is missing. Name the row's cluster.", int(codes.argmin()), name)
    counted = codes if fit.rows.weights is None else codes[fit.rows.weights > 0]
    if counted.min() == counted.max():
        raise DataError("one cluster can show no spread. Give at least two.", column=name)
    return codes


def _column(fit: Fitted, name: str) -> Any:
    intake, remedy = fit.intake, "Give the labels themselves as cluster=, one for each row."
    given = intake.given
    if name not in given and intake.is_restored:
        raise DataError(f"a pickled fit keeps only the columns that it used. {remedy}", column=name)
    if name not in given:
        raise missing_column(name, given)
    for key in intake.columns.keys() & set(given) if intake.table is None else ():
        now, then = np.asarray(given[key]), intake.columns[key]
        if now.dtype.kind in "fiub" and now.ndim and not np.array_equal(now, then, equal_nan=True):
            raise DataError(f"the data have been changed since the fit. {remedy}")
    return given[name]
