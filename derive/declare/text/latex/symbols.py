"""Names as they are printed: symbols, cells of a sample, constants and functions."""

from dataclasses import replace

from derive.declare.text.grammar import COMPARISONS, Node, Token
from derive.declare.text.latex.cursor import call, chained, names_in, number, printed, ratio
from derive.declare.text.latex.names import Name
from derive.declare.text.latex.reader import Reader
from derive.declare.text.vocabulary import function

ACCENTS = (r"\hat", r"\tilde", r"\bar", r"\overline", r"\check", r"\breve")

_BRACKETS = ("(", "[", r"\{")
_MARKS = {"'": "prime", "*": "star", r"\star": "star"}
_WORDS = {"sgn": "sign", "det": "det", "Mean": "Mean", "mean": "Mean"}
# Letters that are functions before a bracket, by their number of arguments.
_LETTERS = {
    "Gamma": {1: "gamma", 2: "uppergamma"},
    "gamma": {2: "lowergamma"},
    "B": {2: "beta"},
    "beta": {2: "beta"},
    "zeta": {1: "zeta", 2: "zeta"},
    "Phi": {1: "Phi"},
    "O": {1: "O"},
    **{name: {1: "phi"} for name in ("phi", "varphi")},
    **{name: {1: "digamma", 2: "polygamma"} for name in ("psi", "Psi")},
}
_OF_A_LAW = ("E", "P", "Pr", "V", "Var", "var", "Cov", "cov")
_INVERTIBLE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")


def is_known(name: str) -> bool:
    """Whether a name means something before a bracket without being declared."""
    return name in (*_WORDS, *_LETTERS, "e", "pi") or function(name) is not None


def sees_function(parser: Reader) -> bool:
    token = parser.peek()
    if token.text in parser.source.names:
        return False
    if token.kind == "word":
        return token.text in _WORDS or function(token.text) is not None
    return (
        token.text in _LETTERS and 1 in _LETTERS[token.text] and parser.sees("(", "'", "^", ahead=1)
    )


def sees_decorated(parser: Reader) -> bool:
    """Whether an accent on one name comes next, rather than a bar over a whole expression."""
    if not parser.sees(r"\bar", r"\overline"):
        return parser.sees(*ACCENTS)
    before = parser.pending[:]
    parser.pop()
    inner = [token for token in parser.group() if token.text not in ("{", "}")]
    parser.pending = before
    is_name = bool(inner) and inner[0].kind in ("name", "word")
    return is_name and (len(inner) == 1 or (len(inner) == 3 and inner[1].text == "_"))


def _name(parser: Reader) -> tuple[Name, list[Token]]:
    """A name with its accents and marks, and the tokens of its subscript."""
    if parser.sees("{", *ACCENTS):
        accent = None if parser.sees("{") else parser.pop().text[1:].replace("overline", "bar")
        inner: list[tuple[Name, list[Token]]] = []

        def rule() -> Node:
            inner.append(_name(parser))
            return number(0, 0)

        parser.within(parser.group(), rule)
        name, below = inner[0]
        name = replace(name, accents=(*name.accents, accent) if accent else name.accents)
    elif parser.peek().kind in ("name", "word"):
        name, below = Name(parser.pop().text), []
    else:
        raise parser.unexpected()
    while True:
        before = parser.pending[:] if parser.sees("^") else None
        if not below and parser.take("_"):
            if parser.peek().kind == "number" and len(parser.peek().text) > 1:
                parser.script()  # which refuses it
            below = parser.group()
            for token in below:
                if token.kind == "sign" and token.text in (*COMPARISONS, r"\in"):
                    raise parser.source.error(
                        token.at,
                        r"a name's subscript cannot hold a relation. Write \sum or \prod, an "
                        r"indicator as I(x < y), or a value as \left. ... \right|_{x=0}.",
                    )
            spelled = printed(below).translate(str.maketrans(",", "_", "{}\\"))
            name = replace(name, subscript=spelled)
            continue
        marks = parser.group() if parser.take("^") else [parser.pop()] if parser.sees("'") else []
        if not marks or any(mark.text not in _MARKS for mark in marks):
            if before and not below and parser.sees("_"):  # x^2_i is x_i^2
                power = before[len(parser.pending) :]
                parser.pop()
                parser.group()
                place = len(parser.pending)
                parser.pending = [*parser.pending, *power, *before[place : -len(power)]]
                continue
            parser.pending = before or parser.pending
            return name, below
        name = replace(name, accents=(*name.accents, *(_MARKS[mark.text] for mark in marks)))


def _declared(parser: Reader, name: Name, at: int) -> str | None:
    found = name.among(parser.source.names)
    if len(found) > 1:
        raise parser.source.error(at, f"this may be {' or '.join(found)}. Rename one of them.")
    return found[0] if found else None


def variable(parser: Reader) -> Node:
    at, (name, _) = parser.peek().at, _name(parser)
    text = _declared(parser, name, at) or str(name)
    parser.usage.values.add(text)
    return Node("name", at, text)


def named(parser: Reader) -> Node:
    token = parser.peek()
    if token.kind == "word" and sees_function(parser):
        return parser.nested(lambda: _applied(parser))
    if token.text == "I" and token.text not in parser.source.names:
        parser.pop()
        if found := indicator(parser):
            return found
        parser.pending.append(token)
    name, below = _name(parser)
    declared = _declared(parser, name, token.at)
    if found := _lettered(parser, name, below, declared, token.at):
        return found
    is_operator = parser.source.text.startswith(r"\operatorname", token.at)
    if is_operator and str(name) == "E_1" and not declared and parser.sees("("):
        return call("expint", token.at, number(1, token.at), *_arguments(parser))
    if found := _cell(parser, name, below, token.at):
        return found
    if declared is None and (found := _constant(parser, name, token) or _bar(parser, name, token)):
        return found
    text, usage = declared or str(name), parser.usage
    is_called = parser.sees("(") or (parser.sees(*_BRACKETS) and name.base in _OF_A_LAW)
    if not is_called:
        usage.values.add(text)
    elif usage.is_complete and not declared and (text not in usage.values or text in _OF_A_LAW):
        raise parser.source.error(
            token.at,
            f"{text} before a bracket may be a factor or a function. For a factor, declare "
            rf"{text} as a symbol or put \cdot after it; a function must be written out."
            + " Give a remainder as O(...) of the next order."
            * (text == "o"),
        )
    if text in usage.indices - parser.ranges.keys() and not (declared or parser.sees("==", "<=")):
        _refuse_stray(parser, text, token.at)
    return Node("name", token.at, text)


def _refuse_stray(parser: Reader, index: str, at: int) -> None:
    if parser.usage.is_complete and index not in parser.usage.counts:
        raise parser.source.error(
            at, f"{index} is outside its sum, which ends at + or -. Put the terms in brackets."
        )


def _constant(parser: Reader, name: Name, token: Token) -> Node | None:
    text, at = str(name), token.at
    if text == "e":
        return call("exp", at, parser.script() if parser.take("^") else number(1, at))
    if text == "gamma" and not parser.has_list:
        raise parser.source.error(
            at,
            r"\gamma may be a symbol or Euler's constant. Declare gamma as a symbol, or write "
            r"\gamma_E for the constant.",
        )
    if text in ("gamma", "gamma_E"):
        return Node("name", at, "EulerGamma")
    return Node("name", at, text) if text == "pi" else None


def _cell(parser: Reader, name: Name, below: list[Token], at: int) -> Node | None:
    """x_i under a sum over i is a cell of the sample x; and then so are x_1 and x_n."""
    base, usage = replace(name, subscript=""), parser.usage
    text = _declared(parser, base, at) or str(base)
    bound = [token.text for token in below if token.text in parser.ranges]
    for token in below:
        if not bound and token.text in usage.indices and not _declared(parser, name, at):
            _refuse_stray(parser, token.text, at)
    if not bound and not (below and text in usage.samples and not _declared(parser, name, at)):
        return None
    if below[0].text == "(":
        raise parser.source.error(at, "order statistics cannot be read. Use a symbol for each.")
    usage.samples.setdefault(text, []).extend(parser.ranges[index] for index in bound)
    if len(below) > 1 and all(token.kind != "sign" for token in below):  # x_{ij}, but not x_{2i}
        if below[0].kind == "number":
            raise parser.source.error(at, r"this may be one index or two. Add a comma or \cdot.")
        return Node("cell", at, text, tuple(parser.within([z], parser.atom) for z in below))
    index = parser.within(below, parser.listed)
    return Node("cell", at, text, index.parts if index.kind == "list" else (index,))


def _bar(parser: Reader, name: Name, token: Token) -> Node | None:
    """A bar is a mean if what it covers is a sample; otherwise it is part of a name."""
    if name.accents != ("bar",):
        return None
    under, at = replace(name, accents=()), token.at
    declared = _declared(parser, under, at)
    text = declared or str(under)
    if parser.usage.is_complete and (spans := parser.usage.samples.get(name.base)):
        ends = {tuple((z.kind, z.text) for end in s.parts[1:] for z in end.walk()) for s in spans}
        index, low, high = spans[0].parts
        if len(ends) > 1 or low.text != "1" or name.subscript not in ("", high.text):
            raise parser.source.error(at, "it is unclear what this averages. Write it as a sum.")
        total = call("sum", at, Node("cell", at, name.base, (index,)), spans[0])
        return ratio(total, high)
    if text in parser.usage.averaged or (declared and token.text == r"\overline"):
        return mean(parser, Node("name", at, text))
    return None


def mean(parser: Reader, body: Node) -> Node:
    parser.usage.averaged |= names_in(body)
    return call("Mean", body.at, body)


def indicator(parser: Reader) -> Node | None:
    """The condition after I or a bold 1, which counts as 1 where it holds."""
    before = parser.pending[:]
    is_below = parser.take("_")
    if parser.sees("{", *_BRACKETS):
        level = 0
        for token in reversed(parser.pending):
            level += (token.text in ("{", *_BRACKETS)) - (token.text in ("}", ")", "]", r"\}"))
            if token.text in ("<", "<=", ">", ">=", "==", "!=") and level <= 1 + bool(is_below):
                inner = parser.bracketed()
                parts = list(inner.parts) if inner.kind == "list" else [inner]
                condition = chained("&", parts, ["&"] * len(parts))
                return call("ifelse", inner.at, condition, *(number(k, inner.at) for k in (1, 0)))
            if not level:
                break
    parser.pending = before
    return None


def _sees_arguments(parser: Reader) -> bool:
    return parser.sees(*_BRACKETS) or (parser.sees("{") and parser.sees("(", ahead=1))


def _arguments(parser: Reader) -> tuple[Node, ...]:
    node = parser.bracketed()
    return node.parts if node.kind == "list" else (node,)


def _lettered(
    parser: Reader, name: Name, below: list[Token], declared: str | None, at: int
) -> Node | None:
    r"""A letter that is a function here: \Gamma(a), \psi''(a), B(a, b), or the user's own."""
    own = name.among(parser.functions)
    is_psi = name.base in ("psi", "Psi") and set(name.accents) <= {"prime"}
    if not own and (name.base not in _LETTERS or (not is_psi and name != Name(name.base))):
        return None
    before = parser.pending[:]
    order = number(len(name.accents), at) if name.accents else None
    is_order = [parser.peek(k).text for k in range(3)] == ["^", "{", "("]
    power = parser.script() if parser.take("^") else None
    if is_psi and not own and (is_order or below):
        if order or (is_order and below):
            raise parser.source.error(at, "this has two orders. Keep one.")
        order, power = (power, None) if is_order else (parser.within(below, parser.sum), power)
        power = power or (parser.script() if parser.take("^") else None)
    count = _count_arguments(parser) if _sees_arguments(parser) else 0
    known = own[0] if own and count else _LETTERS.get(name.base, {}).get(count)
    if known is None or (declared and count == 1):
        parser.pending = before
        return None
    if count == 1 and not own and parser.usage.is_complete and str(name) in parser.usage.values:
        raise parser.source.error(
            at, f"{name} is a symbol elsewhere, and may be a function here. Declare or rename it."
        )
    parts = _arguments(parser)
    node = call("polygamma", at, order, *parts) if order and not own else call(known, at, *parts)
    return _raised(parser, node, power)


def _count_arguments(parser: Reader) -> int:
    level, count, depth = 0, 1, 1 + parser.sees("{")
    for token in reversed(parser.pending):
        level += (token.text in ("{", *_BRACKETS)) - (token.text in ("}", ")", "]", r"\}"))
        count += token.text == "," and level == depth
        if not level:
            break
    return count


def _raised(parser: Reader, node: Node, power: Node | None) -> Node:
    if power is None:
        return node
    if power.signs[:1] != ("-",):
        return Node("^", power.at, parts=(node, power))
    if node.text in _INVERTIBLE and [part.text for part in power.parts] == ["1"]:
        return replace(node, text=f"a{node.text}")
    raise parser.source.error(power.at, r"this may be an inverse or a reciprocal. Use \frac.")


def _applied(parser: Reader) -> Node:
    token = parser.pop()
    scripts: dict[str, Node] = {}
    name = _WORDS.get(token.text, token.text)
    is_log = name in ("log", "ln")
    while mark := parser.take(*({"^", "_"} if is_log else {"^"}) - scripts.keys()):
        scripts[mark.text] = parser.script()
    if parser.sees("{") and parser.sees("(", ahead=1):
        parts = _arguments(parser)
    elif parser.sees(*_BRACKETS):
        parts = _arguments(parser)
        if is_log and parser.take("!"):
            parts = (call("factorial", token.at, *parts),)
        if is_log and parser.sees("^") and not _sees_square(parser):
            raise parser.source.error(
                parser.peek().at, "this power may be inside or outside the log. Add brackets."
            )
    else:
        parts = (_bare_argument(parser, name),)
    base = (scripts["_"],) if "_" in scripts else ()
    node = mean(parser, parts[0]) if name == "Mean" and len(parts) == 1 else None
    return _raised(parser, node or call(name, token.at, *parts, *base), scripts.get("^"))


def _sees_square(parser: Reader) -> bool:
    ahead = [parser.peek(k) for k in (1, 2, 3)]
    return ahead[0].kind == "number" or (ahead[1].kind == "number" and ahead[2].text == "}")


def _bare_argument(parser: Reader, name: str) -> Node:
    r"""One factor; or a run of them in \log 2\pi\sigma^2 and \sin 2x, which have one use."""
    is_closed = parser.sees("{", "|", "<|")
    parts = [parser.signed()]
    if parts[0].kind == "number" and (parser.peek().text == "pi" or name in _INVERTIBLE):
        while parser.peek().kind == "name" and parser.sees_factor() and not parser.sees_operator():
            parts.append(parser.signed())
    goes_on = parser.sees("/") or (parser.sees_factor() and not parser.sees_operator())
    goes_on |= (parts[-1].kind, parts[-1].text, parser.peek().text) == ("call", "gamma", "Gamma")
    if goes_on and not is_closed:
        raise parser.source.error(
            parser.peek().at,
            f"this may be inside or outside the {name} before it. Put its argument in brackets.",
        )
    return chained("product", parts, ["*"] * len(parts))
