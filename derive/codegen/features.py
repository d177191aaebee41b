"""Find the work that depends on data alone, which is done once and not at every iteration."""

from collections.abc import Callable, Sequence

from derive.kernels.graph import DATA, Node, in_order
from derive.kernels.ranges import RANGED


def features(entries: Sequence[Node]) -> list[Node]:
    """The nodes of data alone that `entries` use directly."""
    return _outermost(entries, lambda node: node.inputs == DATA and _is_worth_storing(node))


def shared_work(entries: Sequence[Node]) -> list[Node]:
    """Likewise the nodes of parameters alone, which all rows share."""
    return _outermost(
        entries,
        lambda node: bool(node.args and not node.inputs & DATA) and _is_worth_storing(node),
    )


def _outermost(entries: Sequence[Node], is_wanted: Callable[[Node], bool]) -> list[Node]:
    users = in_order(entries, lambda node: not is_wanted(node))
    used = {*entries, *(argument for node in users for argument in node.args)}
    return sorted(filter(is_wanted, used), key=lambda node: node.index)


def _is_worth_storing(node: Node) -> bool:
    # Comparisons, signs and constant multiples are cheaper to redo than to store and load.
    is_cheap = node.op in ("neg", "less", "less_equal", "equal", "and", "or") or (
        node.op == "mul" and node.args[0].is_constant
    )
    return not is_cheap and not node.op.endswith(("_tails", *RANGED))


def leaves(roots: Sequence[Node], op: str) -> list[Node]:
    return sorted((node for node in in_order(roots) if node.op == op), key=lambda node: node.detail)


def entry_names(size: int) -> list[str]:
    hessian = [f"hessian_{row}_{column}" for row in range(size) for column in range(row + 1)]
    return ["value", *(f"score_{row}" for row in range(size)), *hessian]
