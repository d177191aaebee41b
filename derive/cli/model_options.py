"""Choose a model: by name, from a Python file, or typed as text."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from derive.cli import terminal
from derive.cli.options import option
from derive.errors import ModelError

if TYPE_CHECKING:
    from derive.api.lifetime import Lifetime
    from derive.api.model import Model

_FORMS = ("loglik", "survival", "cdf", "pdf", "hazard", "cumulative_hazard")


@dataclass(frozen=True)
class ModelOptions:
    """A group of options, for `with_option_groups`."""

    loglik: Annotated[
        str | None, option("--loglik", "TEXT", "One row's log-likelihood, in place of MODEL.")
    ] = None
    survival: Annotated[
        str | None, option("--survival", "TEXT", "A life's survival function, in place of MODEL.")
    ] = None
    cdf: Annotated[str | None, option("--cdf", "TEXT", "Or its distribution function.")] = None
    pdf: Annotated[str | None, option("--pdf", "TEXT", "Or its density.")] = None
    hazard: Annotated[str | None, option("--hazard", "TEXT", "Or its hazard.")] = None
    cumulative_hazard: Annotated[
        str | None, option("--cumulative-hazard", "TEXT", "Or its cumulative hazard.")
    ] = None
    param: Annotated[
        list[str] | None,
        option("--param", "RANGE", 'A parameter of the text: "mu", "k>0", "0<p<1". Repeatable.'),
    ] = None
    response: Annotated[
        list[str] | None,
        option("--response", "RANGE", 'Its response or time: "t>0", "y>=0 integer". Repeatable.'),
    ] = None
    where: Annotated[
        list[str] | None,
        option("--where", "RANGE", 'The sign of another of its columns: "x>0". Repeatable.'),
    ] = None

    @property
    def forms(self) -> list[str]:
        """Which of the text options are given."""
        return [form for form in _FORMS if getattr(self, form) is not None]

    @property
    def is_given(self) -> bool:
        return bool(self.forms or self.param or self.response or self.where)

    def model(self, name: str | None) -> "Model":
        """The model called `name`, or else the one that these options spell out."""
        flags = [f"--{form.replace('_', '-')}" for form in self.forms]
        if len(flags) + (name is not None) > 1:
            given = " and ".join(flags if name is None else [repr(name), *flags])
            raise ModelError(f"{given} each give a model. Keep one.")
        if flags:
            return self._from_text(self.forms[0])
        if self.is_given:
            raise ModelError(
                "--param, --response and --where describe a model given as text. Add the text, "
                "with --loglik or --survival; or leave them out."
            )
        if name is None:
            raise ModelError(
                "no model is given. Give a name from `derive list`, a file.py, or text with "
                "--loglik or --survival."
            )
        from derive.cli.loading import load_model

        return load_model(name)

    def life(self, name: str | None, purpose: str) -> "Lifetime":
        from derive.api.lifetime import Lifetime

        if not isinstance(model := self.model(name), Lifetime):
            raise ModelError(
                f"{purpose} needs a life distribution. Name a family from `derive list`, or give "
                "one with --survival."
            )
        return model

    def _from_text(self, form: str) -> "Model":
        from derive.api.lifetime import Lifetime
        from derive.api.model import Model
        from derive.declare.text import parse_life_law, parse_likelihood
        from derive.declare.text.latex.source import is_latex
        from derive.symbolic.typed import read_in_time
        from derive.symbolic.typeset import plain_text

        text = getattr(self, form)
        stated = (text, self.param or (), self.response or (), self.where or ())
        parse = parse_likelihood if form == "loglik" else partial(parse_life_law, form)
        arguments = read_in_time(lambda: parse(*stated))
        if is_latex(text):
            terminal.remark("read as", plain_text(arguments[form]))
        return Model(**arguments) if form == "loglik" else Lifetime(**arguments)
