"""The log-likelihoods and start values that the general-purpose optimisers share."""

import math
from typing import Any

import numpy as np

from speed.cases import Case


def shape_count(law: str) -> int:
    return 2 if law == "burr" else 1


def row_loglik(law: str, functions: Any, links: Any, row: Any) -> Any:
    """`links` are the logs of the scale and the shapes. `functions` has exp, log and the like."""
    exp, log = functions.exp, functions.log
    log_time, event, *upper = row
    z = exp(links[1]) * (log_time - links[0])
    log_slope = links[1] - log_time
    if law == "weibull":
        return event * (log_slope + z) - exp(z)
    if law == "interval":
        between = exp(exp(links[1]) * (upper[0] - links[0])) - exp(z)
        return event * log(1 - exp(-between)) - exp(z)
    if law == "burr":
        return event * (log_slope + z + links[2]) - (exp(links[2]) + event) * log(1 + exp(z))
    log_density = log_slope - z**2 / 2 - math.log(2 * math.pi) / 2
    return event * log_density + (1 - event) * log(functions.erfc(z * math.sqrt(0.5)) / 2)


def row_columns(case: Case, data: Any) -> tuple:
    if case.law != "interval":
        return np.log(np.asarray(data["time"])), np.asarray(data["event"])
    log_lower, log_upper = np.log(np.asarray(data["lower"])), np.log(np.asarray(data["upper"]))
    failed = np.isfinite(log_upper)
    # An open interval gets a finite stand-in, which its zero `event` then cancels.
    return log_lower, failed.astype(float), np.where(failed, log_upper, log_lower + 0.1)


def design_rows(case: Case, data: Any) -> np.ndarray:
    """One row for the intercept and one for each covariate."""
    return np.array([np.ones(case.rows), *(data[name] for name in case.covariate_names)])


def start_point(case: Case, design: np.ndarray, log_time: np.ndarray) -> np.ndarray:
    """Least squares on the log times."""
    slopes = np.linalg.solve(design @ design.T, design @ log_time)
    log_shape = -np.log(np.std(log_time - slopes @ design))
    return np.r_[slopes, log_shape, np.zeros(shape_count(case.law) - 1)]


def links_at(point: Any, design: Any) -> list:
    return [point[: len(design)] @ design, *point[len(design) :]]


def chained_score(numpy: Any, design: Any, score: Any) -> Any:
    """From each row's derivatives in the links to the sum's in the coefficients."""
    return numpy.concatenate([design @ score[0], numpy.array([each.sum() for each in score[1:]])])


def chained_hessian(numpy: Any, design: Any, hessian: Any) -> Any:
    shapes = range(1, len(hessian))
    mixed = numpy.array([design @ hessian[0][j] for j in shapes])
    corner = numpy.array([[hessian[i][j].sum() for j in shapes] for i in shapes])
    return numpy.block([[(design * hessian[0][0]) @ design.T, mixed.T], [mixed, corner]])
