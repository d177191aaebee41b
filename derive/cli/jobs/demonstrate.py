"""`derive demonstrate`."""

from typing import Annotated

from derive.cli import options
from derive.cli.jobs.outputs import OutputOptions
from derive.cli.model_options import ModelOptions
from derive.cli.options import named_numbers, option, with_option_groups
from derive.cli.wording import advising_options


@with_option_groups
@advising_options
def demonstrate(
    *,
    name: options.ModelName = None,
    reliability: Annotated[
        float | None, option("--reliability", "SHARE", "The share that must survive to --life.")
    ] = None,
    life: Annotated[float | None, option("--life", "AGE", "The age of that requirement.")] = None,
    mean_life: Annotated[
        float | None, option("--mean-life", "AGE", "Or the mean life that is required.")
    ] = None,
    units: Annotated[int | None, option("--units", "N", "The units, to find the time.")] = None,
    time: Annotated[
        float | None, option("--time", "TIME", "The time for each, to find the units.")
    ] = None,
    failures: Annotated[int, option("--failures", "N", "The most that may fail. Default: 0.")] = 0,
    level: Annotated[
        float | None, option("--level", "NUMBER", "The confidence. Default: 0.95.")
    ] = None,
    fix: options.Fix = None,
    at: Annotated[
        list[str] | None, option("--at", "NAME=NUMBER", "A value that the law itself reads.")
    ] = None,
    outputs: OutputOptions,
    text: ModelOptions,
) -> None:
    """Plan a test that demonstrates a reliability."""
    plan = text.life(name, "demonstrate").demonstration(
        reliability,
        life,
        mean_life=mean_life,
        units=units,
        time=time,
        failures=failures,
        level=level,
        fix=named_numbers(fix, "--fix"),
        at=named_numbers(at, "--at"),
    )
    outputs.deliver(plan)
