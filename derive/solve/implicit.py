"""Symmetric matrices over a factor's many levels, held in memory that is linear in the levels.

Newton's method and the standard errors use them as they are. For any other use each is made whole,
once, and reads like an array.
"""

from typing import Any

import numpy as np

from derive.solve.kernels import Array
from derive.solve.lazy import lazy_attribute


class Implicit(np.lib.mixins.NDArrayOperatorsMixin):
    whole: Any

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.whole.astype(dtype or float, copy=bool(copy))

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        arrays = (each.whole if isinstance(each, Implicit) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getitem__(self, place: Any) -> Any:
        return self.whole[place]

    def __reduce__(self) -> Any:
        return self.whole.__reduce__()

    def __len__(self) -> int:
        return len(self.diagonal())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.whole, name)


class Bordered(Implicit):
    """Diagonal among the `lone` coordinates.

    `table` has the whole column of each other coordinate, and last the lone ones' diagonal.
    """

    def __init__(self, lone: Array, table: Array | None = None) -> None:
        self.lone, self.rest = lone, np.flatnonzero(~lone)
        self.table = np.zeros((lone.size, self.rest.size + 1)) if table is None else table
        self.columns = np.where(lone, self.rest.size, np.cumsum(~lone) - 1)  # by coordinate

    def __setitem__(self, everything: slice, other: "Bordered") -> None:
        self.table[everything] = other.table

    def diagonal(self) -> Array:
        return self.table[np.arange(self.lone.size), self.columns]

    def dot(self, vector: Array) -> Array:
        product = self.table[:, :-1] @ vector[self.rest] + self.table[:, -1] * vector
        product[self.rest] = vector @ self.table[:, :-1]
        return product

    def held(self, held: Array) -> Array:
        """The table, once some coordinates have the rows and columns of minus the identity."""
        self.table[held] = self.table[:, self.columns[held[~self.lone[held]]]] = 0.0
        self.table[held, self.columns[held]] = -1.0
        return self.table

    @lazy_attribute
    def whole(self) -> Array:
        matrix = np.diag(self.table[:, -1])
        matrix[:, self.rest] = self.table[:, :-1]
        matrix[self.rest] = self.table[:, :-1].T
        return matrix


class Gram(Implicit):
    """root' * root, plus `own` on the diagonal: the inverse of a `Bordered` has a short root."""

    def __init__(self, root: Array, own: Array) -> None:
        self.root, self.own = root, own

    def diagonal(self) -> Array:
        return np.einsum("ij,ij->j", self.root, self.root) + self.own

    @lazy_attribute
    def whole(self) -> Array:
        matrix = self.root.T @ self.root
        np.fill_diagonal(matrix, self.diagonal())
        return matrix
