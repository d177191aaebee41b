"""The stages, in order.

1. declare   a user's arguments  -> a Declaration, checked and frozen
2. symbolic  a Declaration       -> a Program: each kind of row's value, score and Hessian
3. codegen   a Program           -> kernels in Python, which NumPy runs or numba compiles
4. solve     that source, data   -> a Problem, and its maximum or a diagnosis
5. infer     a maximum           -> intervals, predictions and studies

A Pipeline takes one declaration through stages 2 and 3, doing each only when it must.
"""

from collections import Counter
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import sympy as sp

from derive.cache import cache_key, recall, remember
from derive.codegen.loader import run_source
from derive.declare.declarations import Declaration
from derive.declare.fingerprint import fingerprint
from derive.errors import ModelError
from derive.solve.design import Design
from derive.solve.kernels import Kernels
from derive.solve.problem import SMALL_ROWS, Problem
from derive.solve.rows import Rows

if TYPE_CHECKING:
    from derive.solve.machine_code import MachineCode
    from derive.symbolic.numeric.program import Program

TARGETS = ("numpy", "numba")

# Compiling pays once this many rows have been fitted. Each data set also counts for its overhead.
_ROWS_WORTH_COMPILING = 250_000
_ROWS_PER_FIT = 8_000


class Pipeline:
    def __init__(self, declaration: Declaration) -> None:
        self.declaration = declaration
        self._rows_fitted: Counter[Any] = Counter()

    @cached_property
    def program(self) -> "Program":
        from derive.symbolic.numeric.program import derive_program

        return derive_program(self.declaration)

    @cached_property
    def kernels(self) -> Kernels:
        """A shipped model's come from `generated/`; any other's are derived, once."""
        return self._shipped_kernels() or run_source(self._kernel_source())["KERNELS"]

    @cached_property
    def machine_code(self) -> "MachineCode":
        from derive.compile_cache import CachedMachineCode

        return CachedMachineCode(self.kernels)

    def problem(self, rows: Rows, design: Design, backend: str | None = None) -> Problem:
        if backend is None:
            backend = "numba" if self._is_worth_compiling(rows, design) else "numpy"
        if _checked_target(backend, "backend") == "numpy":
            return Problem(self.kernels, rows, design)
        from derive.solve.compiled_problem import CompiledProblem

        return CompiledProblem(self.kernels, rows, design, self.machine_code)

    def standalone_source(self, target: str) -> str:
        from derive.codegen.module import module_source

        if _checked_target(target, "target") == "numba":
            _ = self.machine_code  # which refuses a model that cannot be compiled
        return module_source(self.program, target)

    def _is_worth_compiling(self, rows: Rows, design: Design) -> bool:
        # Each of these needs machine code of its own.
        use = tuple(design.owners), rows.shape[-1] <= SMALL_ROWS
        self._rows_fitted[use] += rows.size + _ROWS_PER_FIT * (rows.size // rows.shape[-1])
        return self._rows_fitted[use] >= _ROWS_WORTH_COMPILING and self.kernels.compilable

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self.declaration)

    def _shipped_kernels(self) -> Kernels | None:
        if self.declaration.name not in import_module("derive.models").__all__:
            return None
        try:
            module = import_module(f"derive.generated.{self.declaration.name}")
        except ImportError:
            return None
        return module.KERNELS if self._fingerprint == module.DECLARATION else None

    def _kernel_source(self) -> str:
        key = cache_key(self._fingerprint, sp.__version__)
        stored = recall(key)
        if stored is None:
            from derive.codegen.kernel_source import kernel_source

            remember(key, stored := kernel_source(self.program).encode())
        return stored.decode()


def _checked_target(name: Any, what: str) -> str:
    if name not in TARGETS:
        raise ModelError(f'{what} must be "numpy" or "numba", not {name!r}.')
    return name
