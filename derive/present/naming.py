"""What pictures and pages call things: the file's own words, and an engineer's."""

import math
import re
from pathlib import PurePath

import numpy as np

from derive.errors import ModelError
from derive.infer.life.curves import LifeCurves
from derive.pipeline import Fitted

_NO_UNIT = {"upper", "right", "end", "stop", "to"}  # these name an interval's end, not its clock
_THERMAL = re.compile(r"arrhenius\([^:]*\)|eyring\([^:]*\)\[energy\]")


def age_name(fit: Fitted) -> str:
    """The header of the data's times, such as Hours."""
    try:
        header = fit.intake.account.time_header
    except ModelError:  # the rows are on a cluster
        return "age"
    return header if header and header.lower() not in _NO_UNIT else "age"


def heading(fit: Fitted, what: str = "") -> str:
    """The file, if the data came from one, and the model or `what`."""
    try:
        table = fit.intake.table
    except ModelError:
        table = None
    return ("" if table is None else f"{PurePath(table.source).name}: ") + (what or fit.model.name)


def activation_energies(fit: Fitted) -> dict[str, int]:
    """The coefficients that are an activation energy in eV, and the sign that makes each one."""
    found: dict[str, int] = {}
    for place, parameter in enumerate(fit.kernels.params if fit.kernels.is_life else ()):
        terms = fit.designs[parameter.name].names if parameter.name in fit.designs else ()
        thermal = [f"{parameter.name}.{term}" for term in terms if _THERMAL.fullmatch(term)]
        if thermal and (sign := _stretching(fit, place)):
            found |= dict.fromkeys(thermal, sign)
    return found


def _stretching(fit: Fitted, place: int) -> int:
    """1 if this parameter's link is the log of a time scale, -1 if of a rate, and otherwise 0."""
    curves, ages = LifeCurves(fit.kernels), np.array([0.5, 1.0, 3.0])
    links = np.full((len(fit.kernels.params), ages.size), 0.25)
    own = np.ones((len(fit.intake.own), ages.size))
    with np.errstate(all="ignore"):
        before = curves.log_cumulative_hazard(links, ages, own)[0]
        links[place] += 1
        for sign in (1, -1):
            after = curves.log_cumulative_hazard(links, ages * math.exp(sign), own)[0]
            if np.isfinite(before).all() and np.allclose(before, after):
                return sign
    return 0
