"""Declarations of symbols: "mu", "lambda>0", "0<p<1", "0<=k<=n integer"."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise, starmap

import sympy as sp

from derive.declare.text.building import Builder
from derive.declare.text.grammar import Node, Source
from derive.declare.text.latex.source import LatexSource, is_latex
from derive.declare.text.vocabulary import CONSTANTS

_WORD = re.compile(r"\b(integer|real|positive|negative|nonnegative|nonpositive)\b")
_WORD_ENDS = {
    "positive": ("low", False),
    "nonnegative": ("low", True),
    "negative": ("high", False),
    "nonpositive": ("high", True),
}
_ZERO = Node("number", 0, "0")
_FORMS = 'Write it as in "mu", "lambda>0", "tau>=0", "0<p<1" or "k>=0 integer".'


@dataclass(frozen=True)
class Range:
    """`ends` maps "low" and "high" to a bound, and whether it is included."""

    source: Source
    name: str
    ends: Mapping[str, tuple[Node, bool]]
    words: frozenset[str]

    def interval(self, symbols: Mapping[str, sp.Symbol]) -> sp.Interval:
        builder = Builder(self.source, symbols)
        values = {end: builder.value(node) for end, (node, _) in self.ends.items()}
        low, high = values.get("low", -sp.oo), values.get("high", sp.oo)
        is_open = [end not in self.ends or not self.ends[end][1] for end in ("low", "high")]
        try:
            interval = sp.Interval(low, high, *is_open)
        except (TypeError, ValueError):
            interval = None
        if not isinstance(interval, sp.Interval):
            raise self.source.error(0, f"this leaves {self.name!r} no room. Check the bounds.")
        return interval

    def facts(self, symbols: Mapping[str, sp.Symbol]) -> dict[str, bool]:
        """The sympy assumptions that follow from this range."""
        interval = self.interval(symbols)
        facts = {"integer" if "integer" in self.words else "real": True}
        if interval.start.is_nonnegative:
            strict = interval.left_open or interval.start.is_positive
            facts["positive" if strict else "nonnegative"] = True
        elif interval.end.is_nonpositive:
            strict = interval.right_open or interval.end.is_negative
            facts["negative" if strict else "nonpositive"] = True
        return facts


def split_words(text: str, what: str) -> tuple[Source, Node, frozenset[str]]:
    """The mathematics of a declaration, and the words, such as "integer", before or after it."""
    source = Source(text, what)
    rest = _WORD.sub(lambda word: " " * len(word[0]), text).rstrip(", ")
    mathematics = Source(rest, what)
    if is_latex(rest):  # a declaration's \gamma is the symbol that it declares
        mathematics = LatexSource(rest, what, ("gamma",), is_list=True)
    tree = mathematics.tree() if rest.strip() else source.tree()
    return source, tree, frozenset(_WORD.findall(text) if rest.strip() else ())


def as_range(
    source: Source, node: Node, words: frozenset[str], others: Collection[str] = ()
) -> Range | None:
    """The range that `node` gives one symbol, which is none of `others`; None if it is no range."""
    ends: dict[str, tuple[Node, bool]] = {}
    subject = node
    if node.kind == "compare":
        parts, signs = node.parts, node.signs[1:]
        if len(parts) > 3 or {sign[0] for sign in signs} not in ({"<"}, {">"}):
            return None
        first = parts[0]
        on_left = first.kind == "name" and first.text not in {*others, *CONSTANTS}
        position = 0 if len(parts) == 2 and on_left else 1
        subject = parts[position]
        before, after = ("low", "high") if signs[0][0] == "<" else ("high", "low")
        if position == 1:
            ends[before] = (first, signs[0].endswith("="))
        if position + 1 < len(parts):
            ends[after] = (parts[-1], signs[-1].endswith("="))
    if subject.kind != "name" or subject.text in CONSTANTS:
        return None
    for word in sorted(words & _WORD_ENDS.keys()):
        end, closed = _WORD_ENDS[word]
        if end in ends:
            raise source.error(0, f"this bounds {subject.text!r} twice on one side. Keep one.")
        ends[end] = (_ZERO, closed)
    return Range(source, subject.text, ends, words)


def items(source: Source, tree: Node, words: frozenset[str]) -> tuple[Node, ...]:
    """The members of a list such as "a>0, b>0"."""
    members = tree.parts if tree.kind == "list" else (tree,)
    if (words and len(members) > 1) or any(starmap(_may_share_a_bound, pairwise(members))):
        raise source.error(
            0,
            "it is unclear what applies to which name. Give each its own bound, and put a name "
            'with none last, as in "a>0, b>0, c"; or declare each by itself.',
        )
    return members


def _may_share_a_bound(first: Node, second: Node) -> bool:
    """In print, "a, b>0" and "0<a, b" bound both names."""
    if first.kind == "name":
        return second.kind == "compare" and second.parts[0].kind == "name"
    is_pair = first.kind == "compare" and len(first.parts) == 2
    return second.kind == "name" and is_pair and first.parts[0].kind != "name"


def declared_ranges(texts: Iterable[str], what: str, others: Collection[str] = ()) -> list[Range]:
    ranges = []
    for text in texts:
        source, tree, words = split_words(text, what)
        for member in items(source, tree, words):
            found = as_range(source, member, words, others)
            if found is None:
                names = {node.text for node in member.walk() if node.kind == "name"}
                if names and names <= CONSTANTS.keys():
                    raise source.error(
                        member.at, f"{min(names)!r} is a constant. Use another name."
                    )
                raise source.error(member.at, f"this declares no one symbol. {_FORMS}")
            ranges.append(found)
    return ranges
