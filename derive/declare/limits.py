"""How large a declaration may be."""

import sympy as sp

from derive.errors import ModelError

MAX_PARAMETERS = 60
MAX_NODES = 20_000
MAX_DEPTH = 100
MAX_OPERATIONS = 200_000  # in one row's value, score and Hessian


def check_size(expression: sp.Basic, what: str) -> None:
    """Refuse an oversized expression without walking more of it than the limit."""
    pending, nodes = [(expression, 1)], 0
    while pending:
        node, depth = pending.pop()
        nodes += 1
        if nodes > MAX_NODES:
            raise ModelError(
                f"{what} is too large: the limit is {MAX_NODES:,} operations and operands. "
                "Write the expression for one row, and pass the rows as data."
            )
        if depth > MAX_DEPTH:
            raise ModelError(
                f"{what} is nested too deeply: the limit is {MAX_DEPTH} levels. "
                "Compute the parts that hold no parameter beforehand, as data columns."
            )
        pending.extend((argument, depth + 1) for argument in node.args)
