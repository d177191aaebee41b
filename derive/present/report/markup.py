"""HTML from plain values. Every word passes through `text`, so no name becomes markup."""

import html
import re
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any
from xml.etree.ElementTree import Element

from derive.exports import digits_under, number_cells, number_text, printable

# Notes advise in Python's keywords, unless the reader has other means, such as options.
WORDING: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)

_MATH_TAG = re.compile(r"m[a-z]+")
_ZEROS = re.compile(r"(?:(\.\d*[1-9])|\.)0+(?=$| )")
_BARS = ("\u2015", "\u00af", "\u203e")
_MATH_ATTRIBUTES = {
    *("accent", "columnalign", "displaystyle", "fence", "form", "linethickness", "mathvariant"),
    *("lspace", "rspace", "maxsize", "minsize", "movablelimits", "stretchy", "width"),
}


def text(value: Any) -> str:
    return html.escape(printable(str(value)))


def unit_count(units: float) -> str:
    return f"{units:,.12g}"


def number(value: float, digits: int = 7) -> str:
    return typeset(number_text(value, digits, ","))


def typeset(cell: str) -> str:
    """A number's needless zeros go, and infinity has its sign."""
    return re.sub(r"^(-?)inf\b", r"\1∞", _ZEROS.sub(r"\1", cell))


def paragraph(words: str, kind: str = "note") -> str:
    return f'<p class="{kind}">{text(WORDING.get()(words))}</p>'


def notes(each: Iterable[str]) -> str:
    return "".join(map(paragraph, dict.fromkeys(each)))


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Each row's first cell is its name."""

    def cell(value: Any, shown: str) -> str:
        return f"<td>{text(typeset(shown) if isinstance(value, float) else shown)}</td>"

    rows = list(rows)
    texts = number_cells(rows, digits_under(headings) if headings else 7, ",")
    head = "".join(f'<th scope="col">{text(each)}</th>' for each in headings)
    body = "\n".join(
        f'<tr><th scope="row">{text(name)}</th>{"".join(map(cell, values, cells))}</tr>'
        for (name, *values), (_, *cells) in zip(rows, texts, strict=True)
    )
    head = head and f"<thead><tr>{head}</tr></thead>"
    return f'<div class="wide"><table>{head}<tbody>{body}</tbody></table></div>'


def formula(latex: str, plain: str) -> str:
    """MathML, which browsers set without scripts; or the plain text, if it cannot be converted."""
    try:
        from latex2mathml.converter import convert_to_element

        inner = "".join(map(_mathml, convert_to_element(latex, display="block")))
    except Exception:
        return f'<div class="wide formula"><code>{text(plain)}</code></div>'
    opening = f'<math displaystyle="true" alttext="{text(plain)}">'
    return f'<div class="wide formula">{opening}{inner}</math></div>'


def _mathml(element: Element) -> str:
    """The converter's own writer lets `<` through, and leaves unknown commands as they are."""
    words = html.unescape(element.text or "")
    if not _MATH_TAG.fullmatch(element.tag) or re.match(r"\\[A-Za-z]", words):
        raise ValueError(f"{words or element.tag} has no MathML")
    if element.tag == "mover" and html.unescape(element[-1].text or "") in _BARS:
        # Few fonts can stretch a bar, and a short one would hide how much is averaged.
        return f'<mrow class="mean">{_mathml(element[0])}</mrow>'
    letters = [html.unescape(each.text or "") for each in element if each.tag == "mi"]
    is_upright = all(each.get("mathvariant") == "normal" for each in element)
    if element.tag == "mrow" and is_upright and len(letters) == len(element) > 1:
        return f'<mi class="word">{html.escape("".join(letters))}</mi>'
    if (element.tag == "mi" and len(words) > 1) or words == "∞":
        return f'<mi class="word">{html.escape(words)}</mi>'
    attributes = "".join(
        f' {name}="{text(value)}"' for name, value in element.items() if name in _MATH_ATTRIBUTES
    )
    inner = html.escape(words) + "".join(map(_mathml, element))
    return f"<{element.tag}{attributes}>{inner}</{element.tag}>"
