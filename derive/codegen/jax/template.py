# @opening
"""A log-likelihood for JAX: loglik(params, data), and loglik_rows for each row.

Its first and second derivatives in the parameters are derive's own, handed to JAX. So a branch
that is not taken reaches none of them.
"""

import re
import warnings
from functools import partial
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np

__all__ = ["loglik", "loglik_rows"]


def loglik(params, data):
    """The log-likelihood of all rows. Both arguments are dicts, by name."""
    return jnp.sum(loglik_rows(params, data))


def loglik_rows(params, data):
    """Each row's share of `loglik`. A parameter may be an array, with one value for each row.

    It is -inf for parameters out of range. A bad row raises ValueError, or is NaN under `jit`.
    """
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise RuntimeError(
            "64-bit floats are off, and this likelihood needs them. Before making any array, call "
            'jax.config.update("jax_enable_x64", True).'
        )
    for name, given in ("params", params), ("data", data):
        if not hasattr(given, "keys"):
            raise ValueError(f"{name} must be a dict by name, not {type(given).__name__}.")
    if set(params) != set(PARAMETERS):
        raise ValueError(f"params must hold {list(PARAMETERS)}, not {list(params)}.")
    numbers = partial(_in_order, [])
    cells, layout = _read_cells(data, numbers)
    values = [numbers(name, params[name]) for name in PARAMETERS]
    # Broadcasting would pair every value with every row, and count each row many times.
    rows = max(cells, key=lambda cell: cell.size != 1)
    if len(shapes := {rows.shape, *(each.shape for each in values if each.size != 1)}) > 1:
        raise ValueError(
            f"the parameters and columns have the shapes {sorted(shapes)}. Give each one value a "
            "row, or one number. For many sets of parameters, use jax.vmap."
        )
    fault, is_used, entries = _entries(layout, jax.lax.stop_gradient(values), _held(cells))
    if not isinstance(fault, jax.core.Tracer) and np.any(fault):
        row = np.flatnonzero(fault)[0]
        faults = (*FAULTS, "event must be 1 for a failure and 0 for a survivor.")
        raise ValueError(f"row {row + 1}: {faults[int(np.ravel(fault)[row]) - 1]}")
    # Under `vmap` a call may rightly see nothing but padding, so there the sum is left at 0.
    if not isinstance(is_used, jax.core.Tracer) and not is_used:
        raise ValueError("no row says anything: each has a count of 0, or no age.")
    return _derivatives(0, values, entries)


def _in_order(indexes, name, values):
    """Rows are paired by position, so a Series whose labels pair them otherwise is refused."""
    if hasattr(index := getattr(values, "index", None), "isin"):
        for other in indexes:
            if len(other) == len(index) and not other.equals(index) and index.isin(other).all():
                raise ValueError(
                    f"the index of {name!r} has the rows in another order than the other columns. "
                    "Pair them by label with .reindex(other.index), or by position with "
                    ".to_numpy()."
                )
        indexes.append(index)
    return _numbers(name, values)


def _numbers(name, values):
    """Doubles, with NaN for a missing cell. A cast would also take dates, and drop their unit."""
    if isinstance(values, list | tuple):
        values = [np.nan if value is None else value for value in values]
    if not any(isinstance(each, jax.Array) for each in jax.tree.leaves(values)):
        values = np.ma.asarray(values)
        unreal = ValueError(f"{name!r} holds {values.dtype}. Convert it to real numbers.")
        if values.dtype.kind not in "biufO":
            raise unreal
        if values.dtype == object:  # pandas' own missing cell has no float
            values = np.ma.where(values.astype(str) == "<NA>", np.nan, values)
        try:
            values = values.astype(float).filled(np.nan)
        except (TypeError, ValueError):
            raise unreal from None
    return jnp.asarray(values, float)


def _doubt(name, data):
    """A column that is passed over may have been meant as one of the optional ones."""
    plain = str(name).strip().lower()
    if plain in ("count", "entry", "cutoff") and plain not in data:
        raise ValueError(f"{name!r} is read only if named {plain!r}. Rename it.")
    likes = {**LOOKALIKES, "event": ""} if "upper" not in data else LOOKALIKES
    for meant, like in likes.items():
        if meant not in data and re.search(like, plain):
            return warnings.warn(f"{name!r} is not read. If it is {meant!r}, name it so.", None, 4)


def _read_cells(data, numbers):
    """The columns in order; and whether there are ends, entries and cutoffs."""

    def column(name, default=None):
        if name not in data and default is None:
            raise ValueError(f"the data have no column {name!r}. Add it.")
        return numbers(name, data[name] if name in data else default)  # noqa: SIM401

    cells = [column(name) for name in OWN_COLUMNS]
    has_ends = "lower" in data or "upper" in data
    if IS_LIFE:
        if has_ends and "time" in data and "time" not in OWN_COLUMNS:
            raise ValueError(
                "'time' is not read beside lower/upper. Give all ages in those two, equal for an "
                "exact failure, and drop it."
            )
        if has_ends and "event" in data and "event" not in OWN_COLUMNS:
            raise ValueError("'event' is not read beside lower/upper. Use upper = inf instead.")
        for name in () if has_ends or "event" in data else data:
            if re.search(MARKER, re.sub("[ _]", "", str(name))) and name not in OWN_COLUMNS:
                raise ValueError(
                    f"there is no column 'event', yet {name!r} may tell failures from survivors. "
                    "Add 'event', with 1 for a failure and 0 for a survivor."
                )
        for name in data:
            if name not in (*OWN_COLUMNS, "time", "event", "lower", *LOOKALIKES):
                _doubt(name, data)
        first = column("lower" if has_ends else "time")
        second = column("upper") if has_ends else column("event", 1)
        window = column("entry", np.nan), column("cutoff", np.nan)
        cells = [first, second, column("count", 1), *window, *cells]
    if len({cell.shape for cell in cells if cell.ndim}) > 1:
        raise ValueError("the columns differ in shape. Give each one value a row, or one number.")
    if shapes := [cell.shape for cell in cells if cell.ndim > 1]:
        raise ValueError(
            f"a column has the shape {shapes[0]}. Give it one value a row. For many data sets, "
            "use jax.vmap."
        )
    if not all(cell.size for cell in cells):
        raise ValueError("there are no rows. Give at least one.")
    return cells, (has_ends, "entry" in data, "cutoff" in data)


@partial(jax.jit, static_argnums=0)
def _entries(layout, params, cells):
    """Each row's fault; whether any row counts; and each one's value, score and Hessian."""
    size, u = len(params), link_values(params)
    cells = jnp.broadcast_arrays(*cells)
    fault, kinds, sums = _life_sums(layout, u, *cells) if IS_LIFE else _plain_sums(u, cells)
    natural = natural_values(u)
    slope, bend = natural[size : 2 * size], natural[2 * size :]
    is_outside = jnp.isnan(sum(u))
    is_unknown = (fault > 0) | jnp.isnan(sum(map(jnp.abs, params)))

    def checked(entry, outside=0.0):
        return jnp.where(is_unknown, jnp.nan, jnp.where(is_outside, outside, entry))

    def curvature(i, j):
        entry = sums[1 + size + i * (i + 1) // 2 + j] - (sums[1 + i] * bend[i] if i == j else 0.0)
        return checked(entry / slope[i] / slope[j])

    score = [checked(sums[1 + i] / slope[i]) for i in range(size)]
    hessian = [[curvature(max(i, j), min(i, j)) for j in range(size)] for i in range(size)]
    value = sums[0]
    for i in range(size):  # on a bound, a slope that does not die away has no finite limit
        g, h = sums[1 + i], sums[1 + size + i * (i + 3) // 2]
        is_steady = jnp.isnan(bend[i]) & (abs(g) > 1e-6) & (h / g * u[i] > -1e-6)
        value += jnp.where(is_steady, g * u[i] * jnp.inf, 0.0)
    return fault, jnp.any(kinds), (checked(value, -jnp.inf), score, hessian)


def _by_kind(kinds, possible, u, data):
    found = [0.0] * ((len(u) + 1) * (len(u) + 2) // 2)
    for kind, kernel in KERNELS.items():
        if kind in possible:
            pairs = zip(kernel(u, data), found, strict=True)
            found = [jnp.where(kinds == kind, new, old) for new, old in pairs]
    return found


def _plain_sums(u, cells):
    fault, kinds = sort_row(cells)
    return fault, kinds, _by_kind(kinds, KERNELS, u, cells)


def _life_sums(layout, u, first, second, count, entry, cutoff, *own):
    """Only the kernels that these columns can need are compiled."""
    has_ends, has_entry, has_cutoff = layout
    upper = second if has_ends else jnp.where(second == 1, first, jnp.inf)
    sorted_row = sort_row([first, upper, count, entry, cutoff, *own])
    fault, kinds, lower, upper, windows, entry, cutoff, _ = sorted_row
    if not has_ends:
        fault = jnp.where((second == 0) | (second == 1), fault, len(FAULTS) + 1)
    possible = KERNELS if has_ends or has_cutoff else (1, 2)
    if not (has_entry or has_cutoff):
        sums = _by_kind(kinds, possible, u, [lower, upper, *own])
        return fault, kinds, [count * each for each in sums]
    # Truncation subtracts the same kernels, so the windows go through them as further rows.
    shape = jnp.broadcast_shapes(first.shape, *map(jnp.shape, u))
    kinds, lower, upper = (
        jnp.stack([jnp.broadcast_to(each, shape) for each in pair])
        for pair in ((kinds, windows), (lower, entry), (upper, cutoff))
    )
    both = _by_kind(kinds, possible, u, [lower, upper, *own])
    return fault, kinds, [count * (each[0] - each[1]) for each in both]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _derivatives(order, params, entries):
    """The entries of one order. JAX differentiates them by taking those of the next."""
    return entries[order]


@_derivatives.defjvp
def _derivatives_moved(order, primals, tangents):
    if order == 2:
        raise NotImplementedError("this likelihood has first and second derivatives, but no third.")
    slopes = _derivatives(order + 1, *primals)

    def along(row):
        return sum(slope * move for slope, move in zip(row, tangents[0], strict=True))

    return _derivatives(order, *primals), [*map(along, slopes)] if order else along(slopes)


@jax.custom_jvp
def _held(cells):
    return cells


@_held.defjvp
def _held_moved(primals, tangents):
    raise NotImplementedError(
        "this likelihood has no derivatives in its data. Declare that symbol as a parameter, "
        "which may have one value for each row."
    )


def _once(values):
    """The values, unchanged, out of a loop, so that XLA computes them once.

    Otherwise it repeats their work for each use. Copies may round differently, and at a tie one
    condition would then be both true and false.
    """

    def flipped(_, tree):
        return jax.tree.map(lambda x: ~x if x.dtype == bool else -x, tree)

    return jax.lax.fori_loop(0, 2, flipped, values)


def _together(function, *calls):
    """The results of several calls, made as one."""
    shape = jnp.broadcast_shapes(*(jnp.shape(each) for call in calls for each in call))
    stacked = [
        jnp.stack([jnp.broadcast_to(each, shape) for each in column])
        for column in zip(*calls, strict=True)
    ]
    results = _once(function(*_once(stacked)))
    return [jax.tree.map(itemgetter(j), results) for j in range(len(calls))]


# --- The model.


# @model
