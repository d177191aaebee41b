"""Keep machine code in the cache, as object files that load without importing numba.

An entry holds one piece, for each processor that has shared the folder. As a program, this module
compiles the pieces that it reads from standard input.
"""

import ctypes
import marshal
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from derive.cache import cache_key, recall, remember
from derive.solve.kernels import Kernels
from derive.solve.native.machine_code import MachineCode, Piece
from derive.solve.native.plan import code_identity

# What numba's wrapper calls to report an exception, which our code never raises.
_FOR_EXCEPTIONS = {
    "numba_gil_ensure",
    "numba_gil_release",
    "numba_unpickle",
    "numba_do_raise",
    "numba_runtime_build_excinfo_struct",
}
_ABORT = ctypes.CFUNCTYPE(None)(os.abort)
_NUMBA_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT")


class _Loaded(NamedTuple):
    address: int
    engine: Any  # which owns the memory


class CachedMachineCode(MachineCode):
    def __init__(self, kernels: Kernels) -> None:
        super().__init__(kernels, cached_piece)


def cached_piece(piece: Piece, compiler: Callable[[], Any] | None = None) -> Any:
    """`compiler` makes a numba cfunc, if the piece is not one of the solver's own."""
    stored = stored_objects(piece)
    if processor() in stored and (loaded := _load(*stored[processor()])):
        return loaded
    from derive.solve.native.compiler import compile_piece

    compiled = compiler() if compiler else compile_piece(piece)
    with suppress(AttributeError, ValueError, RuntimeError):  # numba's private names may change
        library = compiled._library
        module = library._final_module
        needs = [z.name for z in (*module.functions, *module.global_variables) if z.is_declaration]
        stored[processor()] = library._get_compiled_object(), compiled.native_name, needs
        remember(_key_of(piece), marshal.dumps(stored))
    return compiled


def stored_objects(piece: Piece) -> dict[str, tuple[bytes, str, list[str]]]:
    """By processor: the object file, its entry point, and the names that it leaves undefined."""
    content = recall(_key_of(piece))
    return marshal.loads(content) if content else {}


def _key_of(piece: Piece) -> str:
    if isinstance(piece, str):
        return cache_key(piece)
    codes, *rest = piece
    return cache_key([*map(code_identity, codes)], *rest)


@cache
def processor() -> str:
    """All that decides which instructions are written."""
    import llvmlite.binding as llvm

    settings = [os.environ.get(f"NUMBA_{name}") for name in _NUMBA_SETTINGS]
    host = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):
        host.append(llvm.get_host_cpu_features().flatten())
    return ascii((llvm.llvm_version_info, host, settings))


def _load(content: bytes, entry: str, needs: list[str]) -> _Loaded | None:
    import llvmlite.binding as llvm

    missing = [z for z in set(needs) - _FOR_EXCEPTIONS if not _is_in_process(z)]
    if missing or sys.platform != "linux":
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()  # which tells LLVM where numba's own functions are
        if not all(map(llvm.address_of_symbol, missing)):
            return None  # LLVM would end the process
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    unused = llvm.parse_assembly("".join(f"declare void @{z}()\n" for z in _FOR_EXCEPTIONS))
    engine = llvm.create_mcjit_compiler(unused, machine)
    for function in unused.functions:
        engine.add_global_mapping(function, ctypes.cast(_ABORT, ctypes.c_void_p).value)
    engine.add_object_file(llvm.ObjectFileRef.from_data(content))
    engine.finalize_object()
    return _Loaded(engine.get_function_address(entry), engine)


def _is_in_process(name: str) -> bool:
    return name.startswith("llvm.") or hasattr(ctypes.pythonapi, name)


if __name__ == "__main__":
    for each in marshal.load(sys.stdin.buffer):
        cached_piece(each)
