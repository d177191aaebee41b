"""A piece of text that is LaTeX."""

import re
from dataclasses import dataclass, field, replace

from derive.declare.text.grammar import Node, Source, Token
from derive.declare.text.latex.cursor import printed
from derive.declare.text.latex.names import Usage
from derive.declare.text.latex.parser import Parser
from derive.declare.text.latex.symbols import is_known
from derive.declare.text.latex.tokens import tokens

_DEEPEST_DEFINITION = 10
# With n for each name: a function of names, or a partial derivative of a name.
_LABEL = re.compile(
    r"n(_\w|_\{\w+\})?\(([n,;|_{}0-9]|\\hat|\\tilde)+\)"
    r"|\\frac\{\\partial(\^\d|\^\{\d\})?n\}\{(\\partial[n_^{}0-9]+)+\}"
)


def is_latex(text: str) -> bool:
    """Whether `text` has a mark that the plain notation lacks."""
    return re.search(r"\\[A-Za-z(\[{,%]|_\{|\{,\}|^\s*\$|\be\^\{", text) is not None


@dataclass(frozen=True)
class LatexSource(Source):
    """`names` are the declared symbols. Sources that share a `usage` are read as one text.

    With `is_definition`, a label such as "f(x; a) =" may come first, and is dropped. With
    `may_label`, one that has no other reading is kept as a name.
    """

    functions: tuple[str, ...] = ()
    has_list: bool = False
    is_definition: bool = False
    may_label: bool = False
    is_list: bool = False
    usage: Usage = field(default_factory=Usage)

    def survey(self) -> Node:
        self.check_length()
        found = tokens(self)
        found = _unlabelled(found) if self.is_definition else found
        found = self._with_named_label(found) if self.may_label else found
        parser = Parser(self, found, self.usage, self.functions, self.has_list)
        parser.take("where")
        node = parser.listed() if self.is_list else parser.either()
        if definitions := self._definitions(parser):
            node = self._written_out(node, definitions, ())
        if parser.peek().kind != "end":
            raise parser.unexpected()
        return node

    def _with_named_label(self, found: list[Token]) -> list[Token]:
        rest = _unlabelled(found)
        label = found[: max(len(found) - len(rest) - 1, 0)]
        shape = "".join("n" if z.kind in ("name", "word") else z.text for z in label)
        if not _LABEL.fullmatch(shape):
            return found
        head = next(z for z in label if z.kind in ("name", "word"))
        is_read = head.text in (*self.names, *self.functions) or is_known(head.text)
        if sum(z.text == head.text for z in found) > 1 or (is_read and head is label[0]):
            return found
        name = printed(label).replace(r"}{\partial", "/d").replace(r"\partial", "d")
        name = re.sub(r"\\frac|[{}\\]", "", re.sub(r"\\(hat|tilde)", r"\1_", name))
        return [Token("name", name, label[0].at), *found[len(label) :]]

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
