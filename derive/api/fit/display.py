"""A fit as a table, a frame, or JSON."""

import html
import math
from typing import Any

from derive.api.fit.fitted import Fitted
from derive.exports import Exportable, aligned, plain_values, printable

_HEADINGS = ("parameter", "estimate", "std. error")


class DisplayMethods(Fitted, Exportable):
    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON: None stands for NaN."""
        return {
            "model": self.model.name,
            "status": self.status,
            "params": dict(self.params),
            "se": plain_values(self.se),
            "loglik": self.loglik,
            "n": self.n,
            "cov": plain_values(self.cov),
            "fixed": list(self.fixed),
            "notes": list(self.notes),
        }

    def to_frame(self) -> Any:
        """A pandas frame of `estimate` and `se`, indexed by parameter."""
        import pandas as pd

        return pd.DataFrame({"estimate": self.params, "se": self.se}).rename_axis("parameter")

    def _title(self) -> str:
        facts = f"{self.status}, n = {self.n:,}, log-likelihood {self.loglik:.10g}"
        return f"{printable(self.model.name)}: {facts}"

    def _cells(self) -> list[tuple[str, str, str]]:
        def error(name: str) -> str:
            if name in self.fixed:
                return "fixed"
            return "none" if math.isnan(self.se[name]) else f"{self.se[name]:#.4g}".rstrip(".")

        return [
            (printable(name), f"{value:#.7g}".rstrip("."), error(name))
            for name, value in self.params.items()
        ]

    def __repr__(self) -> str:
        table = aligned([_HEADINGS, *self._cells()])
        return "\n".join([self._title(), *table, *map(printable, self.notes)])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: tuple[str, ...]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        body = "".join(row("td", cells) for cells in self._cells())
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        # The classes keep a notebook's MathJax from reading dollar signs in names.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<table><caption>{html.escape(self._title())}</caption>"
            f"<thead>{row('th', _HEADINGS)}</thead><tbody>{body}</tbody></table>{notes}</div>"
        )
