"""The variance and first-order bias of a function of the estimates."""

from collections.abc import Callable, Container, Mapping, Sequence
from itertools import combinations
from numbers import Number
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from derive.declare.checks import checked_expression
from derive.declare.declarations import Declaration, LifeLaw
from derive.declare.text import parse_quantity
from derive.errors import ModelError
from derive.infer.quantities import Coefficients, Quantity
from derive.infer.questions import question
from derive.infer.requests import Layout
from derive.solve.kernels import LINK_AT_BOUND, Array, Parameter
from derive.symbolic.theory.averages import derivative
from derive.symbolic.theory.values import Point

_LEAST_STEP = 1e-4  # in standard errors
_MOST_NOISE = 3e-6  # which leaves a bend four digits


class Linearised:
    """A quantity at given coefficients. Slopes are in the reported coefficients."""

    def __init__(
        self, params: Sequence[Parameter], values: Mapping[str, float], quantity: Quantity
    ) -> None:
        self.quantity = quantity
        self._scales = Coefficients.of(params, values).scales
        self._truth = np.array(list(values.values()))
        links, slopes = self._at(self._truth[None])
        self.link, self.slopes = float(links[0]), slopes[0]
        self.value = values.get(quantity.name, float(quantity.scale.from_link(self.link)))

    def _at(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            u = np.column_stack([z.to_link(x) for z, x in zip(self._scales, points.T, strict=True)])
            u = np.nan_to_num(u, nan=np.nan, posinf=LINK_AT_BOUND, neginf=-LINK_AT_BOUND)
            link, gradient = (each[:, 0] for each in self.quantity.linked(u))
            inner = np.column_stack([z.slope(x) for z, x in zip(self._scales, u.T, strict=True)])
            return link, self.quantity.scale.slope(link)[:, None] * gradient / inner

    def bias(self, biases: Array, root: Array) -> float:
        """To first order: the coefficients' biases carried through, and the function's bend.

        The bend is summed along the columns of the covariance's `root`, so that little cancels.
        """
        error = np.linalg.norm(self.slopes @ root)
        sizes = np.abs(self._truth) * root.any(axis=1) + np.abs(root).sum(axis=1)
        noise = np.finfo(float).eps * (np.abs(self.slopes) @ sizes) / error if error else 0.0
        if noise > _MOST_NOISE:
            raise ModelError(
                f"the bias of {self.quantity.name} is lost in the rounding of the coefficients. "
                "If a covariate is far from zero beside its spread, centre it."
            )
        step = max(_LEAST_STEP, noise ** (1 / 3))
        ahead, behind = (self._at(self._truth + side * root.T)[1] for side in (step, -step))
        return float(self.slopes @ biases + np.sum((ahead - behind) * root.T) / (4 * step))


def values_and_biases(
    of: Any,
    point: Point,
    names: Sequence[str],
    layout: Callable[[], Layout],
    biases: Array,
    root: Array,
) -> Array:
    """Two rows: each quantity's value, and its bias. One quantity gives a pair of numbers.

    `biases` and the covariance's `root` are those of the coefficients, which `names` lists.
    """

    def pair(given: Any) -> Array:
        e = _expression(given, names)
        if e is not None and all(z.name in point for z in e.free_symbols):
            return _exactly(e, point, names, biases, root)
        each, shape = _linearised(given if e is None else e, point, names, layout())
        found = np.array([[z.value, z.bias(biases, root)] for z in each])
        if not np.isfinite(found).all():
            raise ModelError(f"{each[0].quantity.name} is not finite here, so it has no bias.")
        return found.T.reshape(2, *shape)

    if not is_several(of):
        return pair(of)
    return np.hstack([pair(each).reshape(2, -1) for each in listed(of)])


def slopes_at(of: Any, point: Point, names: Sequence[str], layout: Callable[[], Layout]) -> Array:
    """A row of slopes in the named coefficients for each quantity; for one, a flat array."""
    rows, used = [], set[str]()
    for given in listed(of):
        if (e := _expression(given, names)) is None:
            each, shape = _linearised(given, point, names, layout())
            if not all(np.isfinite([z.value, *z.slopes]).all() for z in each):
                raise ModelError(f"{each[0].quantity.name} is not finite here, so it has no bound.")
            rows.append(np.array([z.slopes for z in each]) if shape else each[0].slopes)
            used.update(names)
            continue
        own = {z.name: z for z in e.free_symbols}
        used.update(own)
        require_smooth([e], names, point)
        slopes = (derivative(e, own[z]) if z in own else 0 for z in names)
        rows.append(np.array([point.value(z, "the function's slope") for z in slopes]))
        if len(point.of(z for z in own.values() if z.name in point)) == len(own):
            point.value(e, "the function")  # log(mu) has a slope even where it has no value
    if not used & set(names):
        raise ModelError(f"the function to bound uses none of: {', '.join(names)}.")
    return np.vstack(rows) if is_several(of) else rows[0]


def names_in(of: Any, names: Sequence[str]) -> set[str]:
    """The names in those of the functions that are formulas."""
    formulas = [] if of is None else [_expression(given, names) for given in listed(of)]
    return {z.name for e in formulas if e is not None for z in e.free_symbols}


def require_not_random(
    used: Container[str], declaration: Declaration, given: Container[str] = ()
) -> None:
    """The response is no constant, unless it is `given` a number, as the age in a reliability."""
    if isinstance(declaration, LifeLaw):
        random = {declaration.time.name, "event"} - {z.name for z in declaration.params}
    else:
        random = {x.name for x in declaration.response}
    for name in sorted(random):
        if name in used and name not in given:
            raise ModelError(
                f"the function holds the response {name!r}, which is random, but a bound or bias "
                "is that of a function of the parameters. For a fixed value, write a number or "
                "another symbol. For the moments of a statistic, use sampling_moments()."
            )


def _expression(given: Any, names: Sequence[str]) -> sp.Expr | None:
    """A function as one formula, unless it is a prediction."""
    if isinstance(given, str):
        return parse_quantity(given, names)
    is_formula = isinstance(given, sp.Basic | Number) or hasattr(given, "_sympy_")
    return checked_expression(given, "the function") if is_formula else None


def _linearised(
    given: Any, point: Point, names: Sequence[str], layout: Layout
) -> tuple[list[Linearised], tuple[int, ...]]:
    """Each number that is asked for, and the shape that they come in."""
    request, values = question(given).request(layout), {z: point.number(z) for z in names}
    each = (request.quantity[k] for k in range(len(request.quantity)))
    return [Linearised(layout.kernels.params, values, z) for z in each], request.shape


def listed(of: Any) -> list[Any]:
    if is_several(of) and not len(of):
        raise ModelError("the list of functions is empty. Give at least one.")
    return list(of) if is_several(of) else [of]


def is_several(given: Any) -> bool:
    return isinstance(given, list | tuple | sp.MatrixBase)


def _kinks(functions: Sequence[sp.Expr], names: Sequence[str]) -> list[sp.Expr]:
    """What is zero where a function of the named symbols changes its formula."""
    gaps = []
    for node in sp.preorder_traversal(sp.Tuple(*functions)):
        if isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            gaps.append(node.args[0])
        elif isinstance(node, sp.floor | sp.ceiling):
            gaps.append(node.args[0] - node)
        elif isinstance(node, Relational):
            gaps.append(node.lhs - node.rhs)
        elif isinstance(node, sp.Max | sp.Min):
            pairs = combinations(node.args, 2)
            gaps += [
                a - b if len(node.args) == 2 else abs(a - node) + abs(b - node) for a, b in pairs
            ]
    return [gap for gap in gaps if any(z.name in names for z in gap.free_symbols)]


def require_smooth(functions: Sequence[sp.Expr], names: Sequence[str], point: Point) -> None:
    for gap in _kinks(functions, names):
        if point.value(gap, "the function") == 0:
            raise ModelError(
                f"the function changes its formula at the point given, where {gap} = 0, so its "
                "bound and first-order bias do not follow from its slopes. Write it as one smooth "
                "formula, or simulate with model.study()."
            )


def where_smooth(
    result: sp.Matrix, functions: Sequence[sp.Expr], names: Sequence[str]
) -> sp.Matrix:
    """A bound or bias of the functions, with the condition that they are not at a kink."""
    apart = sp.And(*(sp.Ne(gap, 0) for gap in _kinks(functions, names)))
    if apart == sp.true:
        return result
    return result.applyfunc(lambda z: sp.Piecewise((z.replace(_is_jump, lambda _: 0), apart)))


def _is_jump(e: sp.Basic) -> bool:
    """Whether it is the slope of a step, which is zero away from the step."""
    if isinstance(e, sp.Derivative | sp.Subs):
        return e.expr == 0 or isinstance(e.expr, sp.floor | sp.ceiling)
    return isinstance(e, sp.DiracDelta)


def _exactly(e: sp.Expr, point: Point, names: Sequence[str], biases: Array, root: Array) -> Array:
    used = {names.index(z.name): z for z in e.free_symbols if z.name in names}
    if not used:
        raise ModelError(f"the function {e} uses none of: {', '.join(names)}.")
    require_smooth([e], names, point)
    exact = e.xreplace({z: sp.Rational(z) for z in e.atoms(sp.Float)})
    slopes = {j: derivative(exact, z) for j, z in used.items()}
    terms = [(slope, biases[j]) for j, slope in slopes.items()]
    for j, slope in slopes.items():
        bends = {k: derivative(slope, z) for k, z in used.items()}
        # Summed before rounding, since the bends of correlated coefficients nearly cancel.
        terms += [
            (sp.Add(*(bends[k] * sp.Rational(axis[k]) for k in used)), axis[j] / 2)
            for axis in root.T
            if axis[j]
        ]
    parts = np.array([point.value(z, "the function's slope") * weight for z, weight in terms])
    is_noise = abs(parts.sum()) < 1e-13 * np.abs(parts).sum()
    return np.array([point.value(e, "the function"), 0.0 if is_noise else parts.sum()])
