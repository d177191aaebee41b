"""Compile a model's loops, and the two drivers that all models share, as each is first needed."""

import threading
from collections.abc import Callable
from typing import Any

import numba

from derive.errors import ModelError
from derive.solve.kernels import Kernels
from derive.solve.native.loop import LoopShape, fused_loop
from derive.solve.native.newton import CLIMBS_SIGNATURE, compiled_climbs, teach_numba_newton
from derive.solve.native.passes import PASS_SIGNATURE, compiled_pass
from derive.solve.native.tools import JIT_OPTIONS, LOOP_SIGNATURE

_COMPILING = threading.RLock()
_DRIVERS: dict[Callable[..., Any], Any] = {}


class MachineCode:
    def __init__(self, kernels: Kernels) -> None:
        if not kernels.compilable:
            raise ModelError(
                'this model calls a special function that numba lacks. Use "numpy" instead.'
            )
        if vars(numba.config)["DISABLE_JIT"]:
            raise ModelError('NUMBA_DISABLE_JIT is set. Unset it, or use "numpy" instead.')
        self._kernels = kernels
        self._loops: dict[tuple[int, LoopShape], Any] = {}

    def compile(self, function: Any, decorator: Any, signature: Any, options: Any) -> Any:
        return decorator(signature, **options)(function)

    def loop(self, term: int, shape: LoopShape) -> int:
        """The address of a kind of row's loop."""
        if (term, shape) not in self._loops:
            with _COMPILING:
                if (term, shape) not in self._loops:
                    function = fused_loop(
                        self._kernels.terms[term].kernel, len(self._kernels.params), shape
                    )
                    compiled = self.compile(function, numba.cfunc, LOOP_SIGNATURE, JIT_OPTIONS)
                    self._loops[term, shape] = compiled
        return self._loops[term, shape].address

    def one_pass(self) -> Any:
        if compiled_pass not in _DRIVERS:
            self._add_driver(compiled_pass, numba.cfunc, PASS_SIGNATURE, JIT_OPTIONS)
        return _DRIVERS[compiled_pass]

    def climbs(self) -> Any:
        if compiled_climbs not in _DRIVERS:
            options = {**JIT_OPTIONS, "nogil": True, "no_cfunc_wrapper": True}
            self._add_driver(compiled_climbs, numba.njit, CLIMBS_SIGNATURE, options)
        return _DRIVERS[compiled_climbs]

    def _add_driver(self, function: Any, *how: Any) -> None:
        with _COMPILING:
            if function not in _DRIVERS:
                if function is compiled_climbs:
                    teach_numba_newton()
                _DRIVERS[function] = self.compile(function, *how)
