"""Matrices, `cases`, and the intervals in their conditions."""

from derive.declare.text.grammar import Node
from derive.declare.text.latex.cursor import call, chained
from derive.declare.text.latex.reader import Reader


def table(parser: Reader) -> Node:
    opener = parser.pop()
    is_cases = opener.text == "begin cases"
    rows: list[Node] = []
    while not rows or (parser.take("\\\\") and not parser.sees("end")):
        rows.append(_case(parser) if is_cases else _row(parser))
    parser.close(opener, "end")
    if is_cases:
        return call("Piecewise", opener.at, *rows)
    matrix = call("Matrix", opener.at, Node("list", opener.at, "[", tuple(rows)))
    return call("det", opener.at, matrix) if opener.text == "begin vmatrix" else matrix


def _row(parser: Reader) -> Node:
    cells = [parser.sum()]
    while parser.take("&"):
        cells.append(parser.sum())
    return Node("list", cells[0].at, "[", tuple(cells))


def _case(parser: Reader) -> Node:
    value = parser.sum()
    while parser.take(",", ";", "&", "if", "for", "when"):
        pass
    if token := parser.take("otherwise", "else", "elsewhere"):
        condition = Node("name", token.at, "otherwise")
    else:
        parts = [parser.either()]
        while parser.take(",") and not parser.sees("\\\\", "end"):
            parts.append(parser.either())
        condition = chained("&", parts, ["&"] * len(parts))
    parser.take(",", ".", ";")
    return Node("list", value.at, parts=(value, condition))


def membership(parser: Reader, member: Node) -> Node:
    if parser.sees(r"\{"):
        listed = parser.bracketed()
        values = listed.parts if listed.kind == "list" else (listed,)
        tests = [Node("compare", z.at, parts=(member, z), signs=("==", "==")) for z in values]
        return chained("|", tests, ["|"] * len(tests))
    opener = parser.take("(", "[")
    ends = parser.nested(parser.listed) if opener else None
    closer = parser.take(")", "]")
    if not (opener and closer and ends and ends.kind == "list" and len(ends.parts) == 2):
        raise parser.source.error(
            member.at, r"\in needs an interval or a set. Write (0, 1] or \{0, 1\}."
        )
    signs = ("<", "<" if opener.text == "(" else "<=", "<" if closer.text == ")" else "<=")
    return Node("compare", member.at, parts=(ends.parts[0], member, ends.parts[1]), signs=signs)
