"""What a printed name stands for, by the declared symbols and by its use elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from derive.declare.text.grammar import Node
from derive.declare.text.latex.tokens import GREEK, spelled_out


@dataclass
class Usage:
    """What a first reading of all the texts of a claim has seen, for the second to decide by."""

    is_complete: bool = False
    values: set[str] = field(default_factory=set)  # names that stand where no function could
    averaged: set[str] = field(default_factory=set)  # names under a mean's bar
    indices: set[str] = field(default_factory=set)
    counts: set[str] = field(default_factory=set)  # upper limits of sums and products
    samples: dict[str, list[Node]] = field(default_factory=dict)  # x of x_i, and the ranges of i


@dataclass(frozen=True)
class Name:
    base: str
    accents: tuple[str, ...] = ()
    subscript: str = ""

    def __str__(self) -> str:
        return "_".join(filter(None, (self.base, *self.accents, self.subscript)))

    def among(self, declared: Sequence[str]) -> list[str]:
        r"""The declared spellings of this: \hat\beta_1 is beta_hat_1, betahat1 or β1_hat."""
        if str(self) in declared:
            return [str(self)]
        accents, index = "".join(self.accents), self.subscript
        for base in (self.base, self.base.removeprefix("var") if self.base in GREEK else self.base):
            orders = (base + accents + index, base + index + accents, accents + base + index)
            keys = set(map(_key, orders))
            if found := [name for name in declared if _key(name) in keys]:
                return found
        return []


def _key(name: str) -> str:
    return "".join(map(spelled_out, name)).replace("lamda", "lambda").translate(_UNSPOKEN)


_UNSPOKEN = str.maketrans("", "", "_{}\\,")
