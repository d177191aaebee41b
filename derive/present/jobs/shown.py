"""What every job's result can do: print, plot, and make a page."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from derive.errors import ModelError
from derive.exports import Exportable, plain_values
from derive.output import REPORT_SUFFIXES, checked_path, write_atomically
from derive.present.jobs.blocks import Block

Panels = dict[str, Callable[..., Any]]  # by title; each takes `ax=`


class Shown(Exportable):
    _title: str

    @property
    def _heading(self) -> str:
        return self._title

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def _panels(self) -> Panels:
        raise NotImplementedError

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Its figure, which is saved if `path` is given, as .png, .svg or .pdf."""
        from derive.present.plots.overview import shown

        return shown(self._panels(), path)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write its tables and plots as one self-contained HTML page."""
        from derive.present.report.frame import framed

        file = checked_path(path, REPORT_SUFFIXES)
        write_atomically(file, framed(self._heading, [self._html()]))
        return file

    def _html(self) -> str:
        from derive.present.report.frame import gallery

        return "".join(block.html() for block in self._blocks()) + gallery(self._panels())

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON: None stands for an infinite or missing number."""
        return plain_values({k: v for k, v in vars(self).items() if not k.startswith("_")})

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._blocks()))


class Answered(Shown):
    """A job's result, with further tables and JSON keys for what was asked of it."""

    def __init__(self, job: Shown, blocks: list[Block], values: dict[str, Any], file: str) -> None:
        self._job, self._more, self._values, self._file = job, blocks, values, file
        self._title = job._title

    @property
    def _heading(self) -> str:
        return f"{Path(self._file).name}: {self._job._heading}"

    def _blocks(self) -> list[Block]:
        return [*self._job._blocks(), *self._more]

    def _panels(self) -> Panels:
        return self._job._panels()

    def to_dict(self) -> dict[str, Any]:
        return self._values


def jobs_in(also: Any) -> Iterable[Shown]:
    jobs = also if isinstance(also, list | tuple) else [also]
    if not all(isinstance(job, Shown) for job in jobs):
        raise ModelError("also takes the results of jobs, such as fit.goodness().")
    return jobs
