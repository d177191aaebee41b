"""Section 3's simulation: where an unknown failure time is best imputed."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from derive import FitError, ModelError

from ..arguments import generator, positive, whole
from ..exports import stored
from .model import block_basu
from .paper import closed_values
from .sampling import draw_pairs
from .systems import NAMES, Rows, classify, hidden, imputed

FRACTIONS = tuple(step / 20 for step in range(1, 11))
_ROWS_AT_ONCE = 200_000


@stored
@dataclass(frozen=True)
class Accuracy:
    """Errors, or their squares, are summed over the three rates."""

    bias: float  # in absolute value
    mse: float
    distance: float  # the root mean square difference from the estimates with every time known


@stored
@dataclass(frozen=True)
class Imputations:
    """`used` counts the replicates in which every treatment gave an estimate."""

    known: Accuracy
    imputed: dict[float, Accuracy]
    integrated: Accuracy | None
    replicates: int
    used: int

    @property
    def closest(self) -> float:
        """The fraction whose estimates lie closest to those with every time known."""
        return min(self.imputed, key=lambda p: self.imputed[p].distance)

    @property
    def least_biased(self) -> float:
        """The fraction with the least total bias, which is a criterion of the paper's."""
        return min(self.imputed, key=lambda p: self.imputed[p].bias)

    def to_dict(self) -> dict[str, Any]:
        rows = [{"p": p, **asdict(each)} for p, each in self.imputed.items()]
        return asdict(self) | {
            "imputed": rows,
            "closest": self.closest,
            "least_biased": self.least_biased,
        }

    def __repr__(self) -> str:
        rows = {"known": self.known, **{f"p = {p:g}": each for p, each in self.imputed.items()}}
        rows |= {"integrated": self.integrated} if self.integrated else {}
        lines = [f"{'times':12}{'total bias':>12}{'total MSE':>12}{'distance':>12}"]
        lines += [f"{k:12}{v.bias:12.4g}{v.mse:12.4g}{v.distance:12.4g}" for k, v in rows.items()]
        lines += [f"least total bias: p = {self.least_biased:g}"]
        lines += [f"closest to the known times: p = {self.closest:g}"]
        lines += [f"every row had an estimate in {self.used:,} of {self.replicates:,} replicates"]
        return "\n".join(lines)


def compare_imputations(
    rates: Sequence[float],
    systems: int,
    end: float,
    *,
    fractions: Sequence[float] = FRACTIONS,
    estimator: str = "closed_forms",
    replicates: int = 1000,
    seed: Any = None,
    progress: Callable[[int], None] | None = None,
) -> Imputations:
    """Simulate tests at `rates`, hide the lone failures' times, and impute them at each fraction.

    `estimator` is "closed_forms", as in the paper, or "mle", which also integrates the times out.
    `progress` is called with the number of replicates done.
    """
    if estimator not in _ESTIMATORS:
        raise ModelError(f"estimator must be 'closed_forms' or 'mle', not {estimator!r}.")
    if not len(fractions):
        raise ModelError("give at least one fraction to impute at.")
    systems, replicates = whole("systems", systems), whole("replicates", replicates)
    estimate, random, end = _ESTIMATORS[estimator], generator(seed), positive("end", end)
    batch, parts = max(1, min(_ROWS_AT_ONCE // systems, 1000)), []
    for done in range(0, replicates, batch):
        size = min(batch, replicates - done)
        known = classify(*draw_pairs(rates, (size, systems), random), end)
        unknown = hidden(known)
        found = [estimate(known), *(estimate(imputed(unknown, p)) for p in fractions)]
        parts.append([*found, estimate(unknown)] if estimator == "mle" else found)
        if progress:
            progress(done + size)
    values = np.concatenate(parts, axis=1)
    values = values[:, np.isfinite(values).all(axis=(0, 2))]
    if not values.size:
        reason = "no replicate had an estimate under every treatment. Test more systems."
        raise FitError("not_identified", reason)
    rows = [
        Accuracy(
            float(np.abs((each - rates).mean(axis=0)).sum()),
            float(((each - rates) ** 2).mean(axis=0).sum()),
            float(((each - values[0]) ** 2).mean(axis=0).sum() ** 0.5),
        )
        for each in values
    ]
    integrated = rows.pop() if estimator == "mle" else None
    by_fraction = dict(zip(map(float, fractions), rows[1:], strict=True))
    return Imputations(rows[0], by_fraction, integrated, replicates, values.shape[1])


def _maxima(rows: Rows) -> np.ndarray:
    fits = block_basu.fit_many(rows)
    return np.column_stack([fits.params[name] for name in NAMES])


_ESTIMATORS = {"closed_forms": closed_values, "mle": _maxima}
