"""Notes on a maximum whose height, place or standard errors rounding may have spoiled."""

import numpy as np

from derive.solve.diagnose.verdicts import rescaling_advice
from derive.solve.kernels import Array
from derive.solve.newton import CONVERGED
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.bounds import summit_errors
from derive.solve.rounding.guard import with_error
from derive.solve.rows.columns import least
from derive.solve.rows.life import typical_times

_SPOILED = 1e-2  # of a standard error, or in log-likelihood
_ORDINARY_LINK = 14.0  # a millionfold


def rounding_notes(problem: Problem, ascent: Ascent, free: Array) -> tuple[str, ...]:
    design = problem.design
    if ascent.outcome == CONVERGED and not is_extreme(problem, ascent.point, ascent.hessian):
        return ()  # an ordinary fit does not pay for a bound
    if ascent.outcome == CONVERGED and _is_in_odd_units(problem, ascent):
        return ()
    ascent = with_error(problem, ascent)
    if ascent.outcome == CONVERGED and ascent.error < 1e-11 * problem.weight:
        return ()  # extreme only in its units
    shift, changes = summit_errors(problem, ascent, free)
    names = [name for name, slot in design.slots.items() if changes[slot] > _SPOILED]
    faults = [f"the standard error of {' and '.join(names)} by {changes.max():.0%}"] * bool(names)
    faults += [f"the estimate by {shift:.1g} standard errors"] * (shift > _SPOILED)
    return height_notes(problem, ascent, *faults)


def height_notes(problem: Problem, ascent: Ascent, *faults: str) -> tuple[str, ...]:
    if ascent.error > _SPOILED + 1e-11 * abs(ascent.value):
        faults = (*faults, f"the log-likelihood by {ascent.error:.1g}")
    if not faults:
        return ()
    advice = rescaling_advice(problem.design, ascent.point)
    return (f"Rounding error may have changed {', and '.join(faults)}. {advice}",)


def is_extreme(problem: Problem, point: Array, hessian: Array) -> bool:
    """Terms that cancel badly come with a huge or tiny parameter, or a very sharp peak."""
    steepest = 1e10 * problem.weight
    curvatures, linked = hessian.diagonal().tolist(), problem.design.linked
    for j, u in enumerate(point.tolist()):
        if abs(curvatures[j] * u * u) > steepest or (abs(u) > _ORDINARY_LINK and linked[j]):
            return True
    return False


def _is_in_odd_units(problem: Problem, ascent: Ascent) -> bool:
    """Whether the one huge or tiny parameter is of the size of the lives, or of their reciprocal.

    A shape that happened to be as large would make the peak sharp.
    """
    links = [
        abs(u) for u in ascent.point[problem.design.linked].tolist() if abs(u) > _ORDINARY_LINK
    ]
    is_blunt = -least(ascent.hessian.diagonal()) < 1e4 * problem.weight
    if not (problem.kernels.is_life and is_blunt and len(links) == 1):
        return False
    longest = np.fmax.reduce(typical_times(problem.kernels, problem.sample(64).rows.life))
    return bool(abs(links[0] - abs(np.log(longest))) < _ORDINARY_LINK / 2)
