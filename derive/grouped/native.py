"""A kernel compiled as a loop over rows and nodes, which keeps every result."""

import ctypes
import threading
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from derive.codegen.machine_cache import cached_piece
from derive.solve.kernels import Array, Kernels
from derive.solve.native.special.instructions import Register
from derive.solve.native.special.lanes import Lanes
from derive.solve.native.tools import JIT_OPTIONS, all_lanes, doubles_from, in_vectors, vector_at
from derive.solve.rows.groups import VECTOR_ROWS

_SIGNATURE = types.float64(types.intp)
_CALL = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_ssize_t)
_COMPILING = threading.Lock()
# What the address of a loop's one argument holds. Strides are in numbers.
_SIZES = ("count", "nodes", "stride", "feature_stride", "effect_stride", "row_stride", "out_stride")
_ARRAYS = ("links", "features", "weights", "multipliers", "effects", "out", "codes")


class NodeLoops:
    def __init__(self, kernels: Kernels) -> None:
        self._kernels, self._loops = kernels, dict[Any, Any]()

    def _loop(self, term: int, owners: tuple[tuple[int, int], ...]) -> Any:
        with _COMPILING:
            if (term, owners) not in self._loops:
                kernel, size = self._kernels.terms[term].kernel, len(self._kernels.params)
                compiled = cached_piece(
                    ((kernel.__code__,), Path(__file__).read_bytes(), size, owners),
                    lambda: numba.cfunc(_SIGNATURE, **JIT_OPTIONS)(
                        _node_loop(kernel, size, owners)
                    ),
                )
                self._loops[term, owners] = compiled, _CALL(compiled.address)
            return self._loops[term, owners][1]

    def table(self, sheet: Any, links: Array, effects: Array) -> Array:
        """As `Sheet.table`. There is one node, or whole vectors of them."""
        nodes, owners, size = effects.shape[-1], tuple(sheet.source.owners.items()), sheet.size
        if nodes == 1:
            links = links.copy()
            for e, j in owners:
                links[j, :size] += sheet.multipliers[e] * effects[e, :, 0].take(sheet.codes)
        table = np.empty((sheet.entries, size + VECTOR_ROWS, nodes))
        effects, first = np.ascontiguousarray(effects), 0
        starts = [each.ctypes.data for each in (links, sheet.multipliers, table, sheet.codes)]
        for kind in sheet.kinds:
            weights = np.ones(kind.features.shape[1]) if kind.weights is None else kind.weights
            arguments = (ctypes.c_ssize_t * 14)(
                kind.rows.size, nodes, links.shape[1], kind.features.shape[1], effects[0].size,
                size, table[0].size, starts[0] + 8 * first, kind.features.ctypes.data,
                weights.ctypes.data, starts[1] + 8 * first, effects.ctypes.data,
                starts[2] + 8 * first * nodes, starts[3] + 8 * first,
            )  # fmt: skip
            self._loop(kind.term, owners if nodes > 1 else ())(ctypes.addressof(arguments))
            first += kind.rows.size
        return table[:, :size]


class _Writer:
    """With `owners`, a vector holds one row's nodes; with none, it holds rows."""

    def __init__(self, builder: Any, address: Any, owners: tuple[tuple[int, int], ...]) -> None:
        self.builder, self.owners, self.whole = builder, owners, address.type
        table = builder.inttoptr(address, self.whole.as_pointer())
        self.given = {
            name: builder.load(builder.gep(table, [self.whole(place)]))
            for place, name in enumerate((*_SIZES, *_ARRAYS))
        }
        self.row: Any = None

    def _start(self, name: str, line: int, stride: str) -> Any:
        skipped = self.builder.mul(self.given[stride], self.whole(line))
        return self.builder.gep(doubles_from(self.builder, self.given[name]), [skipped])

    def _of_row(self, name: str, line: int, stride: str) -> Register:
        builder, start = self.builder, self._start(name, line, stride)
        if self.owners:
            return Register(
                builder, all_lanes(builder, builder.load(builder.gep(start, [self.row])))
            )
        return Register(builder, builder.load(vector_at(builder, start, self.row), align=8))

    def __getitem__(self, place: int) -> Register:
        return self._of_row("features", place, "feature_stride")

    def write(self, context: Any, kernel: Any, size: int) -> None:
        builder, given, full = self.builder, self.given, self.whole(VECTOR_ROWS)

        def results(u: list[Register], live: Any, place: Any) -> None:
            weight = self._of_row("weights", 0, "stride")
            for line, entry in enumerate(Lanes(context, weight, live).traced(kernel)(u, self)):
                target = vector_at(builder, self._start("out", line, "out_stride"), place)
                builder.store((weight * entry).value, target, align=8)

        if not self.owners:
            with in_vectors(builder, given["count"]) as (self.row, _):
                left = builder.sub(given["count"], self.row)
                live = builder.select(builder.icmp_signed("<", left, full), left, full)
                results([self._of_row("links", j, "stride") for j in range(size)], live, self.row)
            return
        codes = builder.inttoptr(given["codes"], self.whole.as_pointer())
        with cgutils.for_range(builder, given["count"]) as rows:
            self.row = rows.index
            u = [self._of_row("links", j, "stride") for j in range(size)]
            group = builder.mul(builder.load(builder.gep(codes, [self.row])), given["nodes"])
            with in_vectors(builder, given["nodes"]) as (node, _):
                for e, j in self.owners:
                    start = self._start("effects", e, "effect_stride")
                    effect = builder.load(
                        vector_at(builder, start, builder.add(group, node)), align=8
                    )
                    x = self._of_row("multipliers", e, "row_stride")
                    u[j] = x.times_plus(Register(builder, effect), u[j])
                results(u, full, builder.add(builder.mul(self.row, given["nodes"]), node))


def _node_loop(kernel: Any, size: int, owners: tuple[tuple[int, int], ...]) -> Any:
    def body(typing_context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            _Writer(builder, values[0], owners).write(context, kernel, size)
            return ir.DoubleType()(0.0)

        return _SIGNATURE, emit

    write: Any = intrinsic(body)

    def loop(address: int) -> float:
        return write(address)

    return loop
