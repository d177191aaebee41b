"""The marginal likelihood of grouped rows, as a problem that the solver can climb."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from derive.errors import DataError, ModelError
from derive.grouped.blocks import Block, Integrand, Loadings
from derive.grouped.density import zero_rows
from derive.grouped.rules import LADDERS, hermite_rule
from derive.grouped.sheets import Sheet
from derive.grouped.structure import Structure
from derive.solve.kernels import Array
from derive.solve.problem import Problem
from derive.solve.rows.columns import Rows
from derive.solve.rows.design import Design
from derive.solve.threads import in_threads

SETTLED = 1e-7  # the change in log-likelihood from one number of nodes to the next
_BLOCK_ROWS = 8192
_SCREENED_ROWS = 1024
_FEWEST_SAMPLED = 200  # groups
_MOST_CELLS = 200_000_000  # of the design, which is spelled out

Sums = tuple[float, Array, Array]


@dataclass(frozen=True, eq=False)
class Grouping:
    codes: Array  # each row's group
    counts: Array  # how many times each group counts
    multipliers: Array  # (effects, rows)


class Settled(NamedTuple):
    """A rung of the ladder of nodes, and the log-likelihood's change on stepping up to it."""

    rung: int
    change: float
    point: Array
    sums: Sums
    drift: float = 0.0  # the largest relative change in a standard error, if it is of note


class GroupedProblem(Problem):
    """Unless it is held to a `rung`, it raises the nodes until each value settles."""

    def __init__(
        self, structure: Structure, rows: Rows, design: Design, grouping: Grouping, backend: str
    ) -> None:
        super().__init__(structure.kernels, rows, design)
        self.structure, self.grouping, self.backend = structure, grouping, backend
        self.ladder, self.width = LADDERS[structure.axes], design.size + bool(structure.law)
        self.weight = float(grouping.counts[grouping.codes] @ self._units)
        self.rung: int | None = None
        self.last_change = 0.0  # of the last value for which the nodes were raised
        self.top: Settled | None = None  # the maximum, once it is known
        self.has_rivals: bool | None = None  # whether an integrand has several peaks, if known
        self.in_partial: Any = None  # the problem and its maximum, if found with a `Spreads.pivot`
        self.error_problem = QuadratureErrors(self)
        if self.size * design.size > _MOST_CELLS:
            raise ModelError(
                f"{design.size:,} coefficients on {self.size:,} rows are too many beside random "
                "effects. Merge the rare levels of a factor, or leave it out."
            )

    @property
    def _units(self) -> Array:
        return np.ones(self.size) if self.rows.weights is None else self.rows.weights

    def held_to(self, rung: int | None) -> "GroupedProblem":
        _ = self.blocks  # which the two share
        held = copy.copy(self)
        held.rung = rung
        return held

    # The rows

    @cached_property
    def blocks(self) -> list[Block]:
        """Runs of whole groups, in the order of their codes."""
        codes, groups = self.grouping.codes, self.grouping.counts.size
        order, ends = np.argsort(codes, kind="stable"), np.r_[0, np.bincount(codes).cumsum()]
        cuts = np.unique([*np.searchsorted(ends, np.arange(0, self.size, _BLOCK_ROWS)), groups])
        return in_threads(partial(self._block, order, ends), list(pairwise(cuts.tolist())))

    def _block(self, order: Array, ends: Array, span: tuple[int, int]) -> Block:
        (first, last), grouping, structure = span, self.grouping, self.structure
        index, groups = order[ends[first] : ends[last]], last - first
        source, law = structure.sources(self.design.size)
        loops = structure.loops if self.backend == "numba" else (None, None)
        rows, design, codes = self.rows.take(index), self.design.take(index), grouping.codes[index]
        multipliers, codes = grouping.multipliers.take(index, 1), codes - first
        try:
            sheet = Sheet(source, rows, design, multipliers, codes, groups, loops[0])
        except DataError as error:
            row = None if error.row is None else int(index[error.row])
            raise DataError(error.problem, row, error.column) from None
        if law is None:
            return Block(sheet, None, grouping.counts[first:last])
        leaders = ends[first:last] - ends[first]
        self._require_shared(design, leaders[codes], index)
        ones, each = np.ones((structure.axes, groups)), np.arange(groups)
        own = Sheet(law, zero_rows(groups), design.take(leaders), ones, each, groups, loops[1])
        return Block(sheet, own, grouping.counts[first:last])

    def _require_shared(self, design: Design, leaders: Array, index: Array) -> None:
        for j in design.spans.keys() & set(self.structure.law_places):
            columns = design.standardised(slice(None))[design.spans[j]]
            if (differs := (columns != columns[:, leaders]).any(0)).any():
                raise DataError(
                    f"{design.params[j].name} is in the latent variable's density, so its "
                    "covariates must not change within a group. Move them to another parameter.",
                    int(index[differs.argmax()]),
                )

    def check(self) -> None:
        self.design.check()
        if not any(block.rows.size for block in self.blocks):
            raise DataError("no row says anything: each has a count of 0, or was last seen at 0.")

    def subset(self, index: Any) -> "GroupedProblem":
        grouping = self.grouping
        used, codes = np.unique(grouping.codes[index], return_inverse=True)
        part = Grouping(codes, grouping.counts[used], grouping.multipliers[:, index])
        rows, design = self.rows.take(index), self.design.take(index)
        taken = GroupedProblem(self.structure, rows, design, part, self.backend)
        taken.rung, taken.has_rivals = self.rung, self.has_rivals
        return taken

    def sample(self, size: int, extremes: bool = False) -> "GroupedProblem":
        """Whole groups, as far as that leaves enough of them."""
        if self.size <= size:
            return self
        groups, random = self.grouping.counts.size, np.random.default_rng(0)
        share = max(size / self.size, _FEWEST_SAMPLED / groups)
        codes, is_drawn = self.grouping.codes, random.random(groups) < share
        if extremes:
            for column in (*self.rows.columns, *self.rows.life.values()):
                is_drawn[codes[[column.argmin(), column.argmax()]]] = True
        index = np.flatnonzero(is_drawn[codes])
        if index.size > 2 * size:  # the large groups are thinned
            kept = size / is_drawn.sum() / np.bincount(codes)
            index = index[random.random(index.size) < kept[codes[index]]]
        return self.subset(index)

    def recounted(self, counts: Array) -> "GroupedProblem":
        """The same groups, each counted so many times."""
        whole = replace(self.grouping, counts=counts)
        problem = GroupedProblem(self.structure, self.rows, self.design, whole, self.backend)
        return problem.subset(np.flatnonzero(counts[whole.codes]))

    def rebuilt(self, rows: Rows, design: Design) -> Problem:
        raise ModelError(self.kernels.terms[0].refusal)

    def row_scores(self, point: Array) -> Array:
        raise ModelError(self.kernels.terms[0].refusal)

    def row_entries(self, point: Array) -> Array:
        """Only a value for each row, which is its group's."""
        return self.group_values(point, 0)[None, self.grouping.codes]

    # One number of nodes

    def loadings(self, point: Array) -> tuple[Loadings, Array, Array]:
        return self.structure.loadings(point, self._only_value(point))

    def _only_value(self, point: Array) -> float | None:
        """A latent's link value, if its law is so narrow that the rows cannot tell it from that."""
        density, places = self.structure.density, self.structure.law_places
        if density is None or self.design.spans.keys() & set(places):
            return None
        mode, width = density.peak(point[places])
        if not width < 1e-3:
            return None
        gradient, curvature = self.pulls(point, mode)
        return mode if (gradient[-1] ** 2 + abs(curvature[-1])).sum() * width**2 < 2e-6 else None

    def pulls(self, point: Array, latent: float) -> Array:
        """The rows' first and second derivatives in each effect at 0, (2, effects, groups)."""
        found, axes = [], self.structure.axes
        for block in self.blocks:
            effects, gradient = np.zeros((2, axes, block.counts.size))
            effects[len(self.structure.effects) :] = latent
            hessian, sheet = np.zeros((axes, *effects.shape)), block.rows
            sheet.add_slopes(sheet.links(point), effects, 0 * effects[0], gradient, hessian)
            found.append([gradient, hessian.diagonal().T])
        return np.concatenate(found, -1)

    def integrands(self, point: Array, loadings: Loadings, work: Any) -> list[Any]:
        """`work` on each block's integrand."""
        is_wary = self.finds_rivals(point) if self.has_rivals is None else self.has_rivals
        return self._integrands(point, loadings, self._law(point) if is_wary else None, work)

    def _integrands(self, point: Array, loadings: Loadings, law: Any, work: Any) -> list[Any]:
        return in_threads(
            lambda block: work(Integrand(block, point, loadings, self.width, law)), self.blocks
        )

    def _law(self, point: Array) -> Array:
        """The centre and about the deviation of each axis, before any row is seen."""
        structure = self.structure
        law = np.outer([0.0, 1.0], np.ones(structure.axes))
        if structure.density is not None and self._only_value(point) is None:
            law[:, -1] = structure.density.peak(point[structure.law_places])
        return law

    def finds_rivals(self, point: Array) -> bool:
        """Whether some group's integrand has a second peak.

        Large data are spared the search if a sample's integrands, extremes too, are log-concave.
        """
        loadings, law = self.loadings(point)[0], self._law(point)

        def is_concave(integrand: Integrand) -> bool:
            return all(scan.is_concave(loadings.normal) for scan in integrand.scans(law))

        if self.size > _BLOCK_ROWS:
            sample = self.sample(_SCREENED_ROWS, extremes=True)
            if all(sample._integrands(point, loadings, None, is_concave)):
                return False
        return any(self._integrands(point, loadings, law, lambda each: each.has_rivals))

    def group_values(self, point: Array, rung: int) -> Array:
        rule, loadings = hermite_rule(self.structure.axes, rung), self.loadings(point)[0]
        return np.concatenate(self.integrands(point, loadings, lambda f: f.weighed(rule)[0]))

    def group_derivatives(self, point: Array, rung: int) -> tuple[Array, Array, Array]:
        """Each group's log-likelihood and gradient, and the Hessian of all."""
        structure, (loadings, jacobian, bends) = self.structure, self.loadings(point)
        rule, own = (
            hermite_rule(structure.axes, rung),
            slice(structure.count, len(structure.params)),
        )
        parts = self.integrands(point, loadings, lambda f: f.derivatives(rule))
        values, scores = (np.concatenate([part[k] for part in parts], -1) for k in (0, 1))
        hessian = jacobian.T @ sum(part[2] for part in parts) @ jacobian
        hessian[own, own] += np.tensordot(scores[own] @ self.grouping.counts, bends, 1)
        return values, jacobian.T @ scores, (hessian + hessian.T) / 2

    def sums(self, point: Array, rung: int, value_only: bool = False) -> Any:
        counts = self.grouping.counts
        if value_only:
            return (float((self.group_values(point, rung) * counts).sum()),)
        values, scores, hessian = self.group_derivatives(point, rung)
        return float((values * counts).sum()), scores @ counts, hessian

    # As many as are needed

    def settle(
        self, point: Array, within: float, rung: int = 0, value_only: bool = False
    ) -> Settled:
        """Step up from `rung`. Far below the maximum, less is asked."""
        rung = min(rung, len(self.ladder) - 2)
        sums, change = self.sums(point, rung, True), math.inf
        while rung + 1 < len(self.ladder):
            rung, before = rung + 1, sums[0]
            sums = self.sums(point, rung, value_only)
            change = abs(sums[0] - before)
            depth = max(self.top.sums[0] - sums[0] - 10, 0.0) if self.top else 0.0
            if not change > within + 1e-14 * abs(before) + 1e-2 * depth:
                break
        return Settled(rung, change, point, sums)

    def _sums(self, point: Array, value_only: bool) -> Any:
        rung, top = self.rung, self.top
        if rung is None and top is not None:
            move = point - top.point
            # Within a small part of one group's own standard error, the integrands are alike.
            is_near = abs(move @ top.sums[2] @ move) < 0.01 * self.grouping.counts.size
            if is_near and np.abs(move * self.design.linked).max() < 0.1:
                rung = top.rung
        if rung is not None:
            return self.sums(point, rung, value_only)
        found = self.settle(point, SETTLED, max(top.rung - 1, 0) if top else 0, value_only)
        self.last_change = found.change
        return found.sums

    def evaluate(self, point: Array) -> Sums:
        return self._sums(point, False)

    def values(self, points: Array) -> Array:
        values = np.array([self._sums(point, True)[0] for point in points])
        return np.where(np.isfinite(values), values, -np.inf)


class QuadratureErrors:
    """The `ErrorModel` of a quadrature. Other nodes round otherwise, so one change shows both."""

    def __init__(self, problem: GroupedProblem) -> None:
        self._problem, self.weight, self.channel = problem, problem.weight, 0

    def values(self, points: Array) -> Array:
        changes = [self._problem.settle(point, SETTLED, 0, True).change for point in points]
        return np.nan_to_num(changes, nan=math.inf, posinf=math.inf)

    def evaluate(self, point: Array) -> Sums:
        found = self._problem.settle(point, SETTLED)
        fewer = self._problem.sums(point, found.rung - 1)
        return found.change, found.sums[1] - fewer[1], found.sums[2] - fewer[2]
