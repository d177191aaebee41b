"""Run one claim, and its correction."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sympy as sp

from derive.claims.verdict import Verdict
from derive.errors import DeriveError, FitError, ModelError

EXPECTATIONS = {
    "holds": ("proved", "confirmed"),
    "proved": ("proved",),
    "confirmed": ("proved", "confirmed"),
    "refuted": ("refuted",),
    "undecided": ("undecided",),
}
# The kinds of erratum, gravest first, with the words for one and for several.
KINDS = {
    "error": ("error that changes results", "errors that change results"),
    None: ("not classified", "not classified"),
    "misprint": ("misprint that changes no result", "misprints that change no result"),
    "rounding": ("difference in the last digits", "differences in the last digits"),
    "copy": ("possible fault of our copy", "possible faults of our copy"),
}


@dataclass(frozen=True)
class Result:
    """`verdict` is None for a slow claim that was left out. `figures` are as they were typed."""

    label: str
    expected: str
    note: str
    verdict: Verdict | None
    correction: Verdict | None = None
    seconds: float = 0.0
    declared_kind: str | None = None
    figures: Any = field(default=None, compare=False, repr=False)
    follows: str | None = None

    @property
    def kind(self) -> str | None:
        """What kind of erratum this is: as declared, or "rounding" if many digits agree."""
        if self.verdict is None:
            return self.declared_kind
        if self.verdict.status != "refuted":
            return None
        return self.declared_kind or ("rounding" if self.verdict.agreement else None)

    @property
    def status(self) -> str:
        return "skipped" if self.verdict is None else self.verdict.status

    @property
    def as_expected(self) -> bool:
        if self.verdict is None:
            return True
        is_mended = self.correction is None or bool(self.correction)
        return self.verdict.status in EXPECTATIONS[self.expected] and is_mended

    @property
    def explanation(self) -> str:
        if self.verdict is None:
            return "slow: runs with --full"
        if self.correction is None:
            return self.verdict.explanation
        mended = self.correction.status if self.correction else repr(self.correction)
        return f"{self.verdict.explanation}; the correction is {mended}"


@dataclass(frozen=True)
class Claim:
    """`judge(claimed, full)` does the work, for the claim and again for its correction."""

    label: str
    claimed: Any
    judge: Callable[[Any, bool], Verdict]
    expected: str
    correction: Any
    note: str
    slow: bool
    kind: str | None = None
    follows: str | None = None

    def run(self, full: bool) -> Result:
        result = partial(
            Result,
            self.label,
            self.expected,
            self.note,
            declared_kind=self.kind,
            follows=self.follows,
        )
        if self.slow and not full:
            return result(None)
        start = time.perf_counter()
        verdict = self._judged(self.claimed, full)
        correction = None if self.correction is None else self._judged(self.correction, full)
        seconds = time.perf_counter() - start
        figures = self.claimed if isinstance(self.claimed, str | list | tuple) else None
        return result(verdict, correction, seconds, figures=figures)

    def _judged(self, claimed: Any, full: bool) -> Verdict:
        try:
            return self.judge(resolved(claimed), full)
        except FitError as error:
            return Verdict("undecided", f"a fit that it needs gave no estimate: {error}")
        except Exception as error:
            kind = "" if isinstance(error, DeriveError) else f"{type(error).__name__}: "
            raise ModelError(f"claim {self.label!r} cannot be run: {kind}{error}") from error


def resolved(given: Any) -> Any:
    """What a lazy argument stands for."""
    return given() if callable(given) and not isinstance(given, sp.Basic) else given
