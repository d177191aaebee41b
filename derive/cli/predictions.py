"""The options that ask for predictions, which `derive fit` and `derive simulate` share."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from derive.cli.options import option, read_number
from derive.errors import DeriveError


@dataclass(frozen=True)
class PredictionOptions:
    """A group of options, for `with_option_groups`."""

    quantile: Annotated[
        list[float] | None,
        option("--quantile", "FRACTION", "The age by which so many fail: 0.1 for B10. Repeatable."),
    ] = None
    reliability: Annotated[
        list[float] | None,
        option("--reliability", "TIME", "The chance of surviving to this age. Repeatable."),
    ] = None
    mean_life: Annotated[bool, option("--mean-life", "", "The mean life.")] = False
    quantity: Annotated[
        list[str] | None,
        option("--quantity", "TEXT", "Any function of the parameters. Repeatable."),
    ] = None
    at: Annotated[
        list[str] | None,
        option("--at", "NAME=VALUE", "A covariate for those four, --plot or --report."),
    ] = None

    @property
    def is_asked(self) -> bool:
        return bool(self.quantile or self.reliability or self.mean_life or self.quantity)

    def refuse_idle_setting(self) -> None:
        if self.at and not self.is_asked:
            raise DeriveError(
                "--at sets the covariates of --quantile, --reliability, --mean-life or --quantity. "
                "Add one."
            )

    def expressions(self, names: Iterable[str]) -> dict[str, Any]:
        """Each --quantity by its text. `names` are the parameters and coefficients."""
        if not self.quantity:
            return {}
        from derive.declare.text import parse_quantity
        from derive.symbolic.typed import read_in_time

        return {text: read_in_time(partial(parse_quantity, text, names)) for text in self.quantity}

    def setting(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """The values of --at. Names match `columns` as headers do; labels there stay labels."""
        from derive.data.files.names import matches

        setting: dict[str, Any] = {}
        known = list(columns)
        for text in (each for some in self.at or () for each in re.split(r",(?=[^,]*=)", some)):
            name, _, value = (part.strip() for part in text.partition("="))
            name = next((known[place] for place in matches(name, known)), name)
            if not (name and value) or name in setting:
                raise DeriveError(
                    f"--at takes each name once, with one value, not {text!r}. "
                    "Write it as in --at temp=130 --at site=north."
                )
            is_label = name in known and columns[name].dtype.kind not in "fiub"
            setting[name] = value if is_label else _number(name, value, name in known)
        return setting


def _number(name: str, text: str, is_known: bool) -> float | str:
    number = read_number(text)
    if is_known and not math.isfinite(number):
        raise DeriveError(f"--at must give {name!r} a number, not {text!r}.")
    return number if math.isfinite(number) else text
