"""A test of fit, and a forecast, as tables and plots."""

from typing import Any

import numpy as np

from derive.infer.jobs.forecast import FailureForecast
from derive.infer.jobs.goodness import GoodnessTest
from derive.infer.results import Confidence
from derive.present.jobs.blocks import Block, setting_text
from derive.present.jobs.shown import Panels, Shown

_MOST_BARS = 40


class Goodness(GoodnessTest, Shown):
    __doc__ = GoodnessTest.__doc__
    _title = "Goodness of fit"

    @property
    def _verdict(self) -> str:
        return f"{self.test} {self.statistic:.4g}, p = {self.pvalue:.3g}".replace("nan", "none")

    def _blocks(self) -> list[Block]:
        title = f"{self._verdict}, from {self.replicates:,} simulated tests"
        rows = [list(cell.values()) for cell in self.cells]
        return [Block(title, ("cell", "observed", "expected"), rows, self.notes, 4)]

    def _panels(self) -> Panels:
        counts = {"Observed and expected": self._draw_counts} if self.cells else {}
        return counts | {self._title: self._draw}

    def _draw(self, ax: Any) -> None:
        from derive.present.plots.canvas import finish

        top = 1.1 * max(np.nanquantile(self._simulated, 0.99), self.statistic, 1e-6)
        ax.hist(
            self._simulated.clip(0, top),
            np.linspace(0, top, 41),
            alpha=0.6,
            label="if the model holds",
        )
        ax.axvline(self.statistic, color="black", label="these data")
        finish(ax, self._verdict, "statistic", "simulated tests")

    def _draw_counts(self, ax: Any) -> None:
        from derive.present.plots.canvas import as_plain_text, finish, literal

        cells = [each for each in self.cells if not _is_of_survivors(each["cell"])]
        places = np.arange(len(cells))
        ax.bar(places, [each["observed"] for each in cells], alpha=0.6, label="observed")
        ax.plot(places, [each["expected"] for each in cells], "kD", ms=5, label="expected")
        every = slice(None, None, 1 + len(cells) // _MOST_BARS)
        labels = [literal(each["cell"]) for each in cells[every]]
        ax.set_xticks(places[every], labels, rotation=45, ha="right", fontsize="small")
        for label in ax.get_xticklabels():
            as_plain_text(label)
        ax.margins(y=0.22)
        finish(ax, "Failures found at the inspections", "", "units")


def _is_of_survivors(label: str) -> bool:
    return label.rpartition(": ")[2].startswith(("survived", "working"))


class Forecast(FailureForecast, Shown):
    __doc__ = FailureForecast.__doc__
    _title = "Forecast"

    @property
    def _limits(self) -> str:
        return f"{Confidence(self.level, self.side)} prediction limits"

    def _blocks(self) -> list[Block]:
        names = ["expected", *["low"] * (self.side != "upper"), *["high"] * (self.side != "lower")]
        columns = [getattr(self, name) for name in names] + [self.cumulative[n] for n in names]
        rows = zip(
            map(setting_text, self.ends.tolist()), *(x.tolist() for x in columns), strict=True
        )
        title = f"failures to come among {self.survivors:,} survivors, with {self._limits}"
        return [Block(title, ["until", *names, "in all", *names[1:]], list(rows), self.notes, 4)]

    def _panels(self) -> Panels:
        return {"Failures in each period": self._draw_periods, "Failures in all": self._draw_total}

    def _draw_periods(self, ax: Any) -> None:
        from derive.present.plots.canvas import finish

        edges = np.append(0, self.ends)
        low, high = self._band(self.expected, self.low, self.high)
        ax.stairs(self.expected, edges, baseline=None, linewidth=2, label="expected")
        ax.stairs(high, edges, baseline=low, fill=True, color="C0", alpha=0.15, label=self._limits)
        ax.set_ylim(0, 1.25 * max(high.max(), self.expected.max(), 1))
        finish(ax, "Forecast: each period", f"{self._clock} from now", "failures")

    def _draw_total(self, ax: Any) -> None:
        from derive.present.plots.canvas import finish

        times, expected, *ends = (np.append(0, x) for x in (self.ends, *self.cumulative.values()))
        ax.plot(times, expected, linewidth=2, label="expected")
        ax.fill_between(times, *self._band(expected, *ends), alpha=0.15, lw=0, label=self._limits)
        finish(ax, "Forecast: running total", f"{self._clock} from now", "failures")

    def _band(self, expected: Any, low: Any, high: Any) -> tuple[Any, Any]:
        return low, np.maximum(expected, low) if self.side == "lower" else high
