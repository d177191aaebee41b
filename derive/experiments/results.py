"""A study's results, as the user receives them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from derive.exports import Exportable, aligned, number_text, plain_values
from derive.infer.results import Confidence
from derive.stored import Storable


@dataclass(frozen=True)
class Coverage(Storable):
    """Shares of the intervals found. `missing` counts the fits for which the method gave none."""

    rate: float
    se: float
    too_low: float  # the whole interval lay below the truth
    too_high: float
    missing: int


@dataclass(frozen=True)
class Performance(Storable):
    """One quantity, over the `estimates` that were finite. Each `_se` is a Monte Carlo error.

    `crlb` and `first_order_bias` (Cox-Snell) are derived, and NaN where they cannot be.
    """

    truth: float
    estimates: int
    bias: float
    bias_se: float
    variance: float
    variance_se: float
    mse: float
    mse_se: float
    crlb: float
    first_order_bias: float
    coverage: Mapping[str, Coverage]


@dataclass(frozen=True, repr=False)
class Study(Exportable):
    """`study[name]` is a parameter's or quantity's `Performance`. `statuses` counts the fits."""

    model: str
    n: int
    plan: str
    replicates: int
    seed: int
    backend: str
    level: float
    side: str
    statuses: Mapping[str, int]
    quantities: Mapping[str, Performance]
    notes: tuple[str, ...]

    def __getitem__(self, name: Any) -> Performance:
        return self.quantities[str(name)]

    @property
    def failed(self) -> int:
        """The number of replicates that gave no estimate."""
        return self.replicates - sum(self.statuses.get(s, 0) for s in ("converged", "boundary"))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON: None stands for a missing number."""
        return plain_values(asdict(self) | {"failed": self.failed})

    def to_frame(self) -> Any:
        """A pandas frame, with a row for each quantity."""
        import pandas as pd

        rows = {name: asdict(each) for name, each in self.quantities.items()}
        for row in rows.values():
            for method, found in row.pop("coverage").items():
                row |= {f"{method}_coverage": found["rate"], f"{method}_se": found["se"]}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")

    def __repr__(self) -> str:
        title = (
            f"{self.model}: {self.replicates:,} replicates of n = {self.n:,}, {self.plan}, "
            f"seed {self.seed}"
        )
        fits = ", ".join(f"{count:,} {status}" for status, count in self.statuses.items())
        lines = [title, f"fits: {fits}", ""]
        moments = [("", "truth", "bias", "Cox-Snell", "variance", "Cramér-Rao", "MSE")]
        intervals = [("", "interval", "coverage", "too low", "too high")]
        for name, each in self.quantities.items():
            bias, variance, mse = (
                _with_error(getattr(each, what), getattr(each, f"{what}_se"))
                for what in ("bias", "variance", "mse")
            )
            derived = number_text(each.first_order_bias, 4), number_text(each.crlb, 4)
            truth = number_text(each.truth, 6)
            moments.append((name, truth, bias, derived[0], variance, derived[1], mse))
            for method, found in each.coverage.items():
                kind = f"{Confidence(self.level, self.side)} {method}"
                misses = map(_share, (found.too_low, found.too_high))
                rate = " ± ".join(map(_share, (found.rate, found.se))).removesuffix(" ± none")
                intervals.append((name, kind, rate, *misses))  # type: ignore[arg-type]
        lines += aligned(moments) + (["", *aligned(intervals)] if intervals[1:] else [])
        return "\n".join([*lines, "", "Each ± is a Monte Carlo standard error.", *self.notes])


def _share(value: float) -> str:
    return "none" if math.isnan(value) else f"{value:.4f}"


def _with_error(value: float, error: float) -> str:
    margin = "" if math.isnan(error) else f" ± {number_text(float(f'{error:.2g}'), 2)}"
    return number_text(value, 4) + margin
