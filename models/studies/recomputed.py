"""A paper's printed numbers beside the recomputed ones, from its claims."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.claims import Claims

# The names of a table's rows and columns, by the start of its claims' labels.
Headings = Mapping[str, tuple[Sequence[str], Sequence[str]]]
_VERDICTS = {"confirmed": "agrees", "refuted": "differs"}


@dataclass(frozen=True)
class Recomputed:
    title: str
    tables: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def __repr__(self) -> str:
        return "\n\n".join([self.title, *("\n".join(_lines(each)) for each in self.tables)])


def recompute(claims: Claims, headings: Headings) -> Recomputed:
    """Every quick claim whose cells are typed as text, as a printed figure is."""
    tables = []
    for claim in claims:
        if claim.slow or not isinstance(claim.claimed, str | list):
            continue
        cells = np.atleast_2d(np.array(claim.claimed, dtype=object))
        if not isinstance(cells[0, 0], str):
            continue
        result = claim.run(False)
        assert result.verdict is not None
        names = (each for start, each in headings.items() if claim.label.startswith(start))
        rows, columns = next(names, ((), ()))
        is_grid = len(rows) == len(cells)
        tables.append(
            {
                "label": claim.label,
                "verdict": result.status,
                "kind": result.kind,
                "rows": list(rows) if is_grid else [],
                "columns": list(columns) if is_grid else [],
                "printed": cells.tolist(),
                "recomputed": np.reshape(result.verdict.derived, cells.shape).tolist(),
                "finding": result.explanation,
                "note": result.note,
            }
        )
    return Recomputed(claims.title, tables)


def _lines(table: dict[str, Any]) -> Iterator[str]:
    kind = f" ({table['kind']})" if table["kind"] else ""
    yield f"{table['label']}: {_VERDICTS.get(table['verdict'], table['verdict'])}{kind}"
    grid = [["", "", *table["columns"]]] if table["columns"] else []
    names = table["rows"] or [""] * len(table["printed"])
    for name, printed, values in zip(names, table["printed"], table["recomputed"], strict=True):
        grid += [[name, "printed", *(cell or "" for cell in printed)]]
        grid += [["", "recomputed", *map(_like, printed, values)]]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    for row in grid:
        left = map(str.ljust, row[:2], widths)
        yield "  ".join([*left, *map(str.rjust, row[2:], widths[2:])]).rstrip()
    is_exact = table["verdict"] == "refuted" or "the digits printed" in table["finding"]
    for remark in ("" if is_exact else table["finding"], table["note"]):
        yield from textwrap.wrap(remark, 100, initial_indent="  ", subsequent_indent="  ")


def _like(printed: str | None, value: float) -> str:
    """To as many places as were printed."""
    if printed is None:
        return ""
    places = len(printed.removesuffix("%").partition(".")[2])
    return f"{value:.{places}{'%' if printed.endswith('%') else 'f'}}"
