"""The paper's experiments: the error of the estimated B10 life, by simulation and in theory."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from ...families.weibull import scale, shape, weibull
from . import estimation
from .model import Kind, field_weibull
from .sampling import FOLLOW_UP_FRACTIONS, Survey, lives_of, simulate

UNITS, WEAR_LIMIT, SLOPE, SHAPE = 1000, 10, -0.3466, 2.0
SURVEY = Survey(warranty=12, follow_up=24, report_probability=0.5, follow_up_fraction=0.1)
X = np.array([0, 1])  # half of the units work in each environment
REPORT_PROBABILITIES = (0.1, 0.5, 0.9)
FAILED_SHARES = (0.2, 0.3, 0.4, 0.5, 0.6)

_EACH_X = X.repeat(UNITS // 2)
_cdf = sp.lambdify([weibull.time, scale, shape], weibull.cdf, "numpy")
_NODES = np.polynomial.legendre.leggauss(60)


def b10(params: Iterable[Any]) -> np.ndarray:
    """(45), from δ0, δ1 and β, for x = 0 and 1 along the last axis."""
    intercept, slope, beta = (np.asarray(value)[..., None] for value in params)
    return np.exp(intercept + slope * X) * (-np.log(0.9)) ** (1 / beta)


@dataclass(frozen=True)
class Experiment:
    """By default, the example of section 4.3."""

    survey: Survey = SURVEY
    intercept: float = 4.1712
    use_wear: bool = True

    def but(self, **changes: float) -> "Experiment":
        return replace(self, survey=replace(self.survey, **changes))

    @property
    def truth(self) -> dict[str, float]:
        return {"scale.Intercept": self.intercept, "scale.x": SLOPE, "shape": SHAPE}

    def failed_by(self, age: float) -> np.ndarray:
        """The share of the units in each environment."""
        return _cdf(age, np.exp(self.intercept + SLOPE * X), SHAPE)

    def shares(self) -> dict[Kind, np.ndarray]:
        """The expected share of each environment's units that would leave each kind of record."""
        survey = self.survey
        early, ever = self.failed_by(survey.warranty), self.failed_by(survey.follow_up)
        hidden = (ever - early) * (1 - survey.report_probability)
        return {
            Kind.warranty: early,
            Kind.reported: ever - early - hidden,
            Kind.found: hidden * survey.exact_share,
            Kind.interval: hidden * (1 - survey.exact_share),
            Kind.worn: 1 - ever,
        }

    def fits(self, replicates: int, rng: np.random.Generator) -> list[Any]:
        """Simulated records, each fitted as a user's would be."""
        settings = {**self._settings, "formula": "x"}
        draw = {**vars(self.survey), **settings, "data": {"x": _EACH_X}, "seed": rng}
        options = {**settings, "use_wear": self.use_wear, "start": self.truth, "backend": "numpy"}
        return [
            estimation.fit(simulate(weibull, self.truth, UNITS, **draw), units=UNITS, **options)
            for _ in range(replicates)
        ]

    def draw(self, replicates: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Every unit's life and kind of record, a row for each replicate."""
        design: dict[str, Any] = {
            "data": {"x": _EACH_X},
            "formula": "x",
            "replicates": replicates,
            "seed": rng,
        }
        lives = lives_of(weibull.simulate(self.truth, UNITS, **design))
        return lives, self.survey.kinds(lives, rng)

    def squared_errors(self, replicates: int, rng: np.random.Generator) -> np.ndarray:
        """Of the estimated B10 lives, with shape (replicates, 2)."""
        return (b10(self.estimates(replicates, rng).T) - b10(self.truth.values())) ** 2

    def estimates(self, replicates: int, rng: np.random.Generator) -> np.ndarray:
        """δ0, δ1 and β for each replicate. All are fitted in one call."""
        (lives, kinds), x = self.draw(replicates, rng), _EACH_X
        is_unheard = kinds == Kind.unreported
        is_followed = (kinds > Kind.reported) & ~is_unheard
        followed = np.column_stack([(is_followed & (x == each)).sum(1) for each in X])
        stand_ins = followed * (is_unheard.sum(1) / followed.sum(1))[:, None]
        # Records come first. A replicate with fewer is filled up with rows of weight 0.
        seen = np.argsort(is_unheard, kind="stable")[:, : (~is_unheard).sum(1).max()]

        def rows(each_unit: np.ndarray, each_stand_in: Any) -> np.ndarray:
            kept = np.take_along_axis(np.broadcast_to(each_unit, lives.shape), seen, 1)
            return np.hstack([kept, np.broadcast_to(each_stand_in, stand_ins.shape)])

        found = field_weibull.fit_many(
            self._columns(rows(kinds, Kind.unreported), rows(lives, 1.0), rows(x, X)),
            weights=rows(~is_unheard, stand_ins),
            formula="x",
            start=self.truth,
            backend="numpy" if replicates < 1000 else None,  # compiling pays only at full size
        )
        return np.column_stack(list(found.params.values()))

    @cached_property
    def large_sample(self) -> Any:
        """The fit to the expected records, whose covariance is V/N of (17) and (18)."""
        survey, shares = self.survey, self.shares()
        fraction, silent = (
            survey.follow_up_fraction,
            1 - shares[Kind.warranty] - shares[Kind.reported],
        )
        parts = []
        for x in X:
            alpha = np.exp(self.intercept + SLOPE * x)
            ends = SHAPE * np.log(np.array([survey.warranty, survey.follow_up]) / alpha)
            for kind, share in shares.items():
                spans = {Kind.warranty: (-30, ends[0]), Kind.worn: (ends[1], 4)}
                # Gauss-Legendre nodes in the log cumulative hazard z, over this kind's ages.
                z = np.interp(_NODES[0], (-1, 1), spans.get(kind, ends))
                density = _NODES[1] * np.exp(z - np.exp(z))
                seen = share[x] * (fraction if kind > Kind.reported else 1)
                parts.append((kind, alpha * np.exp(z / SHAPE), x, seen * density / density.sum()))
            parts.append((Kind.unreported, np.ones(1), x, (1 - fraction) * silent[x]))
        kinds, lives, xs, weights = np.hstack([np.broadcast_arrays(*part) for part in parts])
        fitted = field_weibull.fit(
            self._columns(kinds, lives, xs),
            weights=weights * UNITS / 2,
            formula="x",
            start=self.truth,
            backend="numpy",
        )
        population = UNITS * silent.mean()
        return fitted.subsample(
            kinds == Kind.unreported,
            sampled=fraction * population,
            population=population,
            life=weibull,
        )

    def variances(self) -> np.ndarray:
        """Of the two estimated B10 lives, in a large sample."""
        return self.large_sample.quantile(0.1, at={"x": X}).se ** 2

    @property
    def _settings(self) -> dict[str, Any]:
        names = "warranty", "follow_up", "report_probability"
        return {name: getattr(self.survey, name) for name in names} | {"wear_limit": WEAR_LIMIT}

    def _columns(self, kinds: np.ndarray, lives: np.ndarray, x: np.ndarray) -> dict[str, Any]:
        end = self.survey.follow_up
        return self._settings | {
            "kind": kinds if self.use_wear else np.where(kinds == Kind.worn, Kind.survived, kinds),
            "x": x,
            "time": np.minimum(lives, end),
            "lower": self.survey.warranty,
            "upper": end,
            "wear": WEAR_LIMIT * end / lives,
        }


EXAMPLE = Experiment()

# A table is a grid of experiments. Each fills two columns, for x = 0 and 1.
Table = list[list[Experiment]]


@cache
def table_3() -> Table:
    return [
        [EXAMPLE.but(report_probability=p, follow_up_fraction=f) for p in REPORT_PROBABILITIES]
        for f in FOLLOW_UP_FRACTIONS
    ]


@cache
def table_5() -> Table:
    return [[each := _failing(share), replace(each, use_wear=False)] for share in FAILED_SHARES]


@cache
def table_6() -> Table:
    splits = {0.2: [(2, 12), (7, 7), (12, 2)], 0.4: [(5, 25), (15, 15), (25, 5)]}
    return [
        [_failing(share).but(exact_share=exact / (exact + vague))]
        for share, pairs in splits.items()
        for exact, vague in pairs
    ]


def _failing(share: float) -> Experiment:
    """Section 5.2, with the intercept at which `share` of the units fail by the follow-up."""
    base = EXAMPLE.but(report_probability=0.1)

    def excess(intercept: float) -> float:
        return replace(base, intercept=intercept).failed_by(base.survey.follow_up).mean() - share

    return replace(base, intercept=brentq(excess, 0, 10))


def variances(table: Table) -> np.ndarray:
    return np.array([np.hstack([each.variances() for each in row]) for row in table])


def squared_errors(table: Table, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """For each replicate, the table in the paper's layout."""
    rows = [np.hstack([each.squared_errors(replicates, rng) for each in row]) for row in table]
    return np.stack(rows, 1)


def efficiency(errors: np.ndarray) -> np.ndarray:
    """Table 4 from Table 3, by (41): the error with every unit followed up, over each row's."""
    return errors[-1] / errors
