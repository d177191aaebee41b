"""Compile one piece of machine code with numba."""

from types import FunctionType
from typing import Any

import numba

from derive.solve.native.loop import fused_loop
from derive.solve.native.machine_code import Piece
from derive.solve.native.newton import CLIMBS_SIGNATURE, compiled_climbs, teach_numba_newton
from derive.solve.native.passes import PASS_SIGNATURE, compiled_pass
from derive.solve.native.plan import LoopShape
from derive.solve.native.tools import JIT_OPTIONS, LOOP_SIGNATURE


def compile_piece(piece: Piece) -> Any:
    if piece == "pass":
        return numba.cfunc(PASS_SIGNATURE, **JIT_OPTIONS)(compiled_pass)
    if isinstance(piece, str):
        teach_numba_newton()
        return numba.cfunc(CLIMBS_SIGNATURE, **JIT_OPTIONS)(compiled_climbs)
    codes, size, *shape = piece
    kernels = [FunctionType(code, {}, argdefs=(False,)) for code in codes]
    return numba.cfunc(LOOP_SIGNATURE, **JIT_OPTIONS)(fused_loop(kernels, size, LoopShape(*shape)))
