"""The maximum-likelihood estimate, and beside it the paper's closed forms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from derive import FitError, ModelError

from ..arguments import finite, fraction
from ..exports import stored
from .model import block_basu, system_mean_life, system_reliability
from .paper import closed_values
from .systems import NAMES, Rows, imputed, read_systems, system_records

_REMEDY = "Test more systems, or for longer."
_KINDS = (
    "both failed, x first",
    "both failed, y first",
    "only x failed",
    "only y failed",
    "neither failed",
    "only x failed, time unknown",
    "only y failed, time unknown",
)


@stored
@dataclass(frozen=True, eq=False)
class SharedLoad:
    """`limits` are profile limits. `closed_forms` is None where the paper's formulas give none."""

    fit: Any
    level: float
    limits: dict[str, Any]
    closed_forms: dict[str, float] | None
    counts: dict[str, int]
    notes: tuple[str, ...]

    @property
    def params(self) -> dict[str, float]:
        return self.fit.params

    def mean_life(self) -> Any:
        """The mean time until both components have failed, with its profile interval."""
        return replace(
            self.fit.estimate(system_mean_life, self.level, "profile"), name="system mean life"
        )

    def reliability(self, time: Any) -> Any:
        """The chance that a component still works at `time`, with its profile interval."""
        for each in np.ravel(time).tolist():
            if each != np.inf and finite("the time", each) < 0:
                raise ModelError(f"the time must be zero or more, not {each!r}.")
        ages, typical = np.asarray(time, dtype=float)[()], 1 / sum(self.params.values())
        # This early or late, the chance is 1 or 0 to every digit, whatever the rates.
        is_new = ages < 1e-8 * typical  # two failures by then have a chance under (λt)²/2
        is_sure = is_new | (ages > 1e100 * typical)
        at = {"t": np.where(is_sure, typical, ages)[()]}
        found = self.fit.estimate(system_reliability, self.level, "profile", at=at)
        known: dict[str, Any] = {"value": is_new, "low": is_new, "high": is_new, "se": 0}
        cells = {name: np.where(is_sure, known[name], getattr(found, name)) for name in known}
        cells = {name: each if each.ndim else each.item() for name, each in cells.items()}
        return replace(found, name="system reliability", at={"t": ages}, **cells)

    def to_dict(self) -> dict[str, Any]:
        fitted = {name: getattr(self.fit, name) for name in ("status", "params", "se", "loglik")}
        return fitted | {name: value for name, value in vars(self).items() if name != "fit"}

    def __repr__(self) -> str:
        lines = [f"{label:28}{count:8,}" for label, count in self.counts.items() if count]
        lines += ["", f"{self.fit.status}, log-likelihood {self.fit.loglik:.10g}"]
        headings = ["estimate", "std. error", f"{100 * self.level:g}% low", "high"]
        headings += ["closed form"] if self.closed_forms else []
        lines += [" " * 8 + "".join(f"{heading:>13}" for heading in headings)]
        for name in NAMES:
            cells = [self.params[name], self.fit.se[name], *self.limits[name]]
            cells += [self.closed_forms[name]] if self.closed_forms else []
            texts = ("none" if np.isnan(cell) else f"{cell:.6g}" for cell in cells)
            lines += [f"{name:8}" + "".join(f"{text:>13}" for text in texts)]
        one, two, shared = self.params.values()
        lines += ["", f"{'failure rate':12}{'both work':>13}{'left alone':>13}"]
        for label, name, own in (("x", "lambda1", one), ("y", "lambda2", two)):
            paired = own + shared * own / (one + two)
            lines += [f"{label:12}{paired:13.6g}{own + shared:13.6g} = {name} + lambda12"]
        lines += ["lambda12 measures the shared load: at 0, one failure does not hasten the other."]
        return "\n".join([*lines, *explain_negative(self.closed_forms or {}), *self.notes])


@stored
class ClosedForms(dict[str, float]):
    """The three estimates by name, with `notes` on how the data were read."""

    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.notes])


def explain_negative(closed: dict[str, float]) -> list[str]:
    """Why each closed form that is below zero is so."""
    causes = {
        "lambda1": "y alone failed faster than pairs had their first failure",
        "lambda2": "x alone failed faster than pairs had their first failure",
        "lambda12": "the components failed more slowly alone than together",
    }
    return [
        f"The closed form for {name} is negative, which no rate can be: in this sample,\n"
        f"{causes[name]}."
        for name, value in closed.items()
        if value < 0
    ]


def estimate(
    data: Any, *, end: float | None = None, unknown: Any = None, level: float = 0.95
) -> SharedLoad:
    """Estimate the three rates. `data`, a dict, frame or path, has the lives `x` and `y`.

    The test stopped at `end`: a number, a column, or `inf` if it ran until all failed. A life from
    then on is a survivor's, as is one that is 0 in `event_x` or `event_y`. An empty life is a
    failure at an unknown time, in a system that still works. For those, `unknown` is "integrate",
    for the exact likelihood, or the fraction of `end` at which to impute them.
    """
    level = fraction("level", level)
    if isinstance(unknown, str) and unknown != "integrate":
        raise ModelError(f"unknown must be 'integrate' or a fraction, not {unknown!r}.")
    records = system_records(data)
    rows = read_systems(records, end, unknown is not None)
    counts = {label: int((rows["kind"] == at).sum()) for at, label in enumerate(_KINDS, 1)}
    notes = [*records.notes]
    if not (unknown is None or isinstance(unknown, str)):
        if (rows["kind"] > 5).any():
            notes += ["Errors and limits treat the imputed times as if they had been observed."]
        rows = imputed(rows, unknown)
    fit = _fitted(rows)
    limits = fit.confint(level, "profile")
    notes += [*fit.notes, *(note for each in limits.values() for note in each.notes)]
    return SharedLoad(fit, level, limits, _closed(rows), counts, tuple(dict.fromkeys(notes)))


def closed_forms(data: Any, *, end: float | None = None, unknown: Any = None) -> ClosedForms:
    """The paper's estimates (8), or (12) with unknown times imputed at the fraction `unknown`.

    They ignore which component failed first, and may be negative. `estimate` gives the maximum.
    """
    if isinstance(unknown, str):
        raise ModelError("the closed forms need every time. Give unknown= a fraction to impute at.")
    records = system_records(data)
    rows = read_systems(records, end, unknown is not None)
    found = _closed(rows if unknown is None else imputed(rows, unknown))
    if found is None:
        reason = "the closed forms need each component to have worked alone. Test more systems."
        raise FitError("not_identified", reason, NAMES)
    closed = ClosedForms(found)
    closed.notes = records.notes
    return closed


def _closed(rows: Rows) -> dict[str, float] | None:
    values = closed_values(rows)
    return None if np.isnan(values).any() else dict(zip(NAMES, values.tolist(), strict=True))


def _fitted(rows: Rows) -> Any:
    for name, component, kinds in (("lambda1", "x", (1, 3, 6)), ("lambda2", "y", (2, 4, 7))):
        if not np.isin(rows["kind"], kinds).any():
            reason = f"{component} never failed first, so {name} has no estimate. {_REMEDY}"
            raise FitError("no_finite_maximum", reason, (name,))
    try:
        return block_basu.fit(rows)
    except FitError as error:
        if error.status != "no_finite_maximum" or set(error.parameters) != set(NAMES[:2]):
            raise
        reason = (
            "the likelihood keeps rising as lambda1 and lambda2 run to 0. In this model a lone "
            f"component outlasts a pair's first failure, and the data do not show that. {_REMEDY}"
        )
        raise FitError(error.status, reason, error.parameters, error.direction) from None
