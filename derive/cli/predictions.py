"""The options that ask for predictions, which `derive fit` and `derive simulate` share."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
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
    survived: Annotated[
        float | None,
        option("--survived", "AGE", "Make --reliability that of a further time, from this age."),
    ] = None
    acceleration_factor: Annotated[
        list[str] | None,
        option("--acceleration-factor", "NAME=VALUE", "Life at --at, over life at this stress."),
    ] = None
    mean_life: Annotated[bool, option("--mean-life", "", "The mean life.")] = False
    quantity: Annotated[
        list[str] | None,
        option("--quantity", "TEXT", "Any function of the parameters. Repeatable."),
    ] = None
    at: Annotated[
        list[str] | None,
        option("--at", "NAME=VALUE", "A covariate for those, or for a plot. Repeatable."),
    ] = None

    def __post_init__(self) -> None:
        if self.survived is not None and not self.reliability:
            raise DeriveError("--survived needs the further time. Add --reliability TIME.")

    @property
    def is_asked(self) -> bool:
        asked = self.quantile, self.reliability, self.mean_life, self.quantity
        return any([*asked, self.acceleration_factor])

    def refuse_idle_setting(self) -> None:
        if self.at and not self.is_asked:
            raise DeriveError(
                "--at sets the covariates of --quantile, --reliability, --mean-life or --quantity. "
                "Add one."
            )

    def questions(self, names: Iterable[str], columns: Mapping[str, Any]) -> list[tuple[str, Any]]:
        """Each question with its key in the JSON. It has an entry for every setting and value."""
        from derive.infer.questions import Question

        settings, asked = self.settings(columns), []
        surviving = "reliability" if self.survived is None else "conditional_reliability"
        for key, values in (("quantile", self.quantile), (surviving, self.reliability)):
            if values:
                ages = [self.survived] * (key == "conditional_reliability")
                at = {"at": _stacked(settings, len(values))}
                asked += [(key, Question(key, (values * len(settings), *ages), at))]
        at = {"at": _stacked(settings)}
        asked += [("mean_life", Question("mean_life", (), at))] * self.mean_life
        if stresses := self.stresses(columns):
            pairs = [(use, use | stress) for use in settings for stress in stresses]
            sides = tuple(_stacked(side) for side in zip(*pairs, strict=True))
            asked += [("acceleration_factor", Question("acceleration_factor", sides))]
        typed = self.expressions(names).items()
        return asked + [("quantity", Question("estimate", (x,), at, text)) for text, x in typed]

    def expressions(self, names: Iterable[str]) -> dict[str, Any]:
        """Each --quantity by its text. `names` are the parameters and coefficients."""
        if not self.quantity:
            return {}
        from derive.declare.text import parse_quantity
        from derive.symbolic.typed import read_in_time

        return {text: read_in_time(partial(parse_quantity, text, names)) for text in self.quantity}

    def settings(self, columns: Mapping[str, Any]) -> list[dict[str, Any]]:
        """The settings of --at: one, which may be empty, or several."""
        return _settings(self.at, columns, "--at")

    def use(self, columns: Mapping[str, Any]) -> dict[str, Any] | None:
        """All the settings of --at, as plots and reports take them."""
        return _stacked(self.settings(columns)) or None

    def stresses(self, columns: Mapping[str, Any]) -> list[dict[str, Any]]:
        """If every --acceleration-factor names some one covariate, each is a stress of its own."""
        if not (given := self.acceleration_factor):
            return []
        read = partial(_settings, columns=columns, flag="--acceleration-factor")
        apart = [stress for text in given for stress in read([text])]
        return apart if set.intersection(*map(set, apart)) else read(given)


def _settings(texts: list[str] | None, columns: Mapping[str, Any], flag: str) -> list[dict]:
    """A name given once holds in every setting. Names match as headers do; labels stay labels."""
    from derive.data.files.names import matches

    values: dict[str, list[Any]] = {}
    known = list(columns)
    for text in (each for some in texts or () for each in re.split(r",(?=[^,]*=)", some)):
        name, _, value = (part.strip() for part in text.partition("="))
        name = next((known[place] for place in matches(name, known)), name)
        if not (name and value):
            raise DeriveError(
                f"{flag} takes a name with one value, not {text!r}. "
                f"Write it as in {flag} temp=130 {flag} site=north."
            )
        is_label = name in known and columns[name].dtype.kind not in "fiub"
        read = value if is_label else _number(flag, name, value, name in known)
        values.setdefault(name, []).append(read)
    count = max(map(len, values.values()), default=1)
    for name in (name for name, each in values.items() if len(each) not in (1, count)):
        raise DeriveError(
            f"{flag} gives {count} settings, but {len(values[name])} values of {name!r}. "
            "Give it once, or once for each."
        )
    return [{name: each[k % len(each)] for name, each in values.items()} for k in range(count)]


def _stacked(settings: Sequence[dict[str, Any]], times: int = 1) -> dict[str, Any]:
    if len(settings) == 1:
        return settings[0]
    return {name: [each[name] for each in settings for _ in range(times)] for name in settings[0]}


def _number(flag: str, name: str, text: str, is_known: bool) -> float | str:
    number = read_number(text)
    if is_known and not math.isfinite(number):
        raise DeriveError(f"{flag} must give {name!r} a number, not {text!r}.")
    return number if math.isfinite(number) else text
