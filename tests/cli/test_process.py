"""What only a whole process shows: its imports, its pipes and its last resort."""

import os
import subprocess
import sys

import pytest
from data.saved_forms import CLEAN

LISTS_IMPORTS = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from derive.cli import main
main()
"""
FAILS_IN_LIST = """
import ast
from derive.cli import main
def fail(*_): raise {}
ast.get_docstring = fail
main()
"""


def python(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.run([sys.executable, *arguments], **options)


def test_help_imports_nothing_heavy():
    done = python("-c", LISTS_IMPORTS, "--help")
    assert done.returncode == 0
    assert "generate" in done.stdout
    assert not {"numpy", "sympy", "mpmath", "rich"} & set(done.stderr.split())


def test_a_small_fit_imports_little_and_suits_an_ascii_terminal(write):
    model = ["--survival", "exp(-λ*t)", "--param", "λ>0"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = python("-c", LISTS_IMPORTS, "fit", *model, write("a.csv", CLEAN), env=environment)
    assert done.returncode == 0
    assert r"\u03bb" in done.stdout
    assert not {"pandas", "pyarrow", "numba", "openpyxl", "matplotlib"} & set(done.stderr.split())


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe otherwise")
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "derive", "list", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def test_an_interrupt_ends_quietly():
    done = python("-c", FAILS_IN_LIST.format("KeyboardInterrupt"), "list")
    assert (done.returncode, done.stderr.strip()) == (130, "")


def test_a_fault_of_ours_is_told_from_no_estimate_and_from_bad_input():
    environment = os.environ | {"DERIVE_TRACEBACK": ""}
    done = python("-c", FAILS_IN_LIST.format("KeyError('k')"), "list", env=environment)
    assert done.returncode == 3
    assert done.stderr.startswith("internal error: KeyError")
