"""A piece of text that is LaTeX."""

import re
from dataclasses import dataclass, field, replace

from derive.declare.text.grammar import Node, Source, Token
from derive.declare.text.latex.names import Usage
from derive.declare.text.latex.parser import Parser
from derive.declare.text.latex.tokens import tokens

_DEEPEST_DEFINITION = 10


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
        parser.take("where")
        node = parser.listed() if self.is_list else parser.either()
        if definitions := self._definitions(parser):
            node = self._written_out(node, definitions, ())
        if parser.peek().kind != "end":
            raise parser.unexpected()
        return node

    def _definitions(self, parser: Parser) -> dict[str, Node]:
        """From a closing "where A = ..., B = ..."."""
        found: dict[str, Node] = {}
        if parser.sees("where", ahead=1):
            parser.take(",")
        while parser.sees("where") or (found and parser.sees(",", "and")):
            while parser.take("where", ",", "and"):
                pass
            node = parser.relation()
            name = node.parts[0] if node.signs[1:] == ("==",) else node
            if name is node or name.kind != "name" or name.text in found:
                raise self.error(node.at, "define each name once here, and give conditions apart.")
            found[name.text] = node.parts[1]
        return found

    def _written_out(
        self, node: Node, definitions: dict[str, Node], open_: tuple[str, ...]
    ) -> Node:
        if node.kind == "name" and node.text in definitions:
            if node.text in open_ or len(open_) >= _DEEPEST_DEFINITION:
                raise self.error(node.at, f"{node.text} is defined in a circle, or too deeply.")
            return self._written_out(definitions[node.text], definitions, (*open_, node.text))
        parts = tuple(self._written_out(part, definitions, open_) for part in node.parts)
        return replace(node, parts=parts)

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
