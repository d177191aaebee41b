"""Start values: from the model's own rule, or from a seeded search guided by the data's sizes."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from derive.errors import DataError, FitError
from derive.solve.kernels import Array, Kernels, Parameter
from derive.solve.problem import Problem
from derive.solve.rounding.bounds import value_errors
from derive.solve.rows.columns import Rows
from derive.solve.rows.groups import describe_row
from derive.solve.rows.life import typical_times

_SEARCH_ROWS = 400
_SEARCH_INTEGRALS = 24  # rows, if each costs a quadrature
_SEARCH_ERRORS = 48  # rows, which stand for the rest in a bound on rounding
_DRAWS = 200
_LADDER = np.array([0.0, *(sign * 2.0**k for k in range(-2, 4) for sign in (1, -1))])


def _start_columns(kernels: Kernels, rows: Rows) -> tuple[Array, ...]:
    if not kernels.is_life:
        return rows.columns
    times = typical_times(kernels, rows.life)
    return (times, times, *rows.columns)


def ruled_constants(kernels: Kernels, rows: Rows, constants: Array) -> Array:
    """`constants`, or a row of them for each replicate, with the rule's usable values."""
    ruled = constants.copy()
    by_parameter = ruled.T[:, :, None] if constants.ndim > 1 else ruled
    for j, link in ruled_links(kernels, rows, constants):
        by_parameter[j] = link
    return np.where(np.isfinite(ruled), ruled, constants)


def ruled_links(kernels: Kernels, rows: Rows, constants: Array) -> Iterator[tuple[int, Array]]:
    rule = kernels.start
    assert rule is not None
    columns, weights = list(_start_columns(kernels, rows)), rows.weights
    if kernels.is_life and columns[0] is not rows.life.get("time") and np.isnan(columns[0]).any():
        known = ~np.isnan(columns[0])
        columns[0] = np.where(known, columns[0], np.nanmax(columns[0], initial=1.0))
        weights = known if weights is None else weights * known
    is_many = constants.ndim > 1
    if is_many:
        columns = [column.reshape(len(constants), -1) for column in columns]
        weights = None if weights is None else weights.reshape(len(constants), -1)
    length = columns[0].shape[-1]
    total = length if weights is None else weights.sum(-1, keepdims=is_many)

    def mean(values: Array) -> Array:
        if weights is not None:
            values = values * weights
        elif getattr(values, "shape", ())[-1:] != (length,):
            return values
        # einsum is much the quicker along short rows.
        return (np.einsum("ij->i", values)[:, None] if is_many else np.add.reduce(values)) / total

    natural = []
    if not rule.is_complete:
        links = constants.T[:, :, None] if is_many else constants
        natural = list(map(Parameter.from_link, kernels.params, links.copy()))
    for j, value in zip(rule.gives, rule.function(mean, natural, columns), strict=True):
        yield j, kernels.params[j].to_link(value)


def ruled_start(problem: Problem, given: Array) -> Array | None:
    """`given` completed without a search, if that is possible."""
    count, rule = len(problem.kernels.params), problem.kernels.start
    point = _opened(problem, given)
    missing = [*map(math.isnan, point.tolist()[:count])]
    if rule is not None and rule.is_complete and any(missing):
        for j, link in ruled_links(problem.kernels, problem.rows, point):
            if missing[j] and math.isfinite(link):
                point[j], missing[j] = link, False
    return None if any(missing) else _closed(problem, point, given)


def _opened(problem: Problem, given: Array) -> Array:
    """Unknown slopes start at zero. A formula with no intercept borrows one for the search."""
    design, count = problem.design, len(problem.kernels.params)
    point = given.copy()
    if design.labels:
        point[count:] = np.nan_to_num(given[count:])
        for j in design.absent:
            if j in design.spans and np.isnan(given[count:][design.spans[j]]).any():
                point[j] = np.nan
    return point


def _closed(problem: Problem, point: Array, given: Array) -> Array:
    """Hand each borrowed intercept over to the slopes, by least squares."""
    design, count = problem.design, len(problem.kernels.params)
    for j in design.absent:
        if point[j] != 0:
            places = np.flatnonzero((np.array(design.owners) == j) & np.isnan(given[count:]))
            block = problem.sample(8 * _SEARCH_ROWS).design.standardised(slice(None))[places].T
            point[count + places] = np.linalg.lstsq(
                block, np.full(len(block), point[j]), rcond=None
            )[0]
            point[j] = 0.0
    return point


def searched_starts(problem: Problem, given: Array, wanted: int) -> list[Array]:
    """Up to `wanted` completions of `given`, the most promising first."""
    kernels, base = problem.kernels, _opened(problem, given)
    size = _SEARCH_INTEGRALS if kernels.has_integrals else _SEARCH_ROWS
    sample = problem.sample(size, extremes=True)
    unknown = np.flatnonzero(np.isnan(base))
    sizes = _data_sizes(kernels, sample.rows)
    pools = {j: _pool(kernels.params[j], sizes) for j in unknown.tolist()}
    random = np.random.default_rng(0)
    for spread in (0.3, 1.0, 3.0, 9.0):
        points = np.tile(base, (_DRAWS, 1))
        for j, pool in pools.items():
            drawn, jitter = random.choice(pool, _DRAWS), spread * random.standard_normal(_DRAWS)
            points[:, j] = (
                drawn + jitter if problem.design.linked[j] else drawn * np.exp(jitter / 3)
            )
        values = sample.values(points)
        if np.count_nonzero(np.isfinite(values)) >= wanted:
            break
    order, least = np.argsort(-values, kind="stable")[: 2 * wanted], _less_rounding(sample)
    order = order[np.argsort(-least(points[order]), kind="stable")[:wanted]]
    starts = [points[place] for place in order if np.isfinite(values[place])]
    if not starts:
        raise nowhere_finite(problem, points[:20], given)
    swept = _swept(sample, starts[0], pools)
    before, after = least(np.array([starts[0], swept]))
    starts[0] = swept if after >= before - 0.5 * len(pools) else starts[0]
    if kernels.start is not None:
        ruled = starts[0].copy()
        ruled[unknown] = ruled_constants(kernels, sample.rows, ruled[: len(kernels.params)])[
            unknown
        ]
        before, after = sample.values(np.array([starts[0], ruled]))
        starts[0] = ruled if after > before else starts[0]
    return [_closed(problem, start, given) for start in starts]


def _less_rounding(sample: Problem) -> Callable[[Array], Array]:
    """The log-likelihood at some points, less what rounding may have added."""
    # Outliers lose their digits first. But a row on an edge cannot stand for many.
    few = sample.sample(_SEARCH_ERRORS, extremes=not sample.kernels.moving_support)
    factor = sample.weight / (few.weight or sample.weight or 1.0)
    return lambda points: sample.values(points) - factor * value_errors(few, points)


def _swept(sample: Problem, point: Array, pools: dict[int, Array]) -> Array:
    """Improve one coordinate at a time. Near ties go to the shortest move, away from plateaus."""
    for _ in range(8):
        before = point
        for j, pool in pools.items():
            if sample.design.linked[j]:
                options = np.concatenate([point[j] + _LADDER, pool])
            else:
                options = np.concatenate(
                    [point[j] * np.exp(_LADDER), -point[j] * np.exp(_LADDER), pool]
                )
            options = options[np.argsort(np.abs(options - point[j]), kind="stable")]
            points = np.tile(point, (options.size, 1))
            points[:, j] = options
            values = sample.values(points)
            point = points[np.argmax(values >= values.max() - 0.5)]
        earlier, later = sample.values(np.array([before, point]))
        if later - earlier < sample.weight / 2:
            break
    return point


def _data_sizes(kernels: Kernels, rows: Rows) -> Array:
    """Locations and spreads found in the data, which parameters are likely to resemble."""
    sizes = [1.0]
    for column in _start_columns(kernels, rows)[kernels.is_life :]:
        values = np.sort(column[np.isfinite(column)])
        if values.size:
            spread = values.std()
            sizes += [*values[(np.linspace(0, 1, 7) * (values.size - 1)).astype(int)], spread]
            sizes += [values[0] - spread / 2, values[-1] + spread / 2]
    return np.array([size for size in sizes if size != 0 and math.isfinite(size)])


def _pool(parameter: Parameter, sizes: Array) -> Array:
    """Candidates on the link scale: like the data, their reciprocals or logs, or near one."""
    inside = parameter.to_link(sizes[(sizes > parameter.low) & (sizes < parameter.high)])
    logs = np.log(np.abs(sizes))
    if parameter.link == "logit":
        return np.concatenate([np.linspace(-3, 3, 13), [-7, -5, 5, 7], inside[np.abs(inside) < 9]])
    plain = np.linspace(-1, 1.5, sizes.size + 2)
    if parameter.link == "log":
        return np.concatenate([plain, logs, inside, -logs, 2 * logs[::4]])
    return np.concatenate([plain, sizes, logs, -logs[::2], 1 / sizes, -1 / sizes[::2], [0.0, 0.0]])


def nowhere_finite(problem: Problem, points: Array, given: Array) -> Exception:
    """Why no start works: a few rows that are impossible at every point, or else the points."""
    failing = np.ones(problem.size, dtype=bool)
    for point in points:
        failing &= ~np.isfinite(problem.row_entries(point)).all(axis=0)
    if failing.any() and not failing.all() and np.isnan(given).all():
        row = int(failing.argmax())
        return DataError(
            f"at {describe_row(problem.kernels, problem.rows, row)}, the log-likelihood is not "
            "finite for any parameters tried. Correct the row, or give the model a branch for it.",
            row,
        )
    where = f" (first at row {int(failing.argmax()) + 1})" if failing.any() else ""
    return FitError(
        "not_converged",
        f"the log-likelihood is not finite at any start that was tried{where}. Check the model's "
        "signs and bounds and any fixed values, or give start values at which it is finite.",
    )
