"""The options that say how a life test is run."""

from dataclasses import dataclass
from typing import Annotated, Any

from derive.cli.options import option
from derive.errors import DeriveError


@dataclass(frozen=True)
class PlanOptions:
    """A group of options, for `with_option_groups`."""

    stop_at: Annotated[
        float | None, option("--stop-at", "TIME", "The test stops at this time (Type I).")
    ] = None
    failures: Annotated[
        int | None, option("--failures", "N", "The test stops at this failure (Type II).")
    ] = None
    removals: Annotated[
        str | None,
        option("--removals", "N,N,...", "Survivors taken off at each failure (progressive)."),
    ] = None
    inspect: Annotated[
        str | None,
        option("--inspect", "TIME,TIME,...", "The units are looked at only at these times."),
    ] = None

    def plan(self) -> Any:
        from derive.declare.plans import Inspection, ProgressiveTypeII, TypeI, TypeII

        if sum(each is not None for each in vars(self).values()) > 1:
            raise DeriveError(
                "--stop-at, --failures, --removals and --inspect each give a plan. Keep one."
            )
        if self.removals is not None:
            return ProgressiveTypeII(
                _numbers(self.removals, "--removals takes counts such as 2,0,3")
            )
        if self.inspect is not None:
            return Inspection(_numbers(self.inspect, "--inspect takes times such as 100,200,500"))
        if self.failures is not None:
            return TypeII(self.failures)
        return None if self.stop_at is None else TypeI(self.stop_at)


def _numbers(text: str, usage: str) -> tuple[Any, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise DeriveError(f"{usage}, not {text!r}.") from None
