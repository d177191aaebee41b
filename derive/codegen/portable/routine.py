"""A function of numbers, as a graph that any target can print."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from derive.kernels.graph import Node


@dataclass(frozen=True)
class Routine:
    """Each argument, and the result, is one number or an array of them."""

    name: str
    comment: str
    arguments: Mapping[str, Node | Sequence[Node]]
    result: Node | Sequence[Node]
    labels: Sequence[str] = ()  # of the results, where they help a reader

    @property
    def results(self) -> Sequence[Node]:
        return [self.result] if isinstance(self.result, Node) else self.result
