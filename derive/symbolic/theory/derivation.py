"""A model's whole derivation, as sections that print as text or LaTeX."""

import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from derive.declare.declarations import Declaration, LifeLaw, Likelihood
from derive.declare.domains import Domain
from derive.errors import ModelError
from derive.exports import printable
from derive.stored import Storable
from derive.symbolic import life_functions
from derive.symbolic.bounded import within
from derive.symbolic.expectation.facts import Facts, above_zero
from derive.symbolic.expectation.tidy import tidy
from derive.symbolic.life_functions import one_row
from derive.symbolic.theory.averages import derivative, facts_of, prepared
from derive.symbolic.theory.cumulants import cumulants
from derive.symbolic.theory.estimator import estimator
from derive.symbolic.theory.sample import Sample
from derive.symbolic.typeset import escape, latex, plain_text

_SECONDS = 5.0  # for each section
_LONGEST_SHOWN = 400  # operations
_LONGEST_TIDIED = 80
_WIDTH = 96


@dataclass(frozen=True)
class Item(Storable):
    """A formula, whose `latex` is for math mode, or a remark, whose `latex` is for text mode."""

    text: str
    latex: str
    is_formula: bool = True


Section = tuple[str, tuple[Item, ...]]


@dataclass(frozen=True, repr=False)
class Derivation(Storable):
    name: str
    sections: tuple[Section, ...]

    @property
    def text(self) -> str:
        blocks = ["\n".join([title, *map(_indented, items)]) for title, items in self.sections]
        return "\n\n".join([printable(self.name), *blocks]) + "\n"

    @property
    def latex(self) -> str:
        """A fragment for a document that loads amsmath and amssymb."""
        lines = [rf"\subsection*{{{escape(self.name)}}}"]
        for title, items in self.sections:
            lines += ["", rf"\paragraph{{{escape(title)}}}"]
            lines += [rf"\[ {item.latex} \]" if item.is_formula else item.latex for item in items]
        return "\n".join(lines) + "\n"

    def _repr_latex_(self) -> str:
        rows = []
        for title, items in self.sections:
            rows.append(rf"\textbf{{{title}}}")
            rows += [rf"\quad {z.latex if z.is_formula else latex(z.text)}" for z in items]
        return r"$$\begin{array}{l}" + r" \\ ".join(rows) + r"\end{array}$$"

    def __repr__(self) -> str:
        return self.text


def _indented(item: Item) -> str:
    if item.is_formula:
        return f"  {item.text}"
    return textwrap.fill(item.text, _WIDTH, initial_indent="  ", subsequent_indent="  ")


@lru_cache(maxsize=32)
def derivation(declaration: Declaration) -> Derivation:
    steps: dict[str, Callable[[Declaration], Iterable[Item]]] = {
        "Model": _model,
        "Score": _score,
        "Hessian": _hessian,
        "Maximum likelihood estimator": _estimator,
        "Expected information": _information,
        "Cramér-Rao bound": _bound,
        "First-order bias": _bias,
    }
    sections = tuple((title, _bounded(step, declaration)) for title, step in steps.items())
    return Derivation(declaration.name, sections)


def _bounded(
    step: Callable[[Declaration], Iterable[Item]], declaration: Declaration
) -> tuple[Item, ...]:
    items: list[Item] = []

    def work() -> bool:
        try:
            for item in step(declaration):
                items.append(item)
        except ModelError as error:
            items.append(_remark(f"Not derived: {error}"))
        return True

    if not within(_SECONDS, work):
        items.append(_remark(f"Left open: this step did not finish in {_SECONDS:g} s."))
    return tuple(items)


def _remark(text: str) -> Item:
    return Item(printable(text), escape(text), is_formula=False)


def _formula(text: str, tex: str, e: sp.Basic) -> Item:
    if sp.count_ops(e) > _LONGEST_SHOWN:
        return _remark(f"{text} is too long to print: it has {sp.count_ops(e):,} operations.")
    return Item(f"{text} = {plain_text(e)}", f"{tex} = {latex(e)}")


def _range(symbol: sp.Symbol, span: Domain) -> Item:
    opening, closing = "(["[span.low_closed], ")]"[span.high_closed]
    text = f"{opening}{plain_text(span.low)}, {plain_text(span.high)}{closing}"
    tex = rf"\left{opening}{latex(span.low)}, {latex(span.high)}\right{closing}"
    return Item(
        f"{plain_text(symbol)} in {text}" + ", a whole number" * span.integer,
        rf"{latex(symbol)} \in {tex}" + r" \cap \mathbb{Z}" * span.integer,
    )


def _short(e: sp.Expr, facts: Facts) -> sp.Expr:
    return tidy(e, facts) if sp.count_ops(e) <= _LONGEST_TIDIED else e


def _model(declaration: Declaration) -> Iterable[Item]:
    row = one_row(declaration)
    spans = zip((*row.params, *row.response), (*row.bounds, *row.support), strict=True)
    yield from (_range(symbol, span) for symbol, span in spans)
    if row.region != sp.true:
        yield Item(plain_text(row.region), latex(row.region))
    if not isinstance(declaration, LifeLaw):
        yield _remark("The log-likelihood of one row is")
    else:
        time, facts = declaration.time, facts_of(row)
        alive, rate = life_functions.survival(declaration), life_functions.hazard(declaration)
        for name, e in (("S", alive), ("h", _short(rate, facts))):
            yield _formula(f"{name}({plain_text(time)})", rf"{name}\left({latex(time)}\right)", e)
        yield _remark(
            "S is the survival function and h the hazard. A censored row contributes the log of "
            "the fall in S over its interval. What follows is for a life seen exactly:"
        )
    yield _formula("l", r"\ell", row.loglik)


def _score(declaration: Declaration) -> Iterable[Item]:
    row = one_row(declaration)
    for z in row.params:
        e = _short(derivative(prepared(row), z), facts_of(row))
        yield _formula(f"dl/d{plain_text(z)}", rf"\frac{{\partial \ell}}{{\partial {latex(z)}}}", e)


def _pairs(row: Likelihood) -> list[tuple[int, int, sp.Symbol, sp.Symbol]]:
    numbered = list(enumerate(row.params))
    return [(i, j, a, b) for i, a in numbered for j, b in numbered[i:]]


def _hessian(declaration: Declaration) -> Iterable[Item]:
    row = one_row(declaration)
    for _, _, a, b in _pairs(row):
        e = _short(derivative(derivative(prepared(row), a), b), facts_of(row))
        below = (
            rf"\partial {{{latex(a)}}}^2"
            if a == b
            else rf"\partial {latex(a)}\,\partial {latex(b)}"
        )
        text = f"d2l/d{plain_text(a)} d{plain_text(b)}"
        yield _formula(text, rf"\frac{{\partial^2 \ell}}{{{below}}}", e)


def _estimator(declaration: Declaration) -> Iterable[Item]:
    found = estimator(one_row(declaration))
    if found.statistics:
        yield _remark("These means over the rows are sufficient:")
        texts, texs = map(plain_text, found.statistics), map(latex, found.statistics)
        yield Item(", ".join(texts), r",\quad ".join(texs))
    if found.closed:
        yield _remark("In closed form, from means over the rows:")
    for symbol, e in found.closed.items():
        yield _formula(plain_text(symbol), rf"\widehat{{{latex(symbol)}}}", e)
    if found.equations:
        names = ", ".join(symbol.name for symbol in found.unknowns)
        yield _remark(f"Left to solve numerically, for {names}:")
    yield from (_formula("0", "0", e) for e in found.equations)


def _information(declaration: Declaration) -> Iterable[Item]:
    table = cumulants(declaration, None, False).information
    yield _remark("For one row:")
    for i, j, a, b in _pairs(one_row(declaration)):
        text, tex = (
            f"I[{plain_text(a)}, {plain_text(b)}]",
            rf"\mathcal{{I}}_{{{latex(a)},\,{latex(b)}}}",
        )
        yield _formula(text, tex, table[i, j])
    if table.needs:
        condition = sp.And(*map(above_zero, table.needs))
        yield Item(f"if {plain_text(condition)}", rf"\text{{if }} {latex(condition)}")
    if not table.is_closed:
        yield _remark("The integrals and sums shown stayed open. Quadrature evaluates them.")


def _sample(declaration: Declaration) -> tuple[Sample, Item]:
    row = one_row(declaration)
    if not row.response or not _is_closed(declaration):
        raise ModelError("it needs the information in closed form.")
    taken = {symbol.name for symbol in (*row.params, *row.data)}
    name = next(z for z in ("n", "N", *(f"n{k}" for k in range(len(taken) + 1))) if z not in taken)
    n = sp.Symbol(name, positive=True)
    return Sample(declaration, n, None, False), _remark(f"For {name} rows:")


def _is_closed(declaration: Declaration) -> bool:
    try:
        theory = cumulants(declaration, None, False)
    except ModelError:
        return False
    return "information" in vars(theory) and theory.information.is_closed


def _bound(declaration: Declaration) -> Iterable[Item]:
    (sample, remark), params = _sample(declaration), declaration.params
    yield remark
    for j, z in enumerate(params):
        e = sample.bound(sp.eye(len(params))[j, :])[0]
        yield _formula(
            f"crlb({plain_text(z)})", rf"\operatorname{{crlb}}\left({latex(z)}\right)", e
        )


def _bias(declaration: Declaration) -> Iterable[Item]:
    sample, remark = _sample(declaration)
    column = sample.bias()
    yield remark
    for z, e in zip(declaration.params, column, strict=True):
        tex = rf"\operatorname{{bias}}\left(\widehat{{{latex(z)}}}\right)"
        yield _formula(f"bias({plain_text(z)})", tex, e)
