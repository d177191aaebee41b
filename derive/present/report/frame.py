"""What every page has: its frame and style, its plots, and parts that may fail alone."""

import base64
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from derive.errors import DeriveError
from derive.infer.progress import tracked
from derive.present.plots.overview import PROBABILITY, Panels, panel_svg
from derive.present.report.markup import paragraph, text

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
.plots .whole { grid-column: 1 / -1; max-width: 54rem; justify-self: center }
@media print { nav { display: none } h2, h3 { break-after: avoid } }
"""


def framed(heading: str, parts: Iterable[str], kind: str = "report") -> str:
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{text(heading)}: {kind}</title>",
            f"<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{text(heading)}</h1>",
            *parts,
            "</body>\n</html>\n",
        ]
    )


def gallery(pictures: Panels) -> str:
    each = tracked(pictures.items(), "plots")
    plots = (attempted(title, partial(_image, title, draw)) for title, draw in each)
    return f'<div class="plots">{"".join(plots)}</div>'


def attempted(title: str, make: Callable[[], str]) -> str:
    try:
        with np.errstate(all="ignore"):
            return make()
    except Exception as error:
        fault = (
            "" if isinstance(error, DeriveError) else f"a fault in derive, {type(error).__name__}: "
        )
        return paragraph(f"{title} could not be produced: {fault}{error}", "alert")


def _image(title: str, draw: Callable[..., Any]) -> str:
    """As an image, so that one plot's ids and styles cannot reach another's."""
    is_wide = title.startswith(PROBABILITY)
    source = base64.b64encode(panel_svg(draw, is_wide)).decode()
    kind = ' class="whole"' * is_wide
    return f'<img{kind} alt="{text(title)}" src="data:image/svg+xml;base64,{source}">\n'
