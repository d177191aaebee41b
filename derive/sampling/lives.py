"""Draw lives by solving log S(t) = log U, with the kernels' own log survival."""

from functools import cached_property

import numpy as np

from derive.declare.declarations import LifeLaw
from derive.errors import DataError, ModelError
from derive.numerics.roots import rising_roots
from derive.sampling.axes import Axis
from derive.sampling.interpolation import Interpolated
from derive.sampling.inversion import inverse_steps, inverted
from derive.sampling.settings import Settings, term_value
from derive.solve.kernels import Array, Kernels
from derive.solve.rows.life import EXACT, RIGHT_CENSORED

_STEPS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 25, 36, 60, 120, 300, 700])
_GRID = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])
_TOLERANCE = 1e-10  # of log survival, relative
_NEGLIGIBLE = 1e-9
_BLOCK = 16_384


class LifeSampler:
    """A life that never ends is infinite. Call it under `np.errstate(all="ignore")`.

    `entry` and `cutoff` among the settings, infinite where open, make the law conditional.
    """

    def __init__(self, law: LifeLaw, kernels: Kernels, settings: Settings) -> None:
        self._law, self._kernels, self._steps = law, kernels, inverse_steps(law)
        self._settings, self._which = settings.distinct()
        support, own = law.support, self._settings
        self._axis = Axis(own.value_of(support.low), own.value_of(support.high))
        each = np.arange(own.size)
        runs = np.array_split(each, 1 + own.size * _GRID.size // _BLOCK)
        self._log_never = np.concatenate([self._checked_limit(run) for run in runs])
        self._interpolated = Interpolated(self._exactly, own.size)
        self._log_entered = self._at_window("entry", np.zeros(own.size))
        self._log_missed = self._at_window("cutoff", np.full(own.size, -np.inf))
        if (is_empty := ~(self._log_entered > self._log_missed)[self._which]).any():
            problem = "no life can end between this row's entry and its cutoff. Widen the window."
            raise DataError(problem, int(is_empty.argmax()))

    @cached_property
    def never_failing(self) -> float:
        """The largest share, among the rows, of units that outlast the support."""
        shares = np.exp(self._log_never - self._log_entered)
        share = float(np.where(self._log_missed > -np.inf, 0.0, shares).max())
        return share if share > _NEGLIGIBLE else 0.0

    def _term(self, term: int, settings: Array, times: Array) -> Array:
        own = self._settings.take(settings)
        covariates = [own.values[column.name] for column in self._kernels.own_columns]
        value = term_value(self._kernels.terms[term], own.links, [times, times, *covariates])
        return np.broadcast_to(value, times.shape)

    def _on_grid(self, settings: Array) -> tuple[Array, Array]:
        """Places across the whole support, and log survival there.

        A formula that becomes undefined while it is still falling has reached the end of life.
        Elsewhere, NaN is overflow, and is filled from the left.
        """
        axis = self._axis.take(settings[:, None])
        places = np.broadcast_to(np.clip(_GRID, *axis.reach()), (settings.size, _GRID.size))
        logs = self._term(RIGHT_CENSORED, settings[:, None], axis.value(places))
        known = np.maximum.accumulate(np.where(np.isnan(logs), 0, np.arange(_GRID.size)), axis=1)
        logs = np.nan_to_num(np.take_along_axis(logs, known, 1), nan=0.0, neginf=-np.inf)
        last = known[:, -1:]
        falls = np.take_along_axis(logs, np.maximum(last - 1, 0), 1) - logs[:, -1:]
        has_ended = (falls > _NEGLIGIBLE) | (logs[:, -1:] > -_NEGLIGIBLE)
        return places, np.where(has_ended & (np.arange(_GRID.size) > last), -np.inf, logs)

    def _checked_limit(self, settings: Array) -> Array:
        """Log survival at the end of the support, once it is seen to fall all the way from 1."""
        places, logs = self._on_grid(settings)
        alive = np.exp(logs)
        further = np.take_along_axis(alive, (places > places[:, :1] + 8).argmax(1)[:, None], 1)
        # Mass may lie nearer an end than floats resolve, but then it thins out towards it.
        is_thinning = (alive[:, 0] < 1) & (1 - alive[:, 0] < 0.9 * (1 - further[:, 0]))
        starts_well = (np.abs(alive[:, 0] - 1) < 1e-6) | is_thinning
        if not starts_well.all():
            bad = int(starts_well.argmin())
            raise self._not_a_law(settings[bad], f"it starts at {alive[bad, 0]:.7g}, not at 1")
        rises = np.diff(alive, axis=1) > _NEGLIGIBLE
        if rises.any():
            bad, step = np.argwhere(rises)[0]
            time = self._axis.take(settings[bad]).value(places[bad, step + 1])
            raise self._not_a_law(settings[bad], f"it rises before the time {time:.3g}")
        if not self._axis.ends[1]:
            return logs[:, -1]
        nearer = np.take_along_axis(alive, (places < places[:, -1:] - 8).argmin(1)[:, None] - 1, 1)
        return np.where(alive[:, -1] < 0.9 * nearer[:, 0], -np.inf, logs[:, -1])

    def _not_a_law(self, setting: int, fault: str) -> ModelError:
        return ModelError(
            f"the survival function cannot be sampled at {self._settings.describe(setting)}: "
            f"{fault}. Check its constants, the parameters' bounds, and support=."
        )

    def _at_window(self, name: str, where_open: Array) -> Array:
        if name not in self._settings.values:
            return where_open
        times = np.broadcast_to(self._settings.values[name], where_open.shape)
        logs = self._term(RIGHT_CENSORED, np.arange(times.size), times)
        return np.where(
            times <= self._axis.low, 0.0, np.where(times >= self._axis.high, -np.inf, logs)
        )

    def quantiles(self, rows: Array, shares: Array) -> Array:
        """For each draw, the age by which that share of its row's units has failed."""
        return self._interpolated(self._which[rows], shares)

    def _exactly(self, settings: Array, shares: Array) -> Array:
        lives = np.empty(shares.size)
        for at in range(0, shares.size, _BLOCK):
            span = slice(at, at + _BLOCK)
            lives[span] = self._quantiles(settings[span], shares[span])
        return lives

    def _quantiles(self, settings: Array, shares: Array) -> Array:
        own, axis = self._settings.take(settings), self._axis.take(settings)
        if "cutoff" in own.values:
            shares = shares * -np.expm1(self._log_missed - self._log_entered)[settings]
        target = np.log1p(-shares)
        if "entry" in own.values:
            target += self._log_entered[settings]
        lives, unsolved = np.empty(shares.size), np.ones(shares.size, dtype=bool)
        if self._steps is not None:
            lives = axis.inside(inverted(self._steps, own, target))
            unsolved = ~self._solves(lives, settings, target)
        if self.never_failing:
            endless = target <= self._log_never[settings]
            lives[endless], unsolved[endless] = np.inf, False
        if unsolved.any():
            lives[unsolved] = self._solved(settings[unsolved], target[unsolved])
        if "entry" in own.values:
            lives = np.maximum(lives, np.nextafter(own.values["entry"], np.inf))
        return np.minimum(lives, own.values["cutoff"]) if "cutoff" in own.values else lives

    def _solves(self, lives: Array, settings: Array, target: Array) -> Array:
        """Whether the kernels agree, to the tolerance or to the spacing of floats."""
        miss = self._term(RIGHT_CENSORED, settings, lives) - target
        agrees = np.abs(miss) <= -_TOLERANCE * target
        if (doubts := np.flatnonzero(~agrees)).size:
            nudge = 4 * np.abs(np.spacing(lives[doubts])) * np.sign(miss[doubts])
            beyond = self._term(RIGHT_CENSORED, settings[doubts], lives[doubts] + nudge)
            agrees[doubts] = np.abs(beyond - target[doubts]) < 1e-6
            agrees[doubts] &= (beyond - target[doubts]) * miss[doubts] <= 0
        return agrees

    def _solved(self, settings: Array, target: Array) -> Array:
        """Roots in the log of the cumulative hazard, each bracketed by two places of the grid."""
        distinct, which = np.unique(settings, return_inverse=True)
        places, logs = self._on_grid(distinct)
        step = (logs[which, 1:-1] > target[:, None]).sum(axis=1)
        low, high = places[which, step], places[which, step + 1]
        before, after = (np.log(logs[which, k] / target) for k in (step, step + 1))
        z = low - (high - low) * before / (after - before)
        z = np.where((low < z) & (z < high), z, (low + high) / 2)
        lives, log_alive, log_failing = np.empty((3, target.size))

        def miss_and_step(live: Array, z: Array) -> tuple[Array, Array]:
            own = settings[live]
            axis = self._axis.take(own)
            times = axis.inside(axis.value(z))
            alive, failing = (self._term(k, own, times) for k in (RIGHT_CENSORED, EXACT))
            lives[live], log_alive[live], log_failing[live] = times, alive, failing
            miss = np.log(np.abs(alive) / -target[live])
            return miss, miss * alive * np.exp(alive - failing - axis.log_stretch(times))

        rising_roots(miss_and_step, z, _TOLERANCE, low, high)
        blur = 1e-6 + 1e3 * np.exp(log_failing) * np.abs(np.spacing(lives))
        jumps = ~(np.abs(np.exp(log_alive) - np.exp(target)) < np.fmax(blur, 1e-6))
        if (jumps := jumps & (step > 0) & (step < _GRID.size - 2)).any():
            bad = int(jumps.argmax())
            fault = f"it jumps, or is undefined, at the time {lives[bad]:.6g}"
            raise self._not_a_law(settings[bad], fault)
        return lives
