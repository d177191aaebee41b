"""Recursive descent over LaTeX, from relations down to brackets."""

from collections.abc import Callable
from dataclasses import replace

from derive.declare.text.grammar import COMPARISONS, Node
from derive.declare.text.latex import calculus, symbols, tables
from derive.declare.text.latex.cursor import CLOSERS, call, chained, number, ratio
from derive.declare.text.latex.reader import Reader

_BRACKETED = {"|": "abs", "<|": "abs", r"\lfloor": "floor", r"\lceil": "ceiling"}
_OPERATORS = (r"\sum", r"\prod", r"\int", r"\lim")
_COMMANDS = (r"\frac", r"\binom", r"\sqrt", r"\infty", *_OPERATORS, *symbols.ACCENTS)


class Parser(Reader):
    def chain(self, kind: str, signs: tuple[str, ...], rule: Callable[[], Node]) -> Node:
        parts, between = [rule()], [signs[0]]
        while token := self.take(*signs):
            between.append(token.text)
            parts.append(rule())
        return chained(kind, parts, between)

    def listed(self) -> Node:
        return self.chain("list", (",",), self.either)

    def either(self) -> Node:
        return self.chain("|", ("or",), lambda: self.chain("&", ("and",), self.relation))

    def relation(self) -> Node:
        if token := self.take("not"):
            return Node("~", token.at, parts=(self.nested(self.relation),))
        node = self.chain("compare", COMPARISONS, self.sum)
        if self.take(r"\in"):
            return tables.membership(self, node)
        if token := self.take(r"\over", r"\choose"):
            below = self.sum()
            is_ratio = token.text == r"\over"
            return ratio(node, below) if is_ratio else call("binomial", node.at, node, below)
        return node

    def sum(self) -> Node:
        parts: list[Node] = []
        signs = []
        while (token := self.take("+", "-")) or not parts:
            signs.append(token.text if token else "+")
            parts.append(self.product())
        node = chained("sum", parts, signs)
        if len(parts) == 1 and self._sees_evaluation():
            self.pop()
            return calculus.evaluated(self, node)
        return node

    def _sees_evaluation(self) -> bool:
        return self.sees("|", "|>") and self.sees("_", ahead=1) and not self.is_in_bars

    def product(self) -> Node:
        parts, signs = [self.signed()], ["*"]
        while not calculus.ends_body(self):
            token = self.take("*", "/")
            if token is None:
                if not self.sees_factor():
                    break
                self._check_side_by_side(parts[-1], signs[-1])
            signs.append(token.text if token else "*")
            parts.append(self.signed())
        for part in parts if len(parts) > 1 else ():
            if part.kind == "compare":
                raise self.source.error(
                    part.at, "give a condition apart, or write an indicator as I(x > 0)."
                )
        return chained("product", parts, signs)

    def _check_side_by_side(self, last: Node, sign: str) -> None:
        at = self.peek().at
        if sign == "/":
            raise self.source.error(
                at, r"this may be above or below the / before it. Use \frac, or brackets."
            )
        is_mixed = self.sees(r"\frac") and last.kind == "number"
        if is_mixed:
            ahead = [self.peek(k) for k in range(1, 7)]
            shape = "".join("0" if each.kind == "number" else each.text for each in ahead)
            is_mixed = shape == "{0}{0}" or (shape[0] == "0" and len(ahead[0].text) > 1)
        if is_mixed or (self.peek().kind == "number" and last.kind in ("number", "name")):
            raise self.source.error(
                at, r"a number here may be a factor or a part of what precedes it. Add \cdot or _."
            )

    def sees_factor(self) -> bool:
        token = self.peek()
        if token.kind != "sign":
            return token.kind != "end" and not calculus.sees_differential(self)
        if token.text == "|":
            return not self.is_in_bars and not self._sees_evaluation()
        return token.text in (*CLOSERS, *_COMMANDS) or token.text.startswith("begin ")

    def sees_operator(self) -> bool:
        """Whether a function or a large operator comes next, which ends a bare argument."""
        return self.sees(*_OPERATORS) or symbols.sees_function(self)

    def signed(self) -> Node:
        if token := self.take("+", "-"):
            return Node("sum", token.at, parts=(self.nested(self.signed),), signs=(token.text,))
        is_bracketed = self.sees("(", "[")
        node = self.atom()
        if is_bracketed and self.sees("_"):
            return calculus.evaluated(self, node)
        if self.take("!"):
            node = call("factorial", node.at, node)
        if token := self.take("^"):
            if self._is_transpose(node):
                return call("transpose", token.at, node)
            ahead = [self.peek(k).text for k in range(5)]
            if ahead[:2] == ["{", "("] and ahead[3:] == [")", "}"]:
                raise self.source.error(
                    token.at, "this may be a power, a derivative or a label. Drop the brackets."
                )
            node = Node("^", token.at, parts=(node, self.script()))
        return node

    def _is_transpose(self, node: Node) -> bool:
        before = self.pending[:]
        mark = [token.text for token in self.group()]
        if mark in (["T"], [r"\top"], ["'"]) and any(z.text == "Matrix" for z in node.walk()):
            return True
        if mark == ["T"] and node.kind == "name" and "T" not in self.source.names:
            raise self.source.error(node.at, "^T may be a transpose. For a power, declare T.")
        self.pending = before
        return False

    def script(self) -> Node:
        token = self.peek()
        if token.kind == "number" and len(token.text) > 1:
            raise self.source.error(
                token.at, f"TeX takes only the first digit here. Write {{{token.text[:20]}}}."
            )
        return self.argument()

    def argument(self) -> Node:
        if self.sees("{", r"\frac", r"\sqrt", *symbols.ACCENTS):
            return self.nested(self.atom) if not self.sees("{") else self.bracketed()
        return self.within(self.group(), self.atom)

    def bracketed(self) -> Node:
        opener = self.pop()
        outer, self.is_in_bars = self.is_in_bars, opener.text == "|"
        node = self.nested(self.listed)
        self.is_in_bars = outer
        self.close(opener, CLOSERS[opener.text])
        name = _BRACKETED.get(opener.text)
        if node.kind == "product":
            node = replace(node, text=opener.text)  # so that a \prod knows where it ends
        return call(name, opener.at, node) if name else node

    def atom(self) -> Node:
        token = self.peek()
        if token.kind == "number":
            self.pop()
            if token.text == "1" and (found := symbols.indicator(self)):
                return found
            return Node("number", token.at, token.text)
        if calculus.sees_differential(self):
            self.differentials[-1] = calculus.differential(self)
            return number(1, token.at)
        if token.kind in ("name", "word") or symbols.sees_decorated(self):
            return symbols.named(self)
        if token.text in CLOSERS:
            return self.bracketed()
        if token.text.startswith("begin "):
            return self.nested(lambda: tables.table(self))
        if token.text in _OPERATORS:
            return self.nested(lambda: calculus.operator(self))
        if self.take(r"\infty"):
            return Node("name", token.at, "oo")
        if self.take(r"\frac"):
            return calculus.derivative(self) or ratio(self.argument(), self.argument())
        if self.take(r"\binom"):
            return call("binomial", token.at, self.argument(), self.argument())
        if self.take(r"\sqrt"):
            order = self.bracketed() if self.sees("[") else number(2, token.at)
            body = self.bracketed() if self.sees("(") else self.script()
            return call("pow", token.at, body, ratio(number(1, token.at), order))
        if self.take(r"\overline", r"\bar"):
            return symbols.mean(self, self.argument())
        raise self.unexpected()
