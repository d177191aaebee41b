"""How wide LaTeX will be set, and where to break it. Widths are points, in ten-point type."""

import re
from collections.abc import Iterator

PAGE = 325.0  # the standard article's 345, less a margin for the estimate's error

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|.")
_UNSEEN = [
    r"\operatorname",
    r"\mathrm",
    r"\text",
    r"\overline",
    r"\widehat",
    r"\mathcal",
    r"\mathbb",
    r"\limits",
]
_WIDTHS = {
    **dict.fromkeys([*_UNSEEN, " "], 0.0),
    **dict.fromkeys("+-", 12.3),
    **dict.fromkeys([*"=<>", r"\leq", r"\geq", r"\wedge", r"\vee", r"\in", r"\cdot"], 13.4),
    **dict.fromkeys([r"\left", r"\right", r"\,"], 2.0),
    **dict.fromkeys([r"\int", r"\sum", r"\log", r"\sin", r"\cos", r"\tan", r"\exp"], 17.0),
    **dict.fromkeys([r"\sinh", r"\cosh", r"\tanh", r"\min", r"\max"], 22.0),
    **dict.fromkeys([r"\sqrt", r"\infty", r"\quad", "&", "m", "M", "W"], 10.0),
}
_IN_SCRIPT = 0.72
_INDENT = 20.0


def width(tex: str) -> float:
    return _group(iter(_TOKEN.findall(tex)))


def _group(tokens: Iterator[str]) -> float:
    rows = [0.0]
    for token in tokens:
        if token == "}" or token.startswith(r"\end"):
            break
        if token == "\\\\":
            rows.append(0.0)
        else:
            rows[-1] += _single(token, tokens)
    return max(rows)


def _single(token: str, tokens: Iterator[str]) -> float:
    def argument() -> float:
        return _single(next(tokens, " "), tokens)

    if token == "{" or token.startswith(r"\begin"):
        return _group(tokens) + 12 * (token != "{")
    if token in (r"\frac", r"\binom"):
        return max(argument(), argument()) + (3 if token == r"\frac" else 15)
    if token in "^_":
        return _IN_SCRIPT * argument()
    return _WIDTHS.get(token, 8.0 if token.isupper() else 6.5 if len(token) > 1 else 5.3)


def broken(tex: str) -> str:
    """A formula in as many lines as the page needs, broken between terms or items of a list."""
    if width(tex) <= PAGE:
        return tex
    pieces, depth = [""], 0
    for token in _TOKEN.findall(tex):
        if not depth and token in ("+", "-", r"\quad") and not pieces[-1].rstrip().endswith("="):
            pieces.append("")
        depth += token in ("{", r"\left") or token.startswith(r"\begin")
        depth -= token in ("}", r"\right") or token.startswith(r"\end")
        pieces[-1] += token
    lines = pieces[:1]
    for piece in pieces[1:]:
        if width(lines[-1] + piece) <= PAGE - _INDENT * (len(lines) > 1):
            lines[-1] += piece
        else:
            lines.append(piece)
    if len(lines) == 1:
        return tex
    return r"\begin{gathered} " + r"\\ \quad ".join(lines) + r" \end{gathered}"
