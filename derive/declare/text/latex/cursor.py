"""A place in the tokens, and the small steps that every rule takes."""

from collections.abc import Callable

from derive.declare.text.grammar import MAX_NESTING, Node, Source, Token
from derive.errors import ModelError

CLOSERS = {"(": ")", "[": "]", "{": "}", r"\{": r"\}"}
CLOSERS |= {"|": "|", "<|": "|>", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil"}

_DOTS = r"Write the terms out, or use \sum or \prod."
_REMEDIES = {
    ",": "Give one formula, and its conditions apart. The decimal mark is a point.",
    r"\pm": "Give each sign as a formula of its own.",
    **dict.fromkeys((r"\dots", r"\ldots", r"\cdots", "…"), _DOTS),
    **dict.fromkeys(
        (r"\approx", r"\simeq", r"\sim", r"\propto", "≈"),
        "It makes no exact claim. Write =, with a remainder such as O(n^{-2}) if there is one.",
    ),
}


class Cursor:
    def __init__(self, source: Source, tokens: list[Token]) -> None:
        self.source, self.pending, self.depth = source, tokens[::-1], 0

    def peek(self, ahead: int = 0) -> Token:
        return self.pending[max(len(self.pending) - 1 - ahead, 0)]

    def sees(self, *signs: str, ahead: int = 0) -> bool:
        return self.peek(ahead).kind == "sign" and self.peek(ahead).text in signs

    def take(self, *signs: str) -> Token | None:
        return self.pending.pop() if self.sees(*signs) else None

    def pop(self) -> Token:
        if self.peek().kind == "end":
            raise self.unexpected()
        return self.pending.pop()

    def close(self, opener: Token, closer: str) -> None:
        if self.peek().kind == "end":
            raise self.source.error(opener.at, "this is never closed. Close it.")
        if not self.take(closer):
            raise self.unexpected()

    def group(self) -> list[Token]:
        """The tokens of one argument as TeX takes it: in braces, or else one character."""
        first = self.pop()
        if first.kind == "number" and len(first.text) > 1:
            self.pending.append(Token("number", first.text[1:], first.at + 1))
            return [first._replace(text=first.text[0])]
        if first.text != "{":
            return [first]
        found, level = [], 1
        while self.peek().kind != "end":
            found.append(self.pop())
            level += (found[-1].text == "{") - (found[-1].text == "}")
            if not level:
                return found[:-1]
        raise self.source.error(first.at, "this is never closed. Close it.")

    def within(self, tokens: list[Token], rule: Callable[[], Node]) -> Node:
        """What `rule` makes of the whole of `tokens`."""
        outer, self.pending = self.pending, [Token("end", "", self.peek().at), *tokens[::-1]]
        node = self.nested(rule)
        if self.peek().kind != "end":
            raise self.unexpected()
        self.pending = outer
        return node

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.source.too_deep(self.peek().at)
        node = rule()
        self.depth -= 1
        return node

    def unexpected(self) -> ModelError:
        token = self.peek()
        if token.kind == "end":
            return self.source.error(token.at, "something is missing here. Complete the formula.")
        remedy = _REMEDIES.get(token.text, "Check the brackets, and write out any macro.")
        return self.source.error(token.at, f"{printed([token])[:20]} cannot be read here. {remedy}")


def printed(tokens: list[Token]) -> str:
    text = "".join(token.text for token in tokens)
    return text if text.isprintable() else ascii(text)


def call(name: str, at: int, *parts: Node) -> Node:
    return Node("call", at, name, parts)


def number(value: int, at: int) -> Node:
    return Node("number", at, str(value))


def ratio(above: Node, below: Node) -> Node:
    return Node("product", above.at, parts=(above, below), signs=("*", "/"))


def chained(kind: str, parts: list[Node], signs: list[str]) -> Node:
    if len(parts) == 1 and signs[0] != "-":
        return parts[0]
    return Node(kind, parts[0].at, parts=tuple(parts), signs=tuple(signs))


def names_in(node: Node) -> set[str]:
    return {each.text for each in node.walk() if each.kind == "name"}
