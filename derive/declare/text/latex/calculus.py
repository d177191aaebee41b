"""Sums, products, integrals, limits and derivatives, and how far each one reaches."""

from derive.declare.text.grammar import Node, Token
from derive.declare.text.latex import symbols
from derive.declare.text.latex.cursor import call, chained, names_in, printed
from derive.declare.text.latex.reader import Reader

_SIDES = {r"\downarrow": "+", r"\searrow": "+", r"\uparrow": "-", r"\nearrow": "-"}


def operator(parser: Reader) -> Node:
    token, scripts = parser.pop(), _scripts(parser)
    if token.text == r"\lim":
        return _limit(parser, token, scripts.get("_", []))
    if token.text == r"\int":
        return _integral(parser, token, scripts)
    span = _span(parser, token, scripts)
    index = span.parts[0].text
    parser.usage.indices.add(index)
    parser.usage.counts |= names_in(span.parts[2])
    outer, parser.ranges = parser.ranges, {**parser.ranges, index: span}
    body = parser.product()
    parser.ranges = outer
    if token.text == r"\sum":
        return call("sum", token.at, body, span)
    ends_in_factor = body.kind == "product" and body.signs[-1] == "*" and not body.text
    if ends_in_factor and index in _free_names(body) - _free_names(body.parts[-1]):
        raise parser.source.error(
            body.parts[-1].at, r"this may be inside or outside the \prod before it. Add brackets."
        )
    return call("product", token.at, body, span)


def _free_names(node: Node) -> set[str]:
    if node.kind == "call" and node.text in ("sum", "product"):
        return _free_names(node.parts[0]) - {node.parts[1].parts[0].text}
    return {node.text} if node.kind == "name" else set().union(*map(_free_names, node.parts))


def _span(parser: Reader, token: Token, scripts: dict[str, list[Token]]) -> Node:
    """(index, low, high), from _{i=1}^n or from _{1 <= i <= n}."""
    ends: tuple[Node, ...] = ()
    if "_" in scripts:
        below = parser.within(scripts["_"], parser.relation)
        if below.signs[1:] == ("==",) and "^" in scripts:
            ends = (*below.parts, parser.within(scripts["^"], parser.sum))
        elif below.signs[1:] == ("<=", "<=") and "^" not in scripts:
            ends = (below.parts[1], below.parts[0], below.parts[2])
    if not ends or ends[0].kind != "name":
        raise parser.source.error(
            token.at, f"this needs its index and both limits, as in {token.text}_{{i=1}}^n."
        )
    return Node("list", token.at, parts=ends)


def ends_body(parser: Reader) -> bool:
    """A sum or a product ends where another over the same index begins."""
    start = int(parser.sees("*", "/"))
    if parser.sees(r"\sum", r"\prod", ahead=start) and parser.sees("_", ahead=start + 1):
        return parser.peek(start + 3).text in parser.ranges
    return False


def _scripts(parser: Reader) -> dict[str, list[Token]]:
    scripts: dict[str, list[Token]] = {}
    while token := parser.take(*({"_", "^"} - scripts.keys())):
        scripts[token.text] = parser.group()
    return scripts


def _integral(parser: Reader, token: Token, scripts: dict[str, list[Token]]) -> Node:
    form = r"this needs both limits and a differential, as in \int_0^1 x \, dx."
    if len(scripts) < 2:
        raise parser.source.error(token.at, form)
    low, high = (parser.within(scripts[mark], parser.sum) for mark in "_^")
    parser.differentials.append(None)
    terms: list[Node] = []
    signs = []
    while not terms or (parser.differentials[-1] is None and parser.sees("+", "-")):
        sign = parser.take("+", "-")
        signs.append(sign.text if sign else "+")
        terms.append(parser.product())
    variable = differential(parser) if sees_differential(parser) else parser.differentials[-1]
    parser.differentials.pop()
    if variable is None:
        raise parser.source.error(token.at, form)
    span = Node("list", token.at, parts=(variable, low, high))
    return call("integral", token.at, chained("sum", terms, signs), span)


def sees_differential(parser: Reader) -> bool:
    is_open = bool(parser.differentials) and parser.differentials[-1] is None
    if not (is_open and parser.peek().text == "d" and parser.peek(1).kind in ("name", "word")):
        return False
    if "d" not in parser.source.names:
        return parser.peek(1).text != "d"
    later = [token.text for token in parser.pending[:-2]]  # a declared d is a factor till the last
    return later.count("d") < len(parser.differentials) + later.count(r"\int")


def differential(parser: Reader) -> Node:
    parser.pop()
    return symbols.variable(parser)


def _limit(parser: Reader, token: Token, below: list[Token]) -> Node:
    arrows = [k for k, each in enumerate(below) if each.text in (r"\to", *_SIDES)]
    if len(arrows) != 1:
        raise parser.source.error(token.at, r"this needs its point, as in \lim_{n \to \infty}.")
    place = arrows[0]
    side, target = _SIDES.get(below[place].text, ""), below[place + 1 :]
    for length in (4, 2, 1):
        mark = printed(target[-length:])
        if len(target) > length and mark in ("^{+}", "^{-}", "^+", "^-", "+", "-"):
            side, target = mark.strip("^{}"), target[:-length]
            break
    variable = parser.within(below[:place], lambda: symbols.variable(parser))
    point = parser.within(target, parser.sum)
    body = parser.product()
    if parser.sees("+", "-"):
        _require_outside(parser, variable.text)
    return Node("call", token.at, "limit", (body, variable, point), (side,))


def _require_outside(parser: Reader, name: str) -> None:
    level = 0
    for token in reversed(parser.pending):
        level += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        if level < 0 or token.text in ("==", "<", ">", "<=", ">=", r"\lim"):
            return
        if token.text == name:
            raise parser.source.error(
                token.at, "this may be inside or outside the limit before it. Add brackets."
            )


def derivative(parser: Reader) -> Node | None:
    r"""What follows \frac, if it is a derivative."""
    mark, at = parser.peek(1).text, parser.peek().at
    if not parser.sees("{") or mark not in ("d", r"\partial") or mark in parser.source.names:
        return None
    before = parser.pending[:]
    above, below = parser.group()[1:], parser.group()
    if len(below) < 2 or below[0].text != mark:
        parser.pending = before
        return None
    variables: list[Node] = []
    orders: list[int] = []

    def order() -> int:
        text = printed(parser.group()) if parser.take("^") else "1"
        if text not in ("1", "2", "3", "4"):
            raise parser.source.error(at, "a derivative's order is 1 to 4. Write it as a digit.")
        return int(text)

    def denominator() -> Node:
        while parser.peek().text == mark:
            parser.pop()
            variable = symbols.variable(parser)
            variables.extend([variable] * order())
        return variables[0]

    def numerator() -> Node:
        orders.append(order())
        return variables[0] if parser.peek().kind == "end" else parser.product()

    parser.within(below, denominator)
    body = parser.within(above, numerator)
    if body is variables[0]:
        body = parser.nested(parser.product)
    if orders[0] != len(variables):
        raise parser.source.error(at, "the orders above and below differ. Check them.")
    if not names_in(body) & {each.text for each in variables}:
        raise parser.source.error(
            body.at, f"this does not show how it depends on {variables[0].text}. Write it out."
        )
    return call("diff", at, body, *variables)


def evaluated(parser: Reader, body: Node) -> Node:
    """A bracket or a bar with a point below it, or with two points to take the difference at."""
    at, scripts = parser.peek().at, _scripts(parser)
    points = [parser.within(scripts[mark], parser.relation) for mark in "^_" if mark in scripts]
    stated = {z.parts[0].text for z in points if z.signs[1:] == ("==",)}
    names = stated or (names_in(body) - {"pi", "oo"} if len(points) == 2 else set())
    if len(names) != 1 or "" in names:
        raise parser.source.error(at, "say which symbol takes this value, as in _{x=0}.")
    variable = Node("name", at, names.pop())
    values = [z.parts[1] if z.signs[1:] == ("==",) else z for z in points]
    ends = [call("subs", at, body, variable, value) for value in values]
    return chained("sum", ends, ["+", "-"][: len(ends)])
