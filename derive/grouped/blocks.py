"""Adaptive quadrature over a run of whole groups.

With the nodes held, a group's score is the weighted mean of its nodes' scores, and its Hessian is
the mean of theirs plus the covariance of the scores.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from derive.grouped.modes import Slopes, find_peaks
from derive.grouped.rivals import Peak, Scan, all_peaks, log_portion, scans, that_matter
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


class Scored(NamedTuple):
    """Some of one peak's nodes, with their shares of each group's likelihood."""

    peak: Peak
    nodes: Array
    weights: Array
    tables: list[Array]
    scores: Array


class Block:
    """`counts` is how many times each group counts."""

    def __init__(self, rows: Sheet, density: Sheet | None, counts: Array) -> None:
        self.rows, self.density, self.counts = rows, density, counts
        self.peaks = np.zeros((len(rows.multipliers), counts.size))  # where a search begins


class Integrand:
    """A block's groups at one point, each with the peaks that its nodes are laid around.

    Given the `law` of z, its centres and deviations, it looks for more peaks than one.
    """

    def __init__(
        self, block: Block, point: Array, loadings: Loadings, width: int, law: Array | None = None
    ) -> None:
        self.block, self.loadings, self.width = block, loadings, width
        has_density = block.density is not None and loadings.normal < len(loadings.matrix)
        self.sheets = [sheet for sheet in (block.rows, block.density)[: 1 + has_density] if sheet]
        self.links = [sheet.links(point) for sheet in self.sheets]
        first = Peak(*find_peaks(self._probe, block.peaks))
        block.peaks = np.where(np.isfinite(first.place), first.place, 0.0)
        self.peaks, self.has_rivals = [first], False
        if law is not None:
            found = all_peaks(self._probe, first, partial(self.scans, law))
            self.peaks, self.has_rivals = that_matter(found), len(found) > 1

    def heights(self, z: Array) -> Array:
        spans = self._spans(z.shape[-1])
        return np.hstack([self._joint(z[..., span], True)[1] for span in spans])

    def scans(self, law: Array, finer: int = 1) -> Iterator[Scan]:
        return scans(self.heights, self.peaks[0], law, self.loadings.matrix[:, 1:], finer)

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
        """z at each node of each peak, (axes, groups, nodes)."""
        return np.concatenate([_placed(peak, nodes) for peak in self.peaks], -1)

    def _spans(self, nodes: int) -> list[slice]:
        each = sum(sheet.size * sheet.entries for sheet in self.sheets)
        each += self.width * self.block.counts.size
        step = max(1, _NUMBERS_AT_ONCE // each // VECTOR_ROWS) * VECTOR_ROWS
        return [slice(at, at + step) for at in range(0, nodes, step)]

    def _runs(self, rule: Rule) -> list[tuple[Peak, Rule]]:
        spans = self._spans(rule.log_weights.size)
        return [(p, Rule(rule.nodes[:, s], rule.log_weights[s])) for p in self.peaks for s in spans]

    def _joint(self, z: Array, value_only: bool) -> tuple[list[Array], Array]:
        """The sheets' tables, and the log of the integrand but for a constant."""
        effects, pairs = self.loadings.effects(z), zip(self.sheets, self.links, strict=True)
        tables = [sheet.table(links, effects, value_only) for sheet, links in pairs]
        normal = z[: self.loadings.normal]
        return tables, summed(self.sheets, tables) - np.einsum("egk,egk->gk", normal, normal) / 2

    def _at(self, peak: Peak, rule: Rule, value_only: bool) -> tuple[Array, list[Array], Array]:
        """z, the sheets' tables, and the log of each node's term, in the first peak's volume."""
        tables, logs = self._joint(z := _placed(peak, rule.nodes), value_only)
        logs += rule.log_weights - self.loadings.normal * math.log(2 * math.pi) / 2
        if len(self.peaks) > 1:
            logs += log_portion(self.peaks, peak, z)
            logs += (peak.log_volume - self.peaks[0].log_volume)[:, None]
        return z, tables, logs

    def weighed(self, rule: Rule) -> tuple[Array, Array]:
        """Each group's marginal log-likelihood, and its nodes' shares of it."""
        totals, weights = shares(np.hstack([self._at(*run, True)[2] for run in self._runs(rule)]))
        return totals + self.peaks[0].log_volume, weights

    def scored(self, rule: Rule) -> tuple[Array, Iterator[Scored]]:
        """The log-likelihoods, and each run of nodes."""
        runs, whole = self._runs(rule), None
        if len(runs) == 1:
            whole = self._at(*runs[0], False)
            totals, weights = shares(whole[2])
            totals += self.peaks[0].log_volume
        else:
            totals, weights = self.weighed(rule)
        weights[weights < _NEGLIGIBLE] = 0.0

        def scored_runs() -> Iterator[Scored]:
            ends = np.cumsum([part.log_weights.size for _, part in runs])
            for (peak, part), own in zip(runs, np.split(weights, ends[:-1], 1), strict=True):
                z, tables, _ = whole or self._at(peak, part, False)
                scores = np.zeros((self.width, *z.shape[1:]))
                for sheet, table in zip(self.sheets, tables, strict=True):
                    sheet.add_scores(table, z, scores)
                if not own.all():
                    scores[:, own == 0] = 0.0
                yield Scored(peak, part.nodes, own, tables, scores)

        return totals, scored_runs()

    def derivatives(self, rule: Rule) -> tuple[Array, Array, Array]:
        """Each group's log-likelihood and score, and the sum of their Hessians."""
        counts, axes = self.block.counts, len(rule.nodes)
        frames = np.zeros((1 + axes, 1 + axes, counts.size))
        means, hessian = np.zeros((self.width, counts.size)), np.zeros((self.width, self.width))
        totals, runs = self.scored(rule)
        for peak, nodes, weights, tables, scores in runs:
            frames[0, 0], frames[1:, 0], frames[1:, 1:] = 1.0, peak.place, peak.root
            means += np.einsum("pgk,gk->pg", scores, weights)
            weights = weights * counts[:, None]
            scores *= np.sqrt(weights)
            flat = scores.reshape(self.width, -1)
            hessian += flat @ flat.T
            for sheet, table in zip(self.sheets, tables, strict=True):
                sheet.add_curvature(table, weights, nodes, frames, hessian)
        return totals, means, hessian - (means * counts) @ means.T


def _placed(peak: Peak, nodes: Array) -> Array:
    return peak.place[..., None] + np.einsum("efg,fk->egk", peak.root, nodes)
