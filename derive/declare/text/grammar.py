"""From text to a tree. Nothing is evaluated here."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from derive.errors import ModelError

MAX_CHARACTERS = 10_000
MAX_NESTING = 30

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|<=|>=|==|!=|&&|\|\||\S))"
)
_SPELLINGS = {"**": "^", "=": "==", "&&": "&", "||": "|", "and": "&", "or": "|", "not": "~"}
_SPELLINGS |= {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "∞": "oo"}
_SPELLINGS |= {"≤": "<=", "≥": ">=", "≠": "!=", "π": "pi"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_SIGNS = {*"+-*/^!&|~,", *COMPARISONS, *_CLOSERS, *_CLOSERS.values()}


class Token(NamedTuple):
    kind: str  # "number", "name", "sign" or "end"
    text: str
    at: int


@dataclass(frozen=True)
class Node:
    """`kind` is "number", "name", "cell", "call", "list", "^", "~", or one of the chains "sum",
    "product", "compare", "&" and "|", whose `signs` stand before each of their `parts`."""

    kind: str
    at: int
    text: str = ""
    parts: tuple["Node", ...] = ()
    signs: tuple[str, ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()


@dataclass(frozen=True)
class Source:
    """A piece of the user's text, and what to call it in a message.

    Each of `names` is read as one name, whatever signs it holds.
    """

    text: str
    what: str
    names: tuple[str, ...] = ()

    def error(self, at: int, problem: str) -> ModelError:
        start = max(at - 40, 0)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : at + 30])
        return ModelError(
            f"{self.what}, at character {at + 1}: {problem}\n  {shown}\n  {' ' * (at - start)}^"
        )

    def too_deep(self, at: int) -> ModelError:
        return self.error(
            at, f"this is nested too deeply: the limit is {MAX_NESTING} levels. Simplify it."
        )

    def tree(self) -> Node:
        self.check_length()
        return _Parser(self).whole()

    def check_length(self) -> None:
        if len(self.text) > MAX_CHARACTERS:
            raise ModelError(
                f"{self.what} is too long: the limit is {MAX_CHARACTERS:,} characters. "
                "Write it for one row, or declare it in a Python file."
            )
        if not self.text.strip():
            raise ModelError(f"{self.what} is empty. Write it out, in quotes.")


def _tokens(source: Source) -> Iterator[Token]:
    known = "|".join(map(re.escape, sorted(source.names, key=len, reverse=True)))
    pattern = re.compile(rf"\s*(?P<known>{known})(?!\w)|{_TOKEN.pattern}") if known else _TOKEN
    for found in pattern.finditer(source.text.rstrip()):
        kind = str(found.lastgroup)
        text, at = _SPELLINGS.get(found[kind], found[kind]), found.start(kind)
        if kind == "known":
            yield Token("name", found[kind], at)
        elif kind == "number":
            yield Token(kind, text, at)
        elif text in _SIGNS:
            yield Token("sign", text, at)
        elif text.isidentifier() and not text.startswith("_"):
            yield Token("name", unicodedata.normalize("NFKC", text), at)
        else:
            raise source.error(
                at,
                f"{text[:20]!r} is not admitted. Use numbers, names, + - * / ^, brackets, "
                "comparisons and functions such as log(x) or abs(x).",
            )
    yield Token("end", "", len(source.text))


class _Parser:
    """Recursive descent, from the loosest operator to the tightest."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.pending = list(_tokens(source))[::-1]
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.pending[-1]

    def take(self, *signs: str) -> Token | None:
        return self.pending.pop() if self.next.kind == "sign" and self.next.text in signs else None

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.source.too_deep(self.next.at)
        node = rule()
        self.depth -= 1
        return node

    def chain(self, kind: str, signs: tuple[str, ...], rule: Callable[[], Node]) -> Node:
        parts, between = [rule()], [signs[0]]
        while token := self.take(*signs):
            between.append(token.text)
            parts.append(rule())
        if len(parts) == 1:
            return parts[0]
        return Node(kind, parts[0].at, parts=tuple(parts), signs=tuple(between))

    def whole(self) -> Node:
        node = self.chain("list", (",",), self.either)
        if self.next.kind != "end":
            raise self.unexpected("")
        return node

    def either(self) -> Node:
        return self.chain("|", ("|",), self.both)

    def both(self) -> Node:
        return self.chain("&", ("&",), self.negation)

    def negation(self) -> Node:
        if token := self.take("~"):
            return Node("~", token.at, parts=(self.nested(self.negation),))
        return self.chain("compare", COMPARISONS, self.sum)

    def sum(self) -> Node:
        return self.chain("sum", ("+", "-"), self.product)

    def product(self) -> Node:
        return self.chain("product", ("*", "/"), self.signed)

    def signed(self) -> Node:
        if token := self.take("+", "-"):
            return Node("sum", token.at, parts=(self.nested(self.signed),), signs=(token.text,))
        base = self.atom()
        if self.take("!"):
            base = Node("call", base.at, "factorial", (base,))
        if token := self.take("^"):
            return Node("^", token.at, parts=(base, self.nested(self.signed)))
        return base

    def atom(self) -> Node:
        token = self.next
        if opener := self.take(*_CLOSERS):
            parts = self.bracketed(opener)
            return parts[0] if len(parts) == 1 else Node("list", token.at, opener.text, parts)
        if token.kind not in ("number", "name"):
            hint = " For an absolute value, write abs(x)." if token.text == "|" else ""
            found = repr(token.text) if token.text else "the end"
            raise self.source.error(
                token.at, f"a number, a name or a bracket should come here, not {found}.{hint}"
            )
        self.pending.pop()
        if token.kind == "name" and (opener := self.take(*_CLOSERS)):
            return Node("call", token.at, token.text, self.bracketed(opener), (opener.text,))
        return Node(token.kind, token.at, token.text)

    def bracketed(self, opener: Token) -> tuple[Node, ...]:
        parts = [self.nested(self.either)]
        while self.take(","):
            parts.append(self.nested(self.either))
        closer = _CLOSERS[opener.text]
        if self.next.kind == "end":
            raise self.source.error(opener.at, f"this bracket is never closed. Add {closer!r}.")
        if not self.take(closer):
            raise self.unexpected(closer)
        return tuple(parts)

    def unexpected(self, closer: str) -> ModelError:
        token = self.next
        if token.kind != "sign" or token.text in _CLOSERS:
            remedy = "Put an operator before it: a product needs its *, as in 2*x."
        else:
            remedy = f"The open bracket needs {closer!r}." if closer else "Remove it."
        return self.source.error(token.at, f"{token.text[:20]!r} cannot come here. {remedy}")
