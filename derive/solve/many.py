"""Fit many data sets of one shape. Any that is not plain sailing is handed to `maximise`."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from derive.errors import DataError, FitError, ModelError
from derive.solve.estimate import solve_problem
from derive.solve.kernels import LINK_AT_BOUND, Array
from derive.solve.maximise import MOST_RULED_ALONE, STEP_LIMIT, maximise, unknown_count
from derive.solve.newton import CONVERGED, DOUBTFUL, STOPPED
from derive.solve.problem import PART_ROWS, Ascent, Ascents, Problem
from derive.solve.rivals import higher_rival, is_rugged, may_have_rivals
from derive.solve.rows.design import Design
from derive.solve.search import ruled_constants, searched_starts
from derive.solve.threads import in_threads

STATUSES = np.array(
    ["converged", "boundary", "no_finite_maximum", "not_identified", "not_converged", "bad_data"]
)
_PILOTS = 5
_MOST_COVARIANCES = 250_000_000  # numbers: 2 GB


@dataclass(frozen=True, eq=False)
class Solutions:
    """One element for each data set. Where `status` is a failure, the numbers are NaN."""

    status: Array
    params: dict[str, Array]
    se: dict[str, Array]
    cov: Array  # (replicates, parameters, parameters), in the order of `params`
    loglik: Array
    reasons: dict[int, str]  # by replicate, for each failure

    @property
    def ok(self) -> Array:
        """Which data sets have an estimate."""
        return ~np.isnan(self.loglik)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each data set."""
        import pandas as pd

        errors = {f"se({name})": values for name, values in self.se.items()}
        parts = {"status": self.status, "loglik": self.loglik}, self.params, errors
        return pd.concat(map(pd.DataFrame, parts), axis=1).rename_axis("replicate")

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        counts = zip(*np.unique(self.status, return_counts=True), strict=True)
        return f"<{len(self):,} fits: {', '.join(f'{n:,} {status}' for status, n in counts)}>"


def solve_many(problem: Problem, start: Mapping[str, Any], fix: Mapping[str, Any]) -> Solutions:
    """`problem` holds every data set's rows, one set after another."""
    with np.errstate(all="ignore"):
        return _Batch(problem, start, fix).solve()


def check_covariance_count(replicates: int, size: int, otherwise: str) -> None:
    if size > 100 and replicates * size**2 > _MOST_COVARIANCES:
        raise ModelError(
            f"{replicates:,} covariance matrices of {size:,} coefficients are too many to hold. "
            f"Take at most {_MOST_COVARIANCES // size**2:,} replicates, {otherwise}."
        )


class _Batch:
    def __init__(self, problem: Problem, start: Mapping[str, Any], fix: Mapping[str, Any]) -> None:
        self.problem, self.start, self.fix, self.design = problem, start, fix, problem.design
        self.replicates, self.length = problem.rows.shape
        self.held = self.design.point_from(fix, "fix", on_bound=True)
        self.free = np.isnan(self.held)
        self.given = np.where(self.free, self.design.point_from(start, "start"), self.held)
        self.order = list(self.design.slots.values())
        size = len(self.order)
        check_covariance_count(self.replicates, size, "and the others afterwards")
        self.values, self.errors = np.full((2, size, self.replicates), np.nan)
        self.cov = np.full((self.replicates, size, size), np.nan)
        self.loglik = np.full(self.replicates, np.nan)
        self.codes = np.zeros(self.replicates, dtype=np.intp)
        self.reasons: dict[int, str] = {}
        rule, self.unknown = problem.kernels.start, unknown_count(problem, self.given)
        self.is_ruled = not self.design.absent and (
            not self.unknown or (rule is not None and rule.is_complete)
        )
        is_enough = self.is_ruled and self.unknown <= MOST_RULED_ALONE
        self.shared_starts = [] if is_enough else self._shared_starts()

    def solve(self) -> Solutions:
        each = max(1, min(PART_ROWS // self.length, 4096))
        runs = [
            range(at, min(at + each, self.replicates)) for at in range(0, self.replicates, each)
        ]
        first_alike: dict[bytes, int] = {}  # every test in which nothing fails gives the same data
        for replicate in np.concatenate(in_threads(self._quickly, runs)).tolist():
            alike = first_alike.setdefault(self._digest(replicate), replicate)
            if alike == replicate:
                self._carefully(replicate)
            else:
                self._copy(alike, replicate)
        names = self.design.slots
        return Solutions(
            STATUSES[self.codes],
            dict(zip(names, self.values, strict=True)),
            dict(zip(names, self.errors, strict=True)),
            self.cov,
            self.loglik,
            self.reasons,
        )

    def _rows_of(self, run: range) -> Problem:
        return self.problem.subset(slice(run.start * self.length, run.stop * self.length))

    def _shared_starts(self) -> list[Array]:
        """Where `fit` would search, each set is climbed from a few starts, which must all agree."""
        for replicate in range(min(_PILOTS, self.replicates)):
            pilot = self._rows_of(range(replicate, replicate + 1))
            try:
                best = maximise(pilot, self.given, self.held)
                searched = searched_starts(pilot, self.given, max(1, self.unknown))
                return [searched[0] if best.pinned else best.ascent.point, *searched]
            except (DataError, FitError):
                continue
        return [np.full(self.design.size, np.nan)]

    def _ruled_starts(self, part: Problem, replicates: int) -> Array:
        count = len(self.design.params)
        starts = np.tile(
            np.append(self.given[:count], np.nan_to_num(self.given[count:])), (replicates, 1)
        )
        missing = np.isnan(self.given[:count])
        if missing.any():
            ruled = ruled_constants(part.kernels, part.rows, starts[:, :count])
            starts[:, :count] = np.where(missing, ruled, starts[:, :count])
        return starts

    def _quickly(self, run: range) -> Array:
        """Fit a run of data sets at once, and return those that need more care."""
        part = self._rows_of(run)
        try:
            part.check()
            starts = [np.tile(start, (len(run), 1)) for start in self.shared_starts]
            if self.is_ruled:
                starts.insert(0, self._ruled_starts(part, len(run)))
            climbs = [part.climb_each(each, self.free, STEP_LIMIT) for each in starts]
        except DataError:
            if len(run) == 1:
                return np.array(run)
            halves = run[: len(run) // 2], run[len(run) // 2 :]
            return np.concatenate([self._quickly(half) for half in halves])
        first = climbs[0]
        is_plain = first.outcomes == CONVERGED
        for other in climbs[1:]:
            is_level = np.abs(other.values - first.values) < 1e-7 + 1e-12 * np.abs(first.values)
            is_plain &= is_level | ((other.outcomes > DOUBTFUL) & (other.values < first.values))
        if may_have_rivals(part):
            is_plain[self._overtopped(part, first, np.flatnonzero(is_plain))] = False
        self._store(slice(run.start, run.stop), first)
        if not is_plain.all():
            is_plain |= self._on_bounds(part, run, climbs)
        return np.flatnonzero(~is_plain) + run.start

    def _overtopped(self, part: Problem, ends: Ascents, sets: Array) -> list[int]:
        """Those of `sets` with a higher summit. The most unusual say whether to look for any."""

        def alone(k: int) -> tuple[Problem, Ascent, Array]:
            outcome, point, *others = (field[k] for field in ends)
            rows = part.subset(slice(k * self.length, (k + 1) * self.length))
            return rows, Ascent(outcome, point, point, *others), self.free

        variances = np.einsum("ijj->ji", ends.covariances)[: len(self.design.params)]
        marks = [ends.values, -ends.values, ends.steps, *variances] if sets.size else []
        pilots = {*sets[:2], *(sets[mark[sets].argmax()] for mark in marks)}
        if not any(is_rugged(*alone(k)) for k in (pilots if sets.size > _PILOTS else sets)):
            return []
        return [k for k in sets if higher_rival(*alone(k))]

    def _on_bounds(self, part: Problem, run: range, climbs: list[Ascents]) -> Array:
        """Store the sets whose climbs all ran towards a bound on which they may rest."""
        first, found = climbs[0], np.zeros(len(run), dtype=bool)
        highest = np.max([each.values for each in climbs], axis=0)
        is_open = np.all([each.outcomes == STOPPED for each in climbs], axis=0)
        for slot, side in product(np.flatnonzero(self.free).tolist(), (-1, 1)):
            parameter = self.design.parameter_at(slot)
            slope = side * first.gradients[:, slot]
            nearing = is_open & ~found & (slope > 0) & (slope < 1e-9)
            if parameter is None or not (parameter.limit(side)[1] and nearing.any()):
                continue
            starts, rest = first.points.copy(), self.free.copy()
            starts[:, slot], rest[slot] = side * LINK_AT_BOUND, False
            pinned = part.climb_each(starts, rest, STEP_LIMIT)
            done = nearing & (pinned.outcomes == CONVERGED) & (pinned.values > highest - 1e-9)
            # Near a bound, slope and fall grow as exp(distance). On a ridge the slope is noise.
            starts[:, slot] = first.points[:, slot] - side * np.log(
                1e-7 / np.where(done, slope, 1e-7)
            )
            fall = pinned.values - part.climb_each(starts, rest, STEP_LIMIT).values
            done &= np.abs(fall / 1e-7 - 1) < 0.02
            where = np.flatnonzero(done) + run.start
            self._store(where, Ascents(*(field[done] for field in pinned)))
            place = self.order.index(slot)
            self.values[place, where] = parameter.limit(side)[0]
            self.errors[place, where] = self.cov[where, place] = self.cov[where, :, place] = np.nan
            self.codes[where] = 1
            found |= done
        return found

    def _digest(self, replicate: int) -> bytes:
        alone = self._rows_of(range(replicate, replicate + 1))
        rows, digest = alone.rows, hashlib.sha256()
        coded = [each for term in alone.design.coded for each in (term.codes, term.values)]
        for column in (
            *rows.columns,
            *rows.life.values(),
            rows.weights,
            *alone.design.plain,
            *coded,
        ):
            digest.update(b"" if column is None else column.tobytes())
        return digest.digest()

    def _copy(self, source: int, target: int) -> None:
        for table in (self.values.T, self.errors.T, self.cov, self.loglik, self.codes):
            table[target] = table[source]
        if source in self.reasons:
            self.reasons[target] = self.reasons[source]

    def _store(self, span: Any, ascents: Ascents) -> None:
        design, cov = self.design, ascents.covariances
        values, slopes = design.natural(ascents.points)
        if design.covariates:
            cov = design.covariance(cov)[:, self.order][:, :, self.order]
            values, slopes = values[:, self.order], slopes[:, self.order]
        self.values[:, span] = values.T
        self.errors[:, span] = (np.sqrt(np.einsum("ijj->ij", cov)) * np.abs(slopes)).T
        self.cov[span] = cov * slopes[:, None] * slopes[:, :, None]
        self.loglik[span] = ascents.values
        for name, value in self.fix.items():
            self.values[list(design.slots).index(name), span] = value

    def _carefully(self, replicate: int) -> None:
        """Exactly as `fit` would, in the data set's own coordinates."""
        span = slice(replicate * self.length, (replicate + 1) * self.length)
        covariates = {j: each.take(span) for j, each in self.design.covariates.items()}
        design = Design(self.design.params, covariates, self.fix)
        alone = self.problem.rebuilt(self.problem.rows.take(span), design)
        try:
            solution, _ = solve_problem(alone, self.start, self.fix)
        except (DataError, FitError) as error:
            status, self.reasons[replicate] = getattr(error, "status", "bad_data"), str(error)
            self.values[:, replicate] = self.errors[:, replicate] = np.nan
            self.cov[replicate] = self.loglik[replicate] = np.nan
        else:
            status = solution.status
            self.values[:, replicate] = list(solution.params.values())
            self.errors[:, replicate] = list(solution.se.values())
            self.cov[replicate], self.loglik[replicate] = solution.cov, solution.loglik
        self.codes[replicate] = STATUSES.tolist().index(status)
