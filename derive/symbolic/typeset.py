"""LaTeX and plain text in which no name, however odd, becomes markup."""

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary
from sympy.printing.str import StrPrinter

from derive.exports import printable

_SPECIAL = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    **{character: "\\" + character for character in "&%$#_{}"},
}
# Inside a formula these must suit both LaTeX and MathJax, which knows no text commands.
_IN_FORMULA = {
    "\\": r"\backslash ",
    "~": r"\sim ",
    "^": r"\wedge ",
    "<": "{<} ",
    ">": "{>} ",
    "|": r"\vert ",
    "`": r"\prime ",
    "'": r"\prime ",
    '"': r"\prime\prime ",
    "[": r"\lbrack ",
    "]": r"\rbrack ",
    "*": r"\ast ",
    " ": r"\ ",
    **{character: "\\" + character for character in "&%$#_{}"},
}
# pdfLaTeX stops at these signs, unless they are given as commands.
_SIGNS = {
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{PRIME}": r"{}^\prime",
    "±": r"\pm",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∞": r"\infty",
    "√": r"\surd",
    "∂": r"\partial",
    "∈": r"\in",
    "∑": r"\sum",
    "∫": r"\int",
    "\N{SCRIPT SMALL L}": r"\ell",
    **{chr(ord("₀") + digit): f"{{}}_{digit}" for digit in range(10)},
}
_SIMPLE_NAME = re.compile(r"([^\W\d_]+)(?:_?([0-9]+)|_([^\W_]+))?")


def latex(expression: Any) -> str:
    """A sympy expression or matrix as LaTeX for math mode."""
    return _Printer({"ln_notation": False}).doprint(expression)


def plain_text(expression: Any) -> str:
    """A sympy expression on one line, as it would be typed."""
    return printable(_TextPrinter().doprint(expression))


def escape(text: str) -> str:
    """`text` for LaTeX's text mode. Greek letters and signs are set as mathematics."""
    return "".join(
        rf"\ensuremath{{{command}}}"
        if (command := _command(letter))
        else _SPECIAL.get(letter, letter)
        for letter in printable(text)
    )


class _TextPrinter(StrPrinter):
    def _print_Dummy(self, symbol: sp.Dummy) -> str:
        return symbol.name


class _Exponential(sp.Function):
    """Stands for exp in a product, where sympy would simplify its exponent just to print it."""

    def _latex(self, printer: Any) -> str:
        return f"e^{{{printer._print(self.args[0])}}}"


class _Printer(LatexPrinter):
    def _print_Mul(self, product: sp.Expr) -> str:
        if isinstance(product, sp.Mul) and any(isinstance(z, sp.exp) for z in product.args):
            factors = [_Exponential(z.exp) if isinstance(z, sp.exp) else z for z in product.args]
            product = sp.Mul(*factors, evaluate=False)
        return super()._print_Mul(product)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        if match := _SIMPLE_NAME.fullmatch(symbol.name):
            index = match[2] or match[3]
            return _word(match[1]) + (f"_{{{_word(index)}}}" if index else "")
        return _upright(symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Function(self, call: sp.Function, exp: str | None = None) -> str:
        name = call.func.__name__
        if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            return super()._print_Function(call, exp)
        power = "" if exp is None else f"^{{{exp}}}"
        return rf"{_upright(name)}{power}\left({', '.join(map(self._print, call.args))}\right)"

    def _print_beta(self, call: sp.beta, exp: str | None = None) -> str:
        # sympy's own printer leaves the arguments as plain text.
        power = "" if exp is None else f"^{{{exp}}}"
        return rf"\operatorname{{B}}{power}\left({', '.join(map(self._print, call.args))}\right)"

    def _print_polygamma(self, call: sp.polygamma, exp: str | None = None) -> str:
        order, argument = map(self._print, call.args)
        name = r"\psi" if order == "0" else rf"\psi^{{({order})}}"
        return rf"{name}\left({argument}\right)" + ("" if exp is None else f"^{{{exp}}}")

    def _print_str(self, text: str) -> str:
        return _upright(text)


def _word(word: str) -> str:
    if word in tex_greek_dictionary or word in greek_letters_set:
        return tex_greek_dictionary.get(word, "\\" + word)
    if word.isascii() and (len(word) == 1 or word.isdigit()):
        return word
    return (len(word) == 1 and _command(word)) or _upright(word)


def _upright(name: str) -> str:
    return rf"\mathrm{{{''.join(map(_letter, printable(name)))}}}"


def _letter(letter: str) -> str:
    if command := _command(letter):
        return f"{{{command}}}"
    return _IN_FORMULA.get(letter, letter if letter.isascii() else rf"\text{{{letter}}}")


def _command(letter: str) -> str | None:
    """For math mode, if this is a Greek letter or a sign."""
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if not match:
        return _SIGNS.get(letter)
    name = match[2].lower().replace("lamda", "lambda")
    name = name if match[1] == "SMALL" else name.capitalize()
    return tex_greek_dictionary.get(name, "\\" + name)
