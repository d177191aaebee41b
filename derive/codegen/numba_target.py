"""Print one kernel as a fused loop for numba."""

from derive.codegen.features import entry_names, features, frontier, leaves
from derive.codegen.statements import NUMBA, Statements, function
from derive.symbolic.numeric.graph import DATA
from derive.symbolic.numeric.program import Kernel


def loop_name(kernel: Kernel, varying: tuple[int, ...]) -> str:
    return "_".join([kernel.label, "loop", *map(str, varying)])


def numba_source(kernel: Kernel, size: int, varying: tuple[int, ...]) -> str:
    """The loop for a fit in which the parameters numbered in `varying` have covariates.

    It adds each entry's weighted sum to `sums`. Row j of `block` holds the link values of a
    varying parameter j; row `size + e` receives entry e, if covariates must multiply it.
    """
    stored = features(kernel.entries)
    names = {node: f"f{place}" for place, node in enumerate(stored)}
    names |= {node: f"u{node.detail}" for node in leaves(kernel.entries, "variable")}
    statements = Statements(NUMBA, names, kernel.entries)
    per_row = DATA | sum(2 << j for j in varying)
    hoisted = frontier(kernel.entries, lambda node: not node.inputs & per_row)

    outputs = entry_names(size)
    involved = [(), *((j,) for j in range(size))]
    involved += [(row, column) for row in range(size) for column in range(row + 1)]
    body = [f"u{j} = constants[{j}]" for j in range(size) if j not in varying]
    body += statements.computing(hoisted, keep=True)[0]
    body += [f"{name} = 0.0" for name in outputs]

    loop = [f"u{j} = block[{j} * BLOCK_ROWS + i]" for j in varying]
    loop += [f"f{place} = features[{place} * stride + i]" for place in range(len(stored))]
    lines, results = statements.computing(kernel.entries)
    loop += lines
    for place, (name, result) in enumerate(zip(outputs, results, strict=True)):
        loop.append(f"entry = weights[i] * ({result})")
        if set(involved[place]) & set(varying):
            loop.append(f"block[{size + place} * BLOCK_ROWS + i] = entry")
        loop.append(f"{name} = add_if({name}, entry, i < count)")

    body += ["for i in range(in_whole_vectors(count)):", *(f"    {line}" for line in loop)]
    body += [f"sums[{place}] += {name}" for place, name in enumerate(outputs)]
    arguments = "count, features, stride, weights, constants, block, sums"
    comment = "Value, score and Hessian of a block of rows, in one vectorised pass."
    return function(f"{loop_name(kernel, varying)}({arguments})", comment, body)
