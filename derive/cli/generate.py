"""`derive generate`."""

from enum import StrEnum
from typing import Annotated

import typer

from derive.cli.model_options import ModelOptions
from derive.cli.options import ModelName, with_option_groups
from derive.cli.terminal import NO_RESULT, remark, show
from derive.cli.wording import advising_options
from derive.errors import DeriveError


class Target(StrEnum):
    numpy = "numpy"
    numba = "numba"
    c = "c"
    r = "r"
    jax = "jax"


@with_option_groups
@advising_options
def generate(
    *,
    name: ModelName = None,
    output: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="The file to write. By default it is printed."
        ),
    ] = None,
    target: Annotated[
        Target | None,
        typer.Option(
            "--target",
            metavar="TARGET",
            help="numpy, numba, c, r or jax. By default numpy, or what FILE.c or FILE.R implies.",
            case_sensitive=False,
            show_default=False,
        ),
    ] = None,
    header: Annotated[
        bool, typer.Option("--header", help="Also write a header beside a C file.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Overwrite a file that derive did not generate.")
    ] = False,
    refresh: Annotated[
        bool, typer.Option("--all", help="Refresh the shipped models' solvers in generated/.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Change nothing; exit with 1 if any of them is stale.")
    ] = False,
    text: ModelOptions,
) -> None:
    """Write a model's solver as one standalone file, for Python, C, R or JAX."""
    if refresh or check:
        if name or output or target or header or force or text.is_given:
            raise DeriveError(
                "--all and --check work on the shipped solvers, and take no model or other "
                "option. For one model, write `derive generate MODEL -o FILE`."
            )
        return _check_shipped() if check else _refresh_shipped()
    model = text.model(name)
    if output not in (None, "-"):
        file = model.generate(output, target and target.value, force=force, header=header)
        show(f"wrote {output}" + (f" and {file.with_suffix('.h')}" if header else ""))
    elif header:
        raise DeriveError("--header writes a second file beside the first. Add -o NAME.c.")
    else:
        show(model.source((target or Target.numpy).value))


def _refresh_shipped() -> None:
    from derive.api.shipped import refresh_generated

    show("\n".join(f"refreshed {path}" for path in refresh_generated()) or "nothing was stale")


def _check_shipped() -> None:
    from derive.api.shipped import stale_generated

    if stale := stale_generated():
        show("\n".join(f"stale: {path}" for path in stale))
        remark("error", "the shipped solvers are out of date. Run `derive generate --all`.")
        raise typer.Exit(NO_RESULT)
    show("the shipped solvers are up to date")
