"""Assemble a standalone module: its entry points, the model's kernels, and the solver."""

import textwrap
from collections.abc import Mapping

from derive.codegen.comments import BANNER, LIFE_COLUMNS, commented, description
from derive.codegen.kernel_source import kernel_functions, kernel_table
from derive.codegen.linker import borrowed, linked
from derive.declare.declarations import LifeLaw
from derive.declare.fingerprint import fingerprint
from derive.kernels.program import Program

_ENTRY_POINTS = '''\
__all__ = ["DataError", "FitError", "ModelError", "fit", "hessian", "loglik", "score"]


def fit(data, start=None, *, fix=None, covariates=None):
    """The maximum likelihood estimate, with .params, .se, .cov, .loglik and .status.

    `data` maps names to columns or constants; `start` and `fix` map names to values. `covariates`
    maps a parameter to the names of the numeric columns that act on it, through its link.
    Raises FitError if there is no estimate, DataError for bad data, ModelError for a bad request.
    """
    held = by_name(fix, "fix")
    return solve_problem(_problem(data, covariates, held), by_name(start, "start"), held)[0]


def loglik(params, data, *, covariates=None):
    """The log-likelihood of all rows. `params` is a dict, or a list in the order above."""
    return natural_derivatives(_problem(data, covariates), params)[0]


def score(params, data, *, covariates=None):
    """The gradient of `loglik` in the parameters."""
    return natural_derivatives(_problem(data, covariates), params)[1]


def hessian(params, data, *, covariates=None):
    """The matrix of second derivatives of `loglik` in the parameters."""
    return natural_derivatives(_problem(data, covariates), params)[2]
'''
_NUMPY_PROBLEM = """\
def _problem(data, covariates, held=()):
    return plain_problem(KERNELS, data, covariates, held)
"""
_NUMBA_PROBLEM = """\
def _problem(data, covariates, held=()):
    plain = plain_problem(KERNELS, data, covariates, held)
    return CompiledProblem(KERNELS, plain.rows, plain.design, MACHINE_CODE)
"""
_SHARING = """\
import os
import sys

if __package__:
    from ._solver import (
{0},
    )
else:  # imported as a file, and not from its package
    sys.path.append(os.path.dirname(__file__))
    from _solver import (
{0},
    )
"""
_TABLE = "\n\n# --- The model, as the solver sees it.\n\n"


def module_source(program: Program, target: str) -> str:
    """One file that holds all that it needs."""
    own, table = _own_source(program, target)
    imports, solver = linked(own + table)
    return f"{BANNER}\n{_description(program)}\n{imports}\n{own}{solver}{_TABLE}{table}"


def package_sources(programs: Mapping[str, Program]) -> dict[str, str]:
    """A module for each program, and one more with the solver that they share."""
    parts = {name: _own_source(program, "numpy") for name, program in programs.items()}
    imports, solver = linked("\n".join(own + table for own, table in parts.values()))
    summary = '"""The solver that the modules beside this one share."""'
    sources = {"_solver": f"{BANNER}\n{summary}\n\n{imports}{solver}"}
    for name, (own, table) in parts.items():
        names = ", ".join(borrowed(own + table))
        listed = textwrap.fill(names, 96, initial_indent=8 * " ", subsequent_indent=8 * " ")
        opening = f"{BANNER}\n{_description(programs[name])}\n{_SHARING.format(listed)}"
        sources[name] = f"{opening}\n{own}{_TABLE}{table}"
    return sources


def _own_source(program: Program, target: str) -> tuple[str, str]:
    """The entry points with the kernels, and the table that describes the kernels."""
    kernels, table = kernel_functions(program), kernel_table(program)
    if target == "numba":
        table += "MACHINE_CODE = MachineCode(KERNELS, compile_piece)\n"
    digest = fingerprint(program.declaration)
    table += f'DECLARATION = "{digest}"  # a hash of what this was made from\n'
    problem = _NUMBA_PROBLEM if target == "numba" else _NUMPY_PROBLEM
    return "\n\n".join([_ENTRY_POINTS, problem, "# --- The model's kernels.\n", kernels]), table


def _description(program: Program) -> str:
    columns = [name for name, _ in program.columns]
    if isinstance(program.declaration, LifeLaw):
        columns[:2] = [LIFE_COLUMNS]
    lines = ["", *description(program, data="; ".join(columns))]
    # The first comment line is empty because Python reads an encoding from line 2.
    summary = "A maximum likelihood solver: fit(data), and loglik, score and hessian."
    return f'{commented(lines, "#")}\n"""{summary}"""\n'
