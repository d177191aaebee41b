"""Notes on a maximum whose height, place or standard errors rounding may have spoiled."""

import numpy as np

from derive.solve.diagnose.verdicts import rescaling_advice
from derive.solve.kernels import Array
from derive.solve.newton import CONVERGED
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.bounds import summit_errors
from derive.solve.rounding.guard import with_error

_SPOILED = 1e-2  # of a standard error, or in log-likelihood
_ORDINARY_LINK = 14.0  # a millionfold


def rounding_notes(problem: Problem, ascent: Ascent, free: Array) -> tuple[str, ...]:
    design = problem.design
    if ascent.outcome == CONVERGED and not is_extreme(problem, ascent.point, ascent.hessian):
        return ()  # an ordinary fit does not pay for a bound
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
    sharpness = np.abs(hessian.diagonal()) * point**2
    links = np.abs(point) * problem.design.linked
    return bool(links.max() > _ORDINARY_LINK or sharpness.max() > 1e10 * problem.weight)
