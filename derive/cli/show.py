"""`derive show`."""

from typing import Annotated

import typer

from derive.cli import terminal
from derive.cli.model_options import ModelOptions
from derive.cli.options import ModelName, with_option_groups
from derive.cli.wording import advising_options


@with_option_groups
@advising_options
def show(
    *,
    name: ModelName = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    text: ModelOptions,
) -> None:
    """Print a model's derivation."""
    derivation = text.model(name).derivation()
    terminal.show(derivation.latex if latex else derivation.text)
