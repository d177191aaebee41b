"""Put the report together. A part that cannot be produced says why, and the rest goes on."""

import base64
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from derive.errors import DeriveError
from derive.infer.intervals import confint
from derive.output import REPORT_SUFFIXES, checked_path, write_atomically
from derive.pipeline import Fitted, Pipeline
from derive.present.plots.overview import Panels, panel_svg, panels
from derive.present.report import tables
from derive.present.report.markup import formula, number, paragraph, text
from derive.present.summary import counted
from derive.symbolic.theory.derivation import derivation

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: #fff;
  max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccd2d9 }
h3 { margin: 1.4rem 0 .4rem; font-size: 1rem }
nav a { margin-right: 1rem; color: #1f5fa8 }
table { border-collapse: collapse; margin: .5rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; text-align: right; white-space: nowrap;
  border-bottom: 1px solid #e4e8ec }
th:first-child { text-align: left; padding-left: 0 }
tbody th { font-weight: normal }
.wide { overflow-x: auto }
.formula { padding: .45rem 0 .45rem 1.5rem }
math { font-size: 1.1rem; font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math",
  "DejaVu Math TeX Gyre", math }
.mean { border-top: 1px solid; padding-top: .12em; margin: 0 .1em }
.word { padding: 0 .12em }
.note { color: #55606b; font-size: .9rem; margin: .3rem 0 }
.alert { background: #fff6e0; border-left: 4px solid #d99a00; padding: .4rem .8rem }
.plots { display: grid; gap: 1rem;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
.plots img { width: 100%; break-inside: avoid }
@media print { nav { display: none } h2, h3 { break-after: avoid } }
"""


def report(fit: Fitted, path: Any, level: float, method: str, use: Any) -> Path:
    file, chosen = checked_path(path, REPORT_SUFFIXES), panels(fit, level, use)
    confint(fit, level, method, "both", [], {})  # refuses a bad method, before any work
    write_atomically(file, page(fit, level, method, use, chosen))
    return file


def page(
    fit: Fitted, level: float, method: str, use: Mapping[str, Any] | None, pictures: Panels
) -> str:
    # The intervals come first, since a profile may move the fit and start the page again.
    results = _part("The estimates", partial(tables.estimates, fit, level, method))
    checks = {
        "Maximum": partial(tables.criteria, fit),
        "Gradient": partial(tables.gradient, fit),
        "Correlations": partial(tables.correlations, fit),
    }
    if fit.kernels.is_life:
        checks["Fit to the nonparametric estimate"] = partial(tables.agreement, fit)
        if use or not fit.variables:
            results += _titled("Life", partial(tables.lives, fit, level, method, use))
    plots = "".join(_part(title, partial(_image, title, draw)) for title, draw in pictures.items())
    sections = {
        "Estimates": results,
        "Data": _part("The summary", partial(tables.data, fit)),
        "Plots": f'<div class="plots">{plots}</div>',
        "Diagnostics": "".join(_titled(title, make) for title, make in checks.items()),
        "Derivation": _part("The derivation", partial(_derivation, fit.model)),
    }
    facts = f"Maximum-likelihood fit to {number(fit.n, 12)} units: {fit.status}."
    links = "".join(f'<a href="#{title.lower()}">{title}</a> ' for title in sections)
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{text(fit.model.name)}: fit report</title>",
            f"<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{text(fit.model.name)}</h1>{paragraph(facts, 'plain')}",
            *(paragraph(line, "plain") for line in counted(fit)),
            *(paragraph(note, "alert") for note in fit.notes),
            f"<nav>{links}</nav>",
            *(f'<h2 id="{title.lower()}">{title}</h2>\n{body}' for title, body in sections.items()),
            "</body>\n</html>\n",
        ]
    )


def _part(title: str, make: Callable[[], str]) -> str:
    try:
        with np.errstate(all="ignore"):
            return make()
    except Exception as error:
        fault = (
            "" if isinstance(error, DeriveError) else f"a fault in derive, {type(error).__name__}: "
        )
        return paragraph(f"{title} could not be produced: {fault}{error}", "alert")


def _titled(title: str, make: Callable[[], str]) -> str:
    return f"<h3>{text(title)}</h3>{_part('This part', make)}\n"


def _image(title: str, draw: Callable[..., Any]) -> str:
    """As an image, so that one plot's ids and styles cannot reach another's."""
    source = base64.b64encode(panel_svg(draw)).decode()
    return f'<img alt="{text(title)}" src="data:image/svg+xml;base64,{source}">\n'


def _derivation(model: Pipeline) -> str:
    parts = []
    for title, items in derivation(model.declaration).sections:
        parts.append(f"<h3>{text(title)}</h3>")
        parts += [
            formula(item.latex, item.text) if item.is_formula else paragraph(item.text)
            for item in items
        ]
    return "\n".join(parts)
