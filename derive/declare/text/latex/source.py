"""A piece of text that is LaTeX."""

import re
from dataclasses import dataclass, field

from derive.declare.text.grammar import Node, Source, Token
from derive.declare.text.latex.names import Usage
from derive.declare.text.latex.parser import Parser
from derive.declare.text.latex.tokens import tokens


def is_latex(text: str) -> bool:
    """Whether `text` has a mark that the plain notation lacks."""
    return re.search(r"\\[A-Za-z(\[{,]|_\{|^\s*\$|\be\^\{", text) is not None


@dataclass(frozen=True)
class LatexSource(Source):
    """`names` are the declared symbols. Sources that share a `usage` are read as one text.

    With `is_definition`, a label such as "f(x; a) =" may come first.
    """

    functions: tuple[str, ...] = ()
    has_list: bool = False
    is_definition: bool = False
    is_list: bool = False
    usage: Usage = field(default_factory=Usage)

    def survey(self) -> Node:
        self.check_length()
        found = tokens(self)
        found = _unlabelled(found) if self.is_definition else found
        parser = Parser(self, found, self.usage, self.functions, self.has_list)
        node = parser.listed() if self.is_list else parser.either()
        if parser.peek().kind != "end":
            raise parser.unexpected()
        return node

    def tree(self) -> Node:
        if not self.usage.is_complete:
            self.survey()
            self.usage.is_complete = True
        return self.survey()


def _unlabelled(found: list[Token]) -> list[Token]:
    level = 0
    for place, token in enumerate(found):
        if token.kind == "sign":
            level += token.text in ("(", "[", "{", r"\{") or token.text.startswith("begin ")
            level -= token.text in (")", "]", "}", r"\}", "end")
            if token.text == "==" and not level:
                return found[place + 1 :]
    return found
