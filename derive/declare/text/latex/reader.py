"""What the rules for names, calculus and tables may ask of the parser that calls them."""

from abc import ABC, abstractmethod

from derive.declare.text.grammar import Node, Source, Token
from derive.declare.text.latex.cursor import Cursor
from derive.declare.text.latex.names import Usage


class Reader(Cursor, ABC):
    """`functions` are the user's own. `has_list` says whether the user has listed any symbols."""

    def __init__(
        self,
        source: Source,
        tokens: list[Token],
        usage: Usage,
        functions: tuple[str, ...],
        has_list: bool,
    ) -> None:
        super().__init__(source, tokens)
        self.usage, self.functions, self.has_list = usage, functions, has_list
        self.ranges: dict[str, Node] = {}  # of the indices of the sums that are open
        self.differentials: list[Node | None] = []  # of the integrals that are open
        self.is_in_bars = False

    @abstractmethod
    def listed(self) -> Node: ...

    @abstractmethod
    def either(self) -> Node: ...

    @abstractmethod
    def relation(self) -> Node: ...

    @abstractmethod
    def sum(self) -> Node: ...

    @abstractmethod
    def product(self) -> Node: ...

    @abstractmethod
    def signed(self) -> Node: ...

    @abstractmethod
    def script(self) -> Node: ...

    @abstractmethod
    def bracketed(self) -> Node: ...

    @abstractmethod
    def atom(self) -> Node: ...

    @abstractmethod
    def sees_factor(self) -> bool: ...

    @abstractmethod
    def sees_operator(self) -> bool: ...
