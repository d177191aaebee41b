"""The errors that users see. Each message names the cause and the remedy."""

from collections.abc import Collection, Iterable
from typing import Any


class DeriveError(Exception):
    """The base of every error raised on purpose."""


class ModelError(DeriveError, ValueError):
    """A declaration, or a request about it, that cannot be honoured."""


class DataError(DeriveError, ValueError):
    """Data that cannot be used. `row` counts from zero; `place` says where in the user's terms."""

    def __init__(
        self,
        problem: str,
        row: int | None = None,
        column: str | None = None,
        place: str | None = None,
    ) -> None:
        self.problem, self.row, self.column = problem, row, column
        if place is None:
            parts = [] if row is None else [f"row {row + 1} (index {row})"]
            parts += [] if column is None else [f"column {column!r}"]
            place = ", ".join(parts)
        self.place = place
        super().__init__(f"{place}: {problem}" if place else problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.row, self.column, self.place)


class FitError(DeriveError, RuntimeError):
    """No estimate can be given.

    `status` is "no_finite_maximum", "not_identified" or "not_converged"; `parameters` names the
    ones at fault, and `direction` says how they move together, on their link scales.
    """

    def __init__(
        self,
        status: str,
        reason: str,
        parameters: tuple[str, ...] = (),
        direction: dict[str, float] | None = None,
    ) -> None:
        self.status, self.reason, self.parameters = status, reason, parameters
        self.direction = direction or {}
        super().__init__(f"{status}: {reason}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.status, self.reason, self.parameters, self.direction)


def require_among(names: Iterable[Any], known: Collection[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise ModelError(f"{what} names {name!r}, which is not one of: {', '.join(known)}.")
