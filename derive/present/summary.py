"""A fit as a table, a frame, or JSON."""

import html
import math
from typing import Any

from derive.exports import aligned, plain_values, printable
from derive.pipeline import Fitted

_HEADINGS = ("parameter", "estimate", "std. error")


def as_dict(fit: Fitted) -> dict[str, Any]:
    return {
        "model": fit.model.name,
        "status": fit.status,
        "params": dict(fit.params),
        "se": plain_values(fit.se),
        "loglik": fit.loglik,
        "n": fit.n,
        "cov": plain_values(fit.cov),
        "fixed": list(fit.fixed),
        "notes": list(fit.notes),
    }


def as_frame(fit: Fitted) -> Any:
    import pandas as pd

    return pd.DataFrame({"estimate": fit.params, "se": fit.se}).rename_axis("parameter")


def _title(fit: Fitted) -> str:
    facts = f"{fit.status}, n = {fit.n:,}, log-likelihood {fit.loglik:.10g}"
    return f"{printable(fit.model.name)}: {facts}"


def _cells(fit: Fitted) -> list[tuple[str, str, str]]:
    def error(name: str) -> str:
        if name in fit.fixed:
            return "fixed"
        return "none" if math.isnan(fit.se[name]) else f"{fit.se[name]:#.4g}".rstrip(".")

    return [
        (printable(name), f"{value:#.7g}".rstrip("."), error(name))
        for name, value in fit.params.items()
    ]


def as_text(fit: Fitted) -> str:
    table = aligned([_HEADINGS, *_cells(fit)])
    return "\n".join([_title(fit), *table, *map(printable, fit.notes)])


def as_html(fit: Fitted) -> str:
    def row(tag: str, cells: tuple[str, ...]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in _cells(fit))
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in fit.notes)
    # The classes keep a notebook's MathJax from reading dollar signs in names.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><caption>{html.escape(_title(fit))}</caption>"
        f"<thead>{row('th', _HEADINGS)}</thead><tbody>{body}</tbody></table>{notes}</div>"
    )
