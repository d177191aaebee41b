"""Choose between NumPy and numba for a model's kernels, compiling only when that pays."""

import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.errors import DataError, ModelError
from derive.solve.kernels import Kernels
from derive.solve.native.problem import CompiledProblem
from derive.solve.problem import SMALL_ROWS, Problem
from derive.solve.rows.columns import Rows
from derive.solve.rows.design import Design

if TYPE_CHECKING:
    from derive.solve.native.machine_code import MachineCode

# Compiling pays once this many rows have been fitted. Each data set also counts for its overhead.
_ROWS_WORTH_COMPILING = 250_000
_ROWS_PER_FIT, _ROWS_PER_SET = 8_000, 1_000

_NOT_COMPILED = 'these rows need an Integral or a Sum, which numba lacks. Use backend="numpy".'


class Backends:
    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels
        self._rows_fitted: Counter[Any] = Counter()
        self._compiles: dict[Any, bool] = {}
        self._preparations: dict[Any, Any] = {}

    @cached_property
    def machine_code(self) -> "MachineCode":
        from derive.codegen.machine_cache import CachedMachineCode

        return CachedMachineCode(self._kernels)

    def problem(self, rows: Rows, design: Design, backend: str | None = None) -> Problem:
        if backend is None:
            backend = "numba" if self._is_worth_compiling(rows, design) else "numpy"
        if checked_backend(backend) == "numpy":
            return Problem(self._kernels, rows, design)
        return CompiledProblem(self._closed_kernels, rows, design, self.machine_code)

    def can_compile(self) -> bool:
        """For choosing a backend on the user's behalf, before there are rows."""
        return self._passes(
            None, lambda: (self.machine_code.one_pass(), self.machine_code.climbs())
        )

    def repay(self, work: int, trial: Callable[[], Any]) -> bool:
        """For a caller with loops of its own, which `trial` compiles. `work` counts rows."""
        self._rows_fitted[None] += work
        return self._rows_fitted[None] >= _ROWS_WORTH_COMPILING and self._passes(None, trial)

    @cached_property
    def _closed_kernels(self) -> Kernels:
        """Those for numba, which refuse the kinds of row that need quadrature."""
        if not self._kernels.has_integrals:
            return self._kernels
        terms = self._kernels.terms
        closed = (replace(z, refusal=_NOT_COMPILED) if z.has_integrals else z for z in terms)
        return replace(self._kernels, terms=tuple(closed))

    def _is_worth_compiling(self, rows: Rows, design: Design) -> bool:
        # Each of these needs machine code of its own.
        use = tuple(design.owners), rows.shape[-1] <= SMALL_ROWS
        if use in self._compiles:
            return self._compiles[use]
        is_single = len(rows.shape) == 1
        overhead = _ROWS_PER_FIT if is_single else _ROWS_PER_SET * rows.shape[0]
        self._rows_fitted[use] += rows.size + overhead
        if self._rows_fitted[use] < _ROWS_WORTH_COMPILING:
            return False
        if is_single and rows.size + overhead < _ROWS_WORTH_COMPILING:
            from derive.codegen.background import Preparation

            if use not in self._preparations:
                self._preparations[use] = Preparation(lambda: self.machine_code, design, use[1])
            if self._preparations[use].goes_on():
                return False

        def try_on_a_few_rows() -> None:
            with np.errstate(all="ignore"), suppress(DataError):  # which the fit itself reports
                few = self.problem(rows, design, "numba").sample(8 if use[1] else SMALL_ROWS + 1)
                few.evaluate(np.zeros(design.size))
            if use[1]:
                self.machine_code.climbs()

        return self._passes(use, try_on_a_few_rows)

    def _passes(self, use: Any, trial: Callable[[], Any]) -> bool:
        is_compilable = self._kernels.compilable and not self._kernels.has_integrals
        if is_compilable and use not in self._compiles:
            try:
                trial()
                self._compiles[use] = True
            except Exception as error:  # numba's private names may change in any way
                self._compiles[use] = False
                _warn_once(f"{type(error).__name__}: {error}".splitlines()[0])
        return self._compiles.get(use, False)


@lru_cache
def _warn_once(cause: str) -> None:
    message = f"numba could not compile ({cause}). NumPy gives the same results, more slowly."
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def checked_backend(name: Any) -> str:
    if name not in ("numpy", "numba"):
        raise ModelError(f'backend must be "numpy" or "numba", not {name!r}.')
    return name
