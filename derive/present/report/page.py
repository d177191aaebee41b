"""Put the report together. A part that cannot be produced says why, and the rest goes on."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from derive.infer.intervals import confint
from derive.output import REPORT_SUFFIXES, checked_path, write_atomically
from derive.pipeline import Fitted, Pipeline
from derive.present.jobs.shown import Shown, jobs_in
from derive.present.plots.overview import Panels, panels
from derive.present.report import tables
from derive.present.report.frame import attempted, framed, gallery
from derive.present.report.markup import formula, number, paragraph, text
from derive.present.summary import counted
from derive.symbolic.theory.derivation import derivation


def report(fit: Fitted, path: Any, level: float, method: str, use: Any, also: Any = ()) -> Path:
    file, chosen = checked_path(path, REPORT_SUFFIXES), panels(fit, level, use)
    confint(fit, level, method, "both", [], {})  # refuses a bad method, before any work
    write_atomically(file, page(fit, level, method, use, chosen, jobs_in(also)))
    return file


def page(
    fit: Fitted,
    level: float,
    method: str,
    use: Mapping[str, Any] | None,
    pictures: Panels,
    jobs: Iterable[Shown] = (),
) -> str:
    # The intervals come first, since a profile may move the fit and start the page again.
    results = attempted("The estimates", partial(tables.estimates, fit, level, method))
    checks = {
        "Maximum": partial(tables.criteria, fit),
        "Gradient": partial(tables.gradient, fit),
        "Correlations": partial(tables.correlations, fit),
    }
    if fit.kernels.is_life:
        checks["Fit to the nonparametric estimate"] = partial(tables.agreement, fit)
        if use or not fit.variables:
            results += _titled("Life", partial(tables.lives, fit, level, method, use))
    sections = {
        "Estimates": results,
        **{job._title: job._html() for job in jobs},
        "Data": attempted("The summary", partial(tables.data, fit)),
        "Plots": gallery(pictures),
        "Diagnostics": "".join(_titled(title, make) for title, make in checks.items()),
        "Derivation": attempted("The derivation", partial(_derivation, fit.model)),
    }
    facts = f"Maximum-likelihood fit to {number(fit.n, 12)} units: {fit.status}."
    links = "".join(f'<a href="#{title.lower()}">{title}</a> ' for title in sections)
    parts = [
        paragraph(facts, "plain"),
        *(paragraph(line, "plain") for line in counted(fit)),
        *(paragraph(note, "alert") for note in fit.notes),
        f"<nav>{links}</nav>",
        *(f'<h2 id="{title.lower()}">{title}</h2>\n{body}' for title, body in sections.items()),
    ]
    return framed(fit.model.name, parts, "fit report")


def _titled(title: str, make: Callable[[], str]) -> str:
    return f"<h3>{text(title)}</h3>{attempted('This part', make)}\n"


def _derivation(model: Pipeline) -> str:
    parts = []
    for title, items in derivation(model.declaration).sections:
        parts.append(f"<h3>{text(title)}</h3>")
        parts += [
            formula(item.latex, item.text) if item.is_formula else paragraph(item.text)
            for item in items
        ]
    return "\n".join(parts)
