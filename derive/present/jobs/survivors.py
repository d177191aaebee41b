"""Tests that are passed by surviving: the plan beforehand, and the bounds afterwards."""

from typing import Any

import numpy as np

from derive.infer.jobs.demonstration import DemonstrationPlan, time_needed
from derive.infer.jobs.no_failures import Survivors
from derive.infer.results import Confidence
from derive.present.jobs.blocks import Block
from derive.present.jobs.shown import Panels, Shown


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


class Demonstration(DemonstrationPlan, Shown):
    __doc__ = DemonstrationPlan.__doc__
    _title = "Demonstration test"

    def _blocks(self) -> list[Block]:
        row = self.units, self.time, self.failures, f"{100 * self.level:.4g}%"
        return [
            Block(
                f"{self.model}: a test to show {self.requirement} or more",
                ("units", "time for each", "failures allowed", "confidence"),
                [row],
                [f"The requirement is just met at {_listed(self.params)}."],
            )
        ]

    def _panels(self) -> Panels:
        return {"Time against units": self._draw}

    def _draw(self, ax: Any) -> None:
        from derive.present.plots.canvas import finish
        from derive.present.plots.scales import log_axis

        for failures in range(max(self.failures - 1, 0), self.failures + 3):
            least = max(failures + 1, self.units / 8)
            units = np.unique(np.geomspace(least, 8 * self.units + failures, 60).round())
            times = time_needed(self._law, units, failures, self.level)
            ax.plot(units, times, label=f"{failures} allowed to fail")
        ax.plot(self.units, self.time, "ko", label="this plan")
        log_axis(ax, "x")
        title = f"Tests that show {self.requirement}, at {100 * self.level:.4g}%"
        finish(ax, title, "units", "time for each")


class NoFailures(Survivors, Shown):
    __doc__ = Survivors.__doc__
    parameter: str
    fixed: dict[str, float]
    n: float
    _title = "A test with no failures"
    _level, _at = 0.95, None  # for the plot

    def to_dict(self) -> dict[str, Any]:
        """The facts of the test. Each bound has its own `to_dict`."""
        facts = {"model": self._model.name, "status": "no_failures", "n": self.n}
        return facts | {"params": {self.parameter: None, **self.fixed}, "fixed": list(self.fixed)}

    def _blocks(self) -> list[Block]:
        held = f", given {_listed(self.fixed)}" if self.fixed else ""
        note = f"There is no estimate, but {self.parameter} has a bound{held}."
        title = f"{self._model.name}: no failures in {self.n:,.12g} units"
        return [Block(title, notes=[note, *self._intake.remarks])]

    def _panels(self) -> Panels:
        return {"The reliability that is shown": self._draw}

    def _draw(self, ax: Any) -> None:
        from derive.present.plots.canvas import finish

        assert self._intake.lives is not None
        longest = self._intake.lives[0].max()
        ages = np.linspace(0, 2 * longest, 121)[1:]
        low = self.reliability(ages, self._level, "lower", at=self._at).low
        ax.plot(ages, low, label=f"{Confidence(self._level, 'lower')} bound")
        ax.fill_between(ages, low, 1, alpha=0.15, linewidth=0)
        ax.axvline(longest, color="grey", linestyle=":", label="the longest survival")
        across = self._intake.account.time_header or "age"
        notes = [f"Given {_listed(self.fixed)}."] * bool(self.fixed)
        finish(ax, f"No failures: {self._model.name}", across, "reliability", notes)
