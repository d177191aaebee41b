"""From LaTeX to tokens, without what only sets the look: sizes, spaces, alignment and tags."""

import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal

from derive.declare.text.grammar import COMPARISONS, Source, Token
from derive.declare.text.vocabulary import function


def _spellings(table: dict[str, str]) -> dict[str, str]:
    return {each: meaning for meaning, spelled in table.items() for each in spelled.split()}


_GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa varkappa lambda "
    "mu nu xi pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta "
    "Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell"
)
GREEK = set(_GREEK.split())
TABLES = {"cases", "array", "matrix", "pmatrix", "bmatrix", "Bmatrix", "vmatrix", "smallmatrix"}

_SIGNS = _spellings(
    {
        "-": "− –",
        "*": r"\cdot \times \ast \cdotp × · ⋅ ∗",
        "/": r"\div \slash ÷ ∕",
        "<": r"\lt",
        ">": r"\gt",
        "<=": r"\le \leq \leqslant \leqq ≤ ⩽",
        ">=": r"\ge \geq \geqslant \geqq ≥ ⩾",
        "!=": r"\ne \neq \not= ≠",
        "==": r"= := \equiv \coloneqq \triangleq ≡",
        "|": r"\vert \mid",
        "<|": r"\lvert",
        "|>": r"\rvert",
        "[": r"\lbrack",
        "]": r"\rbrack",
        r"\{": r"\lbrace",
        r"\}": r"\rbrace",
        "'": r"\prime ′ ’",
        "and": r"\wedge \land ∧",
        "or": r"\vee \lor ∨",
        "not": r"\neg \lnot ¬",
        r"\frac": r"\dfrac \tfrac \cfrac \nicefrac \sfrac",
        r"\binom": r"\dbinom \tbinom",
        r"\to": r"\rightarrow \longrightarrow →",
        r"\infty": "∞",
        r"\sum": "∑",
        r"\prod": "∏",
        r"\int": "∫",
        r"\sqrt": "√",
        r"\partial": "∂",
        r"\in": "∈",
        r"\hat": r"\widehat",
        r"\tilde": r"\widetilde",
        r"\top": r"\intercal",
        "\\\\": r"\cr \newline",
    }
)
_ACCENTS = {"\u0302": r"\hat", "\u0303": r"\tilde", "\u0304": r"\bar", "\u0305": r"\bar"}
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ", "₀₁₂₃₄₅₆₇₈₉ᵢⱼₖₙ"
_FONTS = (
    "mathrm|operatorname|text|textrm|textit|textnormal|mathit|mathsf|mathtt|mbox|mathop|mathbb|"
    "mathbbm|mathds|mathcal|mathscr"
)
_TOKEN = re.compile(
    r"(?P<skip>\s+|(?<![0-9])%[^\n]*|[$~]|\\[][(),;:!> \n]"
    r"|\\(?:tag|label|[hv]space|[hv]?phantom)\*?\s*\{[^{}]*\}|\\eqno.*"
    r"|(?:\\q?quad|\\hfill)\s*\((?:[A-Z]\.?)?[0-9][0-9.]*[a-z]?\)(?=[\s$.,]*(?:\Z|\\\\|\\end|\\\]))"
    r"|\\(?:q?quad|(?:display|text|script)style|(?:no)?limits|nonumber|notag|thinspace|enspace"
    r"|boldsymbol|mathbf|bm|bf|rm|it|boxed|middle|hfill|[bB]igg?[lrm]?)(?![A-Za-z]))"
    r"|(?P<row>\\\\(?:\[[-0-9. ]+(?:pt|ex|em|mm|cm)\])?)"
    r"|(?P<edge>\\(?:begin|end)\s*\{\w+\*?\}(?:(?<=\{array\})\s*\{[lcr| ]*\}|(?<=at\})\{\d\})?)"
    r"|(?P<size>\\m?(?:left|right)(?![A-Za-z])\s*(?:\.|\||\\[lr]?vert)?)"
    rf"|(?P<font>(?:\\(?:{_FONTS})\*?\s*\{{|\{{\\rm\s)(?P<word>(?:[^{{}}\\$^=<>]|\\[_ ,])*)\}})"
    r"|(?P<percent>[0-9]*\.[0-9]+|(?<![A-Za-z])[0-9]+)(?:\\,| )?\\%"
    r"|(?P<number>[0-9]{1,3}(?:(?:\\,|\{,\})[0-9]{3})+(?![0-9])|[0-9]*\.[0-9]+|[0-9]+)"
    rf"|(?P<letters>[A-Za-z]+)|(?P<raised>[{_RAISED}]+)|(?P<lowered>[{_LOWERED}]+)"
    r"|(?P<sign>\\not=|\\[A-Za-z]+|\\.|<=|>=|:=|.)",
    re.DOTALL,
)
_PROSE = {"if", "for", "when", "otherwise", "else", "elsewhere", "and", "or", "where"}
_LINKS = {"with", "as", "so", "then", "thus", "hence", "since", "let"}  # prose, if set upright
_LARGE = {"Sigma": r"\sum", "Pi": r"\prod"}  # the letters, when _{i=1} follows
_OPERATORS = {*"+-*/", *COMPARISONS}


def spelled_out(letter: str) -> str:
    """The name of a Greek letter; anything else as it is."""
    plain = "ell" if letter == "ℓ" else unicodedata.normalize("NFKC", letter)
    title = unicodedata.name(plain, "") if len(plain) == 1 else ""
    if found := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", title):
        name = found[2].lower().replace("lamda", "lambda")
        return name if found[1] == "SMALL" else name.capitalize()
    return plain


def tokens(source: Source) -> list[Token]:
    """Of the kinds "number", "name", "word" (upright, or a command), "sign" and "end"."""
    found = _without_layout(source, list(_scanned(source)))
    for place, token in enumerate(found):
        if token.text in _LARGE:
            ahead = [each.text for each in found[place + 1 : place + 5]]
            if ahead[:2] == ["_", "{"] and ahead[3:] == ["=="]:
                found[place] = Token("sign", _LARGE[token.text], token.at)
    while found and found[-1].kind == "sign" and found[-1].text in (".", ",", ";"):
        found.pop()
    return [*found, Token("end", "", len(source.text))]


def _scanned(source: Source) -> Iterator[Token]:
    for found in _TOKEN.finditer(source.text):
        kind, text, at = found.lastgroup, found[0], found.start()
        if kind == "number":
            if re.match(r"[eE][+-]?[0-9]", source.text[found.end() : found.end() + 3]):
                raise source.error(
                    at, r"this e may be Euler's number or an exponent. Use \cdot e, or 10^{...}."
                )
            yield Token(kind, re.sub(r"[^0-9.]", "", text), at)
        elif kind == "percent":  # the point moves, so that the digits typed are kept
            yield Token("number", f"{Decimal(found[kind] + 'e-2'):f}", at)
        elif kind == "letters":
            yield from _letters(source, text, at)
        elif kind == "font":
            if re.match(r"\\mathbb\s*\{[EPV]\}", text):
                raise source.error(at, "this needs a law. Write it as an integral or a sum.")
            yield from _words(found["word"].replace(r"\_", "_"), at)
        elif kind == "edge":
            name = re.findall(r"\{(\w+)", text)[0].replace("dcases", "cases")
            if name in TABLES:
                yield Token("sign", f"begin {name}" if text[1] == "b" else "end", at)
        elif kind == "size":
            mark = "." if text.endswith(".") else "|" if text.endswith(("|", "vert")) else ""
            yield Token("left" if "left" in text else "right", mark, at)
        elif kind in ("raised", "lowered"):
            yield from (Token("sign", z, at) for z in ("^" if kind == "raised" else "_", "{"))
            inner = _scanned(Source(unicodedata.normalize("NFKC", text), source.what))
            yield from (each._replace(at=at) for each in inner)
            yield Token("sign", "}", at)
        elif kind != "skip":
            yield _single("\\\\" if kind == "row" else text, at)


def _single(text: str, at: int) -> Token:
    if text in _SIGNS:
        return Token("sign", _SIGNS[text], at)
    if text[0] == "\\" and text[1:] in GREEK:
        return Token("name", text[1:], at)
    is_function = function(text[1:]) or text[1:] in ("det", "sgn")
    if text[0] == "\\" and is_function and text[1:] not in ("sqrt", "choose"):
        return Token("word", text[1:], at)
    return Token("name", spelled_out(text), at) if text.isalpha() else Token("sign", text, at)


def _letters(source: Source, run: str, at: int) -> Iterator[Token]:
    """Letters side by side are a product, unless they spell a declared name or a function."""
    if len(run) > 1 and run in source.names:
        if set(run) <= set(source.names):
            raise source.error(
                at, rf"{run!r} may be a name or a product. Write \mathrm{{{run}}}, or space it out."
            )
        yield Token("name", run, at)
    elif run in GREEK and len(run) > 3:  # too long to be a product by chance
        yield Token("name", run, at)
    elif run in _PROSE - {"if", "or"}:
        yield from _words(run, at)
    elif len(run) > 1 and run.islower() and function(run):
        yield Token("word", run, at)
    else:
        yield from (Token("name", letter, at + place) for place, letter in enumerate(run))


def _words(text: str, at: int) -> Iterator[Token]:
    for word in re.findall(r"[0-9]+(?:\.[0-9]+)?|\w+|[^\s\\]", re.sub(r"\\[ ,]", " ", text)):
        if word in _PROSE | _LINKS:
            yield Token("sign", word, at)
        elif word[0] in "0123456789":
            yield Token("number", word, at)
        else:
            yield _single(word, at) if len(word) == 1 else Token("word", word, at)


def _without_layout(source: Source, scanned: list[Token]) -> list[Token]:
    """`&` and line breaks stay only in tables; sized bars become "<|" and "|>"."""
    kept: list[Token] = []
    lefts: list[tuple[int, str]] = []
    tables, is_broken = 0, False
    for token in scanned:
        text = token.text
        if token.kind == "left":
            lefts.append((len(kept), text))
            kept += [Token("sign", "<|", token.at)] * (text == "|")
        elif token.kind == "right":
            place, mark = lefts.pop() if lefts else (0, "")
            if text == "|" and mark == ".":  # what stands before the bar is evaluated at a point
                kept.insert(place, Token("sign", "(", token.at))
                kept.append(Token("sign", ")", token.at))
            elif text == "|":
                kept.append(Token("sign", "|>", token.at))
        elif text in ("&", "\\\\") and not tables:
            is_broken = bool(kept) and (is_broken or text != "&")
        elif text in _ACCENTS and kept:
            kept.insert(-1, Token("sign", _ACCENTS[text], token.at))
        else:
            if is_broken and text not in (".", ",", "where"):
                before = kept[-1].text
                if not {before, text} & _OPERATORS or before == text == "-":
                    raise source.error(
                        token.at,
                        "it is unclear how this line goes on from the last. Put one sign between "
                        r"them, such as + or \times, or give one formula at a time.",
                    )
                if before == text:
                    kept.pop()
            if text == "begin array" and kept and kept[-1].text == r"\{":
                token = kept.pop()._replace(text="begin cases")
            if text == "_" and _ends_in_braced_name(kept):
                kept[-3:] = kept[-2:-1]
            if token.kind == "sign":
                tables += text.startswith("begin ") - (text == "end")
            kept.append(token)
            is_broken = False
    return kept


def _ends_in_braced_name(kept: list[Token]) -> bool:
    r"""As \mathbf{x} does, whose subscript is the name's."""
    is_braced = [token.text for token in kept[-3::2]] == ["{", "}"]
    return is_braced and (kept[-2].kind == "name" or kept[-2].text == "1")
