"""The commands, and the exit status of each kind of failure."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import derive
from derive.cli import terminal
from derive.cli.catalogue import catalogue
from derive.cli.fit import fit
from derive.cli.generate import generate
from derive.cli.inference_options import WithOptionalMethod
from derive.cli.jobs.compare import compare
from derive.cli.jobs.demonstrate import demonstrate
from derive.cli.jobs.forecast import forecast
from derive.cli.show import show
from derive.cli.simulate import simulate
from derive.cli.study import study
from derive.cli.verify import verify
from derive.errors import DeriveError, FitError


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except FitError as error:
            terminal.remark("no estimate", str(error))
            raise typer.Exit(terminal.NO_RESULT) from error
        except MemoryError as error:
            terminal.remark("error", "there is not enough memory for this. Ask for fewer rows.")
            raise typer.Exit(terminal.BAD_INPUT) from error
        except DeriveError as error:
            terminal.remark("error", str(error))
            raise typer.Exit(terminal.BAD_INPUT) from error


# Plain help: rich would take brackets in it for markup, and is slow to import.
app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        terminal.show(f"derive {derive.__version__}")
        raise typer.Exit


@app.callback()
def _derive(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Write a log-likelihood once: derive its theory, verify formulas, generate fast solvers.

    Exit status: 0 done; 1 no estimate, or a check failed; 2 bad input.
    """


# An expression such as -exp(-h) must not be taken for options.
_TAKES_EXPRESSIONS = {"ignore_unknown_options": True, "help_option_names": ["--help"]}

# A command's module imports what is heavy only when the command runs.
app.command(cls=WithOptionalMethod)(fit)
app.command()(compare)
app.command()(demonstrate)
app.command()(forecast)
app.command()(show)
app.command(context_settings=_TAKES_EXPRESSIONS)(verify)
app.command()(generate)
app.command()(simulate)
app.command("list")(catalogue)
app.add_typer(study, name="study")
