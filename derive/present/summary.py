"""A fit as a table, a frame, or JSON."""

import html
import math
from collections.abc import Sequence
from typing import Any

from derive.data.account import KINDS, TRUNCATIONS
from derive.data.files.names import quoted
from derive.exports import aligned, digits_under, number_cells, plain_values, printable
from derive.pipeline import Fitted

_HEADINGS = ("parameter", "estimate", "std. error")


def as_dict(fit: Fitted) -> dict[str, Any]:
    return {
        "model": fit.model.name,
        "status": fit.status,
        "params": dict(fit.params),
        "se": plain_values(fit.se),
        "loglik": fit.loglik,
        "aic": fit.aic,
        "n": fit.n,
        "cov": plain_values(fit.cov),
        "fixed": list(fit.fixed),
        "notes": list(fit.notes),
    } | ({"counts": _counts(fit)} if fit.kernels.is_life else {})


def _counts(fit: Fitted) -> dict[str, Any]:
    units = {kind: _whole_if_near(each) for kind, each in fit.intake.tally.items()}
    return {"units": fit.n, **units, "columns": dict(fit.intake.account.sources)}


def _whole_if_near(units: float) -> float:
    return round(units) if math.isclose(units, round(units), rel_tol=1e-12) else units


def counted(fit: Fitted) -> list[str]:
    """For a life model, a line on the units of each kind and the columns that gave them."""
    if not fit.kernels.is_life:
        return []
    counts = _counts(fit)
    # Beside failures at inexact ages, "0 failed" would mislead.
    always = KINDS[1:2] if any(counts[kind] for kind in KINDS[2:]) else KINDS[:2]
    kinds, truncated = (
        ", ".join(
            f"{counts[kind]:,.12g} {kind.replace('_', '-')}"
            for kind in some
            if counts[kind] or kind in always
        )
        for some in (KINDS, TRUNCATIONS)
    )
    columns = ", ".join(
        quoted(header) if header == part else f"{quoted(header)} ({part.replace('_', ' ')})"
        for part, header in counts["columns"].items()
    )
    parts = [f"{fit.n:,.12g} unit{'s' * (fit.n != 1)}: {kinds}", truncated]
    return ["; ".join(filter(None, [*parts, columns and f"from {columns}"]))]


def as_frame(fit: Fitted) -> Any:
    import pandas as pd

    return pd.DataFrame({"estimate": fit.params, "se": fit.se}).rename_axis("parameter")


def _title(fit: Fitted) -> str:
    facts = f"{fit.status}, n = {fit.n:,}, log-likelihood {fit.loglik:.10g}, AIC {fit.aic:.2f}"
    return f"{printable(fit.model.name)}: {facts}"


def _cells(fit: Fitted) -> list[list[str]]:
    rows = [
        (printable(name), value, "fixed" if name in fit.fixed else fit.se[name])
        for name, value in fit.params.items()
    ]
    return number_cells(rows, digits_under(_HEADINGS))


def as_text(fit: Fitted) -> str:
    table = aligned([_HEADINGS, *_cells(fit)])
    return "\n".join([_title(fit), *table, *map(printable, [*counted(fit), *fit.notes])])


def as_html(fit: Fitted) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in _cells(fit))
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in [*counted(fit), *fit.notes])
    # The classes keep a notebook's MathJax from reading dollar signs in names.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><caption>{html.escape(_title(fit))}</caption>"
        f"<thead>{row('th', _HEADINGS)}</thead><tbody>{body}</tbody></table>{notes}</div>"
    )
