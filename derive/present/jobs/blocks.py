"""Titled tables, which are printed on a terminal and set in a report alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.exports import aligned, digits_under, number_cells, printable
from derive.infer.results import Confidence, Estimate, Intervals
from derive.present.report import markup


@dataclass(frozen=True)
class Block:
    title: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    notes: Iterable[str] = ()
    digits: int = 6

    def __str__(self) -> str:
        table = aligned([self.headings, *self._cells()]) if self.rows else []
        lines = [printable(self.title), *table, *map(printable, dict.fromkeys(self.notes))]
        return "\n".join(filter(None, lines))

    def html(self) -> str:
        table = markup.table(self.headings, self._cells()) if self.rows else ""
        title = self.title and f"<h3>{markup.text(self.title)}</h3>"
        return f"{title}{table}{markup.notes(self.notes)}\n"

    def _cells(self) -> Iterable[Sequence[str]]:
        return number_cells(self.rows, digits_under(self.headings, self.digits))


def setting_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def results_block(heading: str, results: Mapping[str, Any]) -> Block:
    """One `Estimate`, or one `Intervals`, for each label. With no `heading`, labels are hidden."""
    first, rows, notes = next(iter(results.values())), list[list[Any]](), list[str]()
    is_estimate = isinstance(first, Estimate)
    how = first if is_estimate else next(iter(first.values()))
    ends = Confidence(how.level, how.side).ends
    shown = {"estimate": "value", "std. error": "se"} if how.method != "exact" else {}
    shown |= {end: end for end in ends}
    for label, result in results.items():
        if isinstance(result, Intervals):
            rows += [[label, k, *(getattr(v, end) for end in ends)] for k, v in result.items()]
            remarks = [note for each in result.values() for note in each.notes]
        else:
            columns = [np.vectorize(setting_text)(each) for each in result.at.values()]
            columns += [getattr(result, name) for name in shown.values()]
            flat = (each.ravel().tolist() for each in np.broadcast_arrays(*columns))
            rows += [[label, *row] for row in zip(*flat, strict=True)]
            remarks = list(result.notes)
        notes += [f"{label}: {note}" if heading else note for note in remarks]
    headings = [heading, *([*first.at, *shown] if is_estimate else ["parameter", *ends])]
    title = f"{Confidence(how.level, how.side)} {how.method} limits"
    title = f"{first.name}, with {title}" if is_estimate else title
    skipped = int(not heading)
    return Block(title, headings[skipped:], [row[skipped:] for row in rows], notes)
