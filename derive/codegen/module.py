"""Assemble a standalone module: its entry points, the model's kernels, and the solver."""

import textwrap
from collections.abc import Mapping

from derive.codegen.comments import BANNER, LIFE_COLUMNS, commented, description
from derive.codegen.kernel_source import kernel_functions, kernel_table
from derive.codegen.linker import borrowed, linked
from derive.declare.fingerprint import fingerprint
from derive.kernels.program import Program

_EXPORTS = (
    '__all__ = ["DataError", "FitError", "ModelError", "fit", "hessian", "loglik", "score"]\n'
)
_ENTRY_POINTS = '''\
def fit(data, start=None, *, fix=None, covariates=None):
    """The maximum likelihood estimate, with .params, .se, .cov, .loglik and .status.

    `data` maps names to columns or constants; `start` and `fix` map names to values. `covariates`
    maps a parameter to the names of the numeric columns that act on it, through its link.
    Raises FitError if there is no estimate, DataError for bad data, ModelError for a bad request.
    """
    held = by_name(fix, "fix")
    return solve_problem(_problem(data, covariates, held), by_name(start, "start"), held)[0]


def loglik(params, data, *, covariates=None):
    """The log-likelihood of all rows. `params` is a dict, or a list in the model's order."""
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
_SHARED_ENTRY_POINTS = '''\
def entry_points(KERNELS, module):
    """A model's fit, loglik, score and hessian, named so that pickle finds them in `module`."""

{}
    functions = fit, loglik, score, hessian
    for function in functions:
        function.__module__, function.__qualname__ = module, function.__name__
    return functions
'''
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
_KERNELS = """\
# --- The model. For each kind of row, `features` is the work that depends on data alone. `kernel`
# gives each row's log-likelihood, and its derivatives in u, the parameters' link values.
"""
_TABLE = "\n\n# --- The model, as the solver sees it.\n\n"


def module_source(program: Program, target: str) -> str:
    """One file that holds all that it needs."""
    kernels, table = _own_source(program, target)
    problem = _NUMBA_PROBLEM if target == "numba" else _NUMPY_PROBLEM
    own = "\n\n".join([_EXPORTS, _ENTRY_POINTS, problem, kernels])
    imports, solver = linked(own + table)
    return f"{BANNER}\n{_description(program)}\n{imports}\n{own}{solver}{_TABLE}{table}"


def package_sources(programs: Mapping[str, Program]) -> dict[str, str]:
    """A module for each program, and one more with the solver that they share."""
    parts = {name: _own_source(program, "numpy") for name, program in programs.items()}
    nested = f"{_ENTRY_POINTS}\n{_NUMPY_PROBLEM}".replace("\n\n\n", "\n\n")
    shared = _SHARED_ENTRY_POINTS.format(textwrap.indent(nested, 4 * " "))
    imports, solver = linked("\n".join([shared, *(own + table for own, table in parts.values())]))
    summary = '"""The solver that the modules beside this one share."""'
    sources = {"_solver": f"{BANNER}\n{summary}\n\n{imports}{solver}\n\n{shared}"}
    for name, (own, table) in parts.items():
        names = ", ".join([*borrowed(own + table), "entry_points"])
        listed = textwrap.fill(names, 96, initial_indent=8 * " ", subsequent_indent=8 * " ")
        opening = f"{BANNER}\n{_description(programs[name])}\n{_SHARING.format(listed)}"
        closing = "fit, loglik, score, hessian = entry_points(KERNELS, __name__)\n"
        sources[name] = f"{opening}\n{_EXPORTS}\n\n{own}{_TABLE}{table}{closing}"
    return sources


def _own_source(program: Program, target: str) -> tuple[str, str]:
    """The kernels, and the table that describes them."""
    kernels, table = kernel_functions(program), kernel_table(program)
    if target == "numba":
        table += "MACHINE_CODE = MachineCode(KERNELS, compile_piece)\n"
    digest = fingerprint(program.declaration)
    table += f'DECLARATION = "{digest}"  # a hash of what this was made from\n'
    return f"{_KERNELS}\n\n{kernels}", table


def _description(program: Program) -> str:
    columns = [name for name, _ in program.columns]
    if program.is_life:
        columns[:2] = [LIFE_COLUMNS]
    lines = ["", *description(program, data="; ".join(columns))]
    # The first comment line is empty because Python reads an encoding from line 2.
    summary = "A maximum likelihood solver: fit(data), and loglik, score and hessian."
    return f'{commented(lines, "#")}\n"""{summary}"""\n'
