"""Print a job's result, and write its plot and its page."""

from dataclasses import dataclass
from typing import Annotated, Any

from derive.cli.options import AsJson, option
from derive.cli.terminal import show
from derive.cli.wording import in_options, pages_in_options


@dataclass(frozen=True)
class OutputOptions:
    """A group of options, for `with_option_groups`. A bad path is refused before any work."""

    plot: Annotated[str | None, option("--plot", "FILE", "Draw it, as .png, .svg or .pdf.")] = None
    report: Annotated[
        str | None, option("--report", "FILE", "Write a self-contained .html page.")
    ] = None
    as_json: AsJson = False

    def __post_init__(self) -> None:
        from derive.output import PLOT_SUFFIXES, REPORT_SUFFIXES, checked_path

        for path, suffixes in ((self.plot, PLOT_SUFFIXES), (self.report, REPORT_SUFFIXES)):
            if path is not None:
                checked_path(path, suffixes)

    def deliver(self, job: Any) -> None:
        try:
            if self.report:
                with pages_in_options():
                    job.report(self.report)
            if self.plot:
                job.plot(self.plot)
        finally:  # the result is not lost with a file
            show(job if self.as_json else in_options(str(job)), self.as_json)
