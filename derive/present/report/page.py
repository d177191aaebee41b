"""Put the report together. A part that cannot be produced says why, and the rest goes on."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from derive.infer.intervals import confint
from derive.infer.results import Estimate, Intervals
from derive.output import REPORT_SUFFIXES, checked_path, write_atomically
from derive.pipeline import Fitted, Pipeline
from derive.present.jobs.shown import jobs_in
from derive.present.naming import heading
from derive.present.plots.bands import Limits
from derive.present.plots.overview import panels
from derive.present.report import tables
from derive.present.report.frame import attempted, framed, gallery
from derive.present.report.markup import formula, notes, paragraph, text, unit_count
from derive.present.summary import counted
from derive.symbolic.theory.derivation import derivation


def report(fit: Fitted, path: Any, limits: Limits, use: Any, also: Any = ()) -> Path:
    file = checked_path(path, REPORT_SUFFIXES)
    # Refuses a bad method, before any work.
    confint(fit, limits.level, limits.method, limits.side, [], limits.options)
    write_atomically(file, page(fit, limits, use, also if type(also) in (list, tuple) else [also]))
    return file


def page(fit: Fitted, limits: Limits, use: Mapping[str, Any] | None, also: Sequence[Any]) -> str:
    banding, why_not = limits.for_bands(fit)
    pictures = panels(fit, banding, use)
    asked = [each for each in also if isinstance(each, Estimate)]
    intervals = next((each for each in also if isinstance(each, Intervals)), None)
    jobs = jobs_in([each for each in also if not isinstance(each, Estimate | Intervals)])
    # The intervals come first, since a profile may move the fit and start the page again.
    results = attempted("The estimates", partial(tables.estimates, fit, limits, intervals))
    checks = {
        "Maximum": partial(tables.criteria, fit),
        "Gradient": partial(tables.gradient, fit),
        "Correlations": partial(tables.correlations, fit),
    }
    if fit.kernels.is_life:
        checks["Fit to the nonparametric estimate"] = partial(tables.agreement, fit)
        if use or not fit.variables:
            results += _titled("Life", partial(tables.lives, fit, limits, use))
    sections = {
        "Estimates": results,
        **({"Predictions": "".join(map(tables.prediction, asked))} if asked else {}),
        **{job._title: job._html() for job in jobs},
        "Data": attempted("The summary", partial(tables.data, fit)),
        "Plots": notes(filter(None, [why_not])) + gallery(pictures),
        "Diagnostics": "".join(_titled(title, make) for title, make in checks.items()),
        "Derivation": attempted("The derivation", partial(_derivation, fit.model)),
    }
    facts = f"Maximum-likelihood fit to {unit_count(fit.n)} units: {fit.status}."
    links = "".join(f'<a href="#{title.lower()}">{title}</a> ' for title in sections)
    parts = [
        paragraph(facts, "plain"),
        *(
            paragraph(f"{name} depends on {each.text}.", "plain")
            for name, each in fit.designs.items()
        ),
        *(paragraph(line, "plain") for line in counted(fit)),
        *(paragraph(note, "alert") for note in fit.notes),
        f"<nav>{links}</nav>",
        *(f'<h2 id="{title.lower()}">{title}</h2>\n{body}' for title, body in sections.items()),
    ]
    return framed(heading(fit), parts, "fit report")


def _titled(title: str, make: Callable[[], str]) -> str:
    return f"<h3>{text(title)}</h3>{attempted('This part', make)}\n"


def _derivation(model: Pipeline) -> str:
    given = f"Here {model.sharing}. What follows is for one row, at given values of those."
    parts = [paragraph(given, "alert")] * bool(model.sharing)
    for title, items in derivation(model.row.declaration).sections:
        parts.append(f"<h3>{text(title)}</h3>")
        parts += [
            formula(item.latex, item.text) if item.is_formula else paragraph(item.text)
            for item in items
        ]
    return "\n".join(parts)
