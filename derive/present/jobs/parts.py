"""A fit for each group, or for each recorded mode of failure. `fits` are as users hold them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from derive.errors import DeriveError, ModelError, require_among
from derive.infer.jobs.parts import fit_groups
from derive.infer.jobs.series import system_estimate
from derive.infer.nesting import LikelihoodRatio
from derive.infer.results import Estimate
from derive.pipeline import Fitted
from derive.present.jobs.blocks import Block
from derive.present.jobs.shown import Panels, Shown
from derive.present.jobs.together import draw_system, draw_together, fits_blocks


@dataclass(frozen=True, eq=False, repr=False)
class _Parts(Shown):
    column: str
    fits: dict[str, Any]
    notes: tuple[str, ...]

    def __getitem__(self, label: Any) -> Any:
        require_among([label := str(label)], self.fits, "the label")
        return self.fits[label]

    @property
    def _fitted(self) -> dict[str, Fitted]:
        return {label: fit._fitted for label, fit in self.fits.items()}

    @property
    def _heading(self) -> str:
        models = ", ".join(dict.fromkeys(fit.model.name for fit in self._fitted.values()))
        return f"{models}, by {self.column}"


@dataclass(frozen=True, eq=False, repr=False)
class Groups(_Parts):
    """`fits` by label, and the error of each group that has none, in `failures`.

    `common_shape` tests that only the first parameter differs, and `common_distribution` that
    nothing does, each against these fits. A test that does not apply is None.
    """

    failures: dict[str, DeriveError]
    common_shape: LikelihoodRatio | None
    common_distribution: LikelihoodRatio | None
    _title = "Fits by group"

    @classmethod
    def _of(
        cls, facade: Callable[[Fitted], Any], model: Any, data: Any, by: str, *how: Any
    ) -> Self:
        fits, failures, tests, notes = fit_groups(model, data, by, *how)
        return cls(by, {k: facade(v) for k, v in fits.items()}, (*notes,), failures, *tests)

    def to_dict(self) -> dict[str, Any]:
        groups = {label: fit.to_dict() for label, fit in self.fits.items()}
        for label, error in self.failures.items():
            groups[label] = {name: getattr(error, name) for name in ("status", "reason")}
        tests = {name: test and test.to_dict() for name, test in self._tests.items()}
        return {"by": self.column, "groups": groups, **tests, "notes": list(self.notes)}

    @property
    def _tests(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("common_shape", "common_distribution")}

    def _blocks(self) -> list[Block]:
        tests = {name.replace("_", " "): test for name, test in self._tests.items() if test}
        rows = [[name, t.statistic, t.df, f"{t.pvalue:.3g}"] for name, t in tests.items()]
        notes = [f"{label}: {error}" for label, error in self.failures.items()]
        notes += [*(note for test in tests.values() for note in test.notes), *self.notes]
        title = "likelihood-ratio tests, against the groups' own fits" * bool(rows)
        tested = Block(title, ("hypothesis", "statistic", "df", "p"), rows, notes)
        return [*fits_blocks(self.column, self._fitted), tested]

    def _panels(self) -> Panels:
        title = f"Probability plot by {self.column}"
        return {title: partial(draw_together, title, self._fitted)}


@dataclass(frozen=True, eq=False, repr=False)
class Modes(_Parts):
    """`fits` by mode, and the life of a system that fails by the first of them.

    The predictions are as a fit's, with the methods "profile" and "wald".
    """

    _title = "Failure modes"
    _at: Any = None  # for the plot, as is the next
    _confidence: tuple[float, str] = (0.95, "both")

    def without(self, *modes: Any) -> "Modes":
        """The system with these modes removed, and the others as they were."""
        require_among(removed := [*map(str, modes)], self.fits, "without")
        if not (kept := {k: fit for k, fit in self.fits.items() if k not in removed}):
            raise ModelError("with no mode left, nothing fails. Keep one.")
        return replace(self, fits=kept)

    def reliability(
        self,
        time: Any,
        level: float = 0.95,
        method: str = "profile",
        side: str = "both",
        *,
        at: Any = None,
    ) -> Estimate:
        return self._ask("reliability", (time,), at, (level, method, side))

    def conditional_reliability(
        self,
        time: Any,
        age: Any,
        level: float = 0.95,
        method: str = "profile",
        side: str = "both",
        *,
        at: Any = None,
    ) -> Estimate:
        return self._ask("conditional_reliability", (time, age), at, (level, method, side))

    def quantile(
        self,
        fraction: Any,
        level: float = 0.95,
        method: str = "profile",
        side: str = "both",
        *,
        at: Any = None,
    ) -> Estimate:
        return self._ask("quantile", (fraction,), at, (level, method, side))

    def mean_life(
        self,
        level: float = 0.95,
        method: str = "profile",
        side: str = "both",
        *,
        at: Any = None,
    ) -> Estimate:
        return self._ask("mean_life", (), at, (level, method, side))

    def to_dict(self) -> dict[str, Any]:
        modes = {label: fit.to_dict() for label, fit in self.fits.items()}
        return {"column": self.column, "modes": modes, "notes": list(self.notes)}

    def _ask(self, *question: Any) -> Estimate:
        return system_estimate(list(self._fitted.values()), *question)

    def _blocks(self) -> list[Block]:
        note = "Each mode is fitted with the others' failures as survivors, so as independent."
        return [*fits_blocks(self.column, self._fitted), Block("", notes=[note, *self.notes])]

    def _panels(self) -> Panels:
        return {
            "Each mode": partial(draw_together, "Probability plot of each mode", self._fitted),
            "The system": partial(
                draw_system, self._fitted, self.reliability, self._at, self._confidence
            ),
        }
