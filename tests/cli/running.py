"""Run the command line in this process."""

import inspect
import json

from typer.testing import CliRunner

from derive.cli.app import app

# Older runners mix stderr into stdout unless told otherwise.
_APART = {"mix_stderr": False} if "mix_stderr" in inspect.signature(CliRunner).parameters else {}


def run(*arguments, input=None):
    """The result has `.exit_code`, `.stdout` and `.stderr`. A crash is raised."""
    return CliRunner(**_APART).invoke(app, list(map(str, arguments)), input, catch_exceptions=False)


def run_json(*arguments, input=None, exit_code=0):
    result = run(*arguments, "--json", input=input)
    assert result.exit_code == exit_code, result.stderr
    return json.loads(result.stdout, parse_constant=_refuse)


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
