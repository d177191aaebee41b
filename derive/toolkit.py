"""What a study needs beside `derive`: its records, exact p-values, and the parts of a command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from derive.api.conditional import ConditionalDistribution as ConditionalDistribution
    from derive.cli.data_options import DataOptions as DataOptions
    from derive.cli.formulas import formulas_by_parameter as formulas_by_parameter
    from derive.cli.jobs.outputs import OutputOptions as OutputOptions
    from derive.cli.loading import load_model as load_model
    from derive.cli.options import AsJson as AsJson
    from derive.cli.options import named_numbers as named_numbers
    from derive.cli.options import option as option
    from derive.cli.options import with_option_groups as with_option_groups
    from derive.cli.terminal import show as show
    from derive.data.records import Records as Records
    from derive.present.jobs.sheet import Sheet as Sheet

# Loaded on first use, so that a command's help does not wait for pandas, nor a function for typer.
_HOMES = {
    "AsJson": "derive.cli.options",
    "ConditionalDistribution": "derive.api.conditional",
    "DataOptions": "derive.cli.data_options",
    "OutputOptions": "derive.cli.jobs.outputs",
    "Records": "derive.data.records",
    "Sheet": "derive.present.jobs.sheet",
    "formulas_by_parameter": "derive.cli.formulas",
    "load_model": "derive.cli.loading",
    "named_numbers": "derive.cli.options",
    "option": "derive.cli.options",
    "show": "derive.cli.terminal",
    "with_option_groups": "derive.cli.options",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'derive.toolkit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
