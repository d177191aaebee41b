"""A model's loops, and the two drivers that all models share, each made when first needed."""

import os
import threading
from collections.abc import Callable
from typing import Any

from derive.errors import ModelError
from derive.solve.kernels import BLENDED, Kernels
from derive.solve.native.blending import may_blend
from derive.solve.native.plan import LoopShape

# A driver's name; or a loop's: its kernels' code, their number of parameters, its shape's fields.
Piece = str | tuple[Any, ...]

_COMPILING = threading.RLock()
_DRIVERS: dict[Any, Any] = {}


class MachineCode:
    """Hands out addresses. `make` turns a piece into something that has an `address`."""

    def __init__(self, kernels: Kernels, make: Callable[[Piece], Any]) -> None:
        if not kernels.compilable:
            raise ModelError(
                'this model calls a special function that numba lacks. Use "numpy" instead.'
            )
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            raise ModelError('NUMBA_DISABLE_JIT is set. Unset it, or use "numpy" instead.')
        self.kernels, self._make = kernels, make
        self._loops: dict[Any, Any] = {}

    def loop(self, term: int, shape: LoopShape) -> int:
        """For one kind of row."""
        return (self._loops.get((term, shape)) or self.made((term, shape))).address

    def one_pass(self) -> int:
        return (_DRIVERS.get("pass") or self.made("pass")).address

    def climbs(self) -> int:
        return (_DRIVERS.get("climbs") or self.made("climbs")).address

    def made(self, name: Any) -> Any:
        """`name` is a driver's, or a loop's term and shape."""
        shelf = _DRIVERS if isinstance(name, str) else self._loops
        with _COMPILING:
            if name not in shelf:
                shelf[name] = self._make(self._piece(name))
        return shelf[name]

    def lacking(self, shape: LoopShape, is_small: bool) -> dict[Any, Piece]:
        """By name, all that a fit of any kinds of row would still have to make."""
        loops = [(k, shape) for k, term in enumerate(self.kernels.terms) if not term.refusal]
        loops += [(BLENDED, shape)] * bool(
            shape.owners and not is_small and may_blend(self.kernels)
        )
        names = ["pass", *["climbs"] * is_small, *loops]
        return {z: self._piece(z) for z in names if z not in _DRIVERS and z not in self._loops}

    def _piece(self, name: Any) -> Piece:
        if isinstance(name, str):
            return name
        term, shape = name
        codes = tuple(kernel.__code__ for kernel in self.kernels.kernels_of(term))
        return codes, len(self.kernels.params), *shape
