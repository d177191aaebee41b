"""`derive study`: each shipped study's own commands, loaded when that study is invoked."""

from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

from derive.cli.catalogue import module_summary


class _Studies(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return [name.replace("_", "-") for name in import_module("derive.models").STUDIES]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        name = cmd_name.casefold().replace("_", "-")
        if name not in (names := self.list_commands(ctx)):
            ctx.fail(f"there is no study {cmd_name!r}. Choose one of: {', '.join(names)}.")
        app = import_module(f"derive.models.studies.{name.replace('-', '_')}.command").app
        # Mounted on a parent, a study's commands take its plain help and no completion options.
        parent = typer.Typer(add_completion=False, rich_markup_mode=None)
        parent.add_typer(app, name=name, no_args_is_help=True)
        group = typer.main.get_group(parent).commands[name]
        inner = list(getattr(group, "commands", {}).values())
        return inner[0] if len(inner) == 1 and not app.registered_callback else group

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        shipped = import_module("derive.models")
        rows = [
            (n.replace("_", "-"), module_summary(shipped, f".studies.{n}")) for n in shipped.STUDIES
        ]
        with formatter.section("Studies"):
            formatter.write_dl(rows)


study = typer.Typer(
    cls=_Studies, no_args_is_help=True, help="Apply a published method to your own data."
)
