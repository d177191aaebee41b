"""Adaptive quadrature over a run of whole groups.

With the nodes held, a group's score is the weighted mean of its nodes' scores, and its Hessian is
the mean of theirs plus the covariance of the scores.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from derive.grouped.modes import Slopes, find_peaks
from derive.grouped.rules import Rule, shares
from derive.grouped.sheets import Sheet, summed
from derive.solve.kernels import Array
from derive.solve.rows.groups import VECTOR_ROWS

_NUMBERS_AT_ONCE = 3_000_000
_NEGLIGIBLE = 1e-100  # a node's share, below which its derivatives may overflow unseen


class Loadings(NamedTuple):
    """The effects are `matrix` @ (1, z). The first `normal` of z are standard normal.

    If there is another, it is a latent variable's link value, and the last sheet is its density.
    """

    matrix: Array
    normal: int

    def effects(self, z: Array) -> Array:
        moved = np.dot(self.matrix[:, 1:], z.reshape(len(z), -1))
        moved += self.matrix[:, :1]
        return moved.reshape(z.shape)


class Block:
    """`counts` is how many times each group counts."""

    def __init__(self, rows: Sheet, density: Sheet | None, counts: Array) -> None:
        self.rows, self.density, self.counts = rows, density, counts
        self.peaks = np.zeros((len(rows.multipliers), counts.size))  # where a search begins


class Integrand:
    """A block's groups at one point, each with the peak that its nodes are laid around."""

    def __init__(self, block: Block, point: Array, loadings: Loadings, width: int) -> None:
        self.block, self.loadings, self.width = block, loadings, width
        has_density = block.density is not None and loadings.normal < len(loadings.matrix)
        self.sheets = [sheet for sheet in (block.rows, block.density)[: 1 + has_density] if sheet]
        self.links = [sheet.links(point) for sheet in self.sheets]
        self.peaks, self.roots = find_peaks(self._probe, block.peaks)
        block.peaks = np.where(np.isfinite(self.peaks), self.peaks, 0.0)
        roots = self.roots
        self.log_volumes = np.log(roots[0, 0]) if len(roots) == 1 else np.linalg.slogdet(roots.T)[1]

    def _probe(self, z: Array) -> Slopes:
        height, gradient = np.zeros(z.shape[1]), np.zeros(z.shape)
        hessian, effects = np.zeros((len(z), *z.shape)), self.loadings.effects(z)
        for sheet, links in zip(self.sheets, self.links, strict=True):
            sheet.add_slopes(links, effects, height, gradient, hessian)
        factor = self.loadings.matrix[:, 1:]
        gradient = np.dot(factor.T, gradient)
        hessian = np.einsum("ea,fb,efg->abg", factor, factor, hessian)
        for e in range(self.loadings.normal):
            height -= z[e] ** 2 / 2
            gradient[e] -= z[e]
            hessian[e, e] -= 1.0
        return height, gradient, hessian

    def places(self, nodes: Array) -> Array:
        """z at each node, (axes, groups, nodes)."""
        return self.peaks[..., None] + np.einsum("efg,fk->egk", self.roots, nodes)

    def _spans(self, rule: Rule) -> list[slice]:
        each = sum(sheet.size * sheet.entries for sheet in self.sheets)
        each += self.width * self.block.counts.size
        step = max(1, _NUMBERS_AT_ONCE // each // VECTOR_ROWS) * VECTOR_ROWS
        return [slice(at, at + step) for at in range(0, rule.log_weights.size, step)]

    def _at(self, rule: Rule, span: slice, value_only: bool) -> tuple[Array, list[Array], Array]:
        """z, the sheets' tables, and the log of each node's term."""
        z, normal = self.places(rule.nodes[:, span]), self.loadings.normal
        effects, pairs = self.loadings.effects(z), zip(self.sheets, self.links, strict=True)
        tables = [sheet.table(links, effects, value_only) for sheet, links in pairs]
        logs = summed(self.sheets, tables) - np.einsum("egk,egk->gk", z[:normal], z[:normal]) / 2
        logs += rule.log_weights[span] - normal * math.log(2 * math.pi) / 2
        return z, tables, logs

    def weighed(self, rule: Rule) -> tuple[Array, Array]:
        """Each group's marginal log-likelihood, and its nodes' shares of it."""
        totals, weights = shares(np.hstack([self._at(rule, s, True)[2] for s in self._spans(rule)]))
        return totals + self.log_volumes, weights

    def scored(self, rule: Rule) -> tuple[Array, Iterator[tuple[slice, Array, list[Array], Array]]]:
        """The log-likelihoods; then for each run of nodes, their shares, tables and scores."""
        spans, whole = self._spans(rule), None
        if len(spans) == 1:
            whole = self._at(rule, spans[0], False)
            totals, weights = shares(whole[2])
            totals += self.log_volumes
        else:
            totals, weights = self.weighed(rule)
        weights[weights < _NEGLIGIBLE] = 0.0

        def runs() -> Iterator[tuple[slice, Array, list[Array], Array]]:
            for span in spans:
                z, tables, _ = whole or self._at(rule, span, False)
                scores = np.zeros((self.width, *z.shape[1:]))
                for sheet, table in zip(self.sheets, tables, strict=True):
                    sheet.add_scores(table, z, scores)
                if not weights[:, span].all():
                    scores[:, weights[:, span] == 0] = 0.0
                yield span, weights[:, span], tables, scores

        return totals, runs()

    def derivatives(self, rule: Rule) -> tuple[Array, Array, Array]:
        """Each group's log-likelihood and score, and the sum of their Hessians."""
        counts, axes = self.block.counts, len(self.peaks)
        frames = np.zeros((1 + axes, 1 + axes, counts.size))
        frames[0, 0], frames[1:, 0], frames[1:, 1:] = 1.0, self.peaks, self.roots
        means, hessian = np.zeros((self.width, counts.size)), np.zeros((self.width, self.width))
        totals, runs = self.scored(rule)
        for span, weights, tables, scores in runs:
            means += np.einsum("pgk,gk->pg", scores, weights)
            weights = weights * counts[:, None]
            scores *= np.sqrt(weights)
            flat = scores.reshape(self.width, -1)
            hessian += flat @ flat.T
            for sheet, table in zip(self.sheets, tables, strict=True):
                sheet.add_curvature(table, weights, rule.nodes[:, span], frames, hessian)
        return totals, means, hessian - (means * counts) @ means.T
