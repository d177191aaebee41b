"""A model's whole derivation, as sections that print as text or LaTeX."""

import textwrap
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import sympy as sp

from derive.declare.declarations import Declaration, LifeLaw, Likelihood
from derive.declare.domains import Domain
from derive.errors import ModelError
from derive.exports import printable
from derive.stored import Storable
from derive.symbolic import life_functions
from derive.symbolic.abbreviations import Names, size
from derive.symbolic.bounded import within
from derive.symbolic.expectation.facts import Facts, above_zero
from derive.symbolic.expectation.law import strongest
from derive.symbolic.expectation.tidy import tidy, with_plain_arguments
from derive.symbolic.life_functions import one_row
from derive.symbolic.page import broken
from derive.symbolic.theory.asymptotics import removable_singularities, skewness
from derive.symbolic.theory.averages import derivative, facts_of, prepared
from derive.symbolic.theory.cumulants import KINKED, cumulants
from derive.symbolic.theory.estimator import estimator
from derive.symbolic.theory.regularity import has_kinks
from derive.symbolic.theory.sample import Sample
from derive.symbolic.typeset import escape, latex, plain_text

_SECONDS = 5.0  # for each section
_LONGEST_TIDIED = 80  # operations
_SHORT = 200  # characters, for each parameter's bound
_LONGEST_CUMULANTS = 2200  # characters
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
            lines += [rf"\[ {broken(z.latex)} \]" if z.is_formula else z.latex for z in items]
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


Formula = tuple[str, str, sp.Expr]  # the left-hand side as text and as LaTeX, and the right
Step = Callable[[Declaration], Iterable[Item | Formula]]


@lru_cache(maxsize=32)
def derivation(declaration: Declaration) -> Derivation:
    steps: dict[str, Step] = {
        "Model": _model,
        "Score": _score,
        "Hessian": _hessian,
        "Maximum likelihood estimator": _estimator,
        "Expected information": _information,
        "Cramér-Rao bound": _bound,
        "First-order bias": _bias,
    }
    names = _names(declaration)
    sections = tuple((title, _bounded(step, declaration, names)) for title, step in steps.items())
    return Derivation(declaration.name, sections)


def _names(declaration: Declaration) -> Names:
    return Names(
        z.name for z in (*declaration.params, *declaration.response, *declaration.own_data)
    )


def _bounded(step: Step, declaration: Declaration, names: Names) -> tuple[Item, ...]:
    found: list[Item | Formula] = []

    def work() -> bool:
        try:
            for item in step(declaration):
                found.append(item)
        except ModelError as error:
            found.append(_remark(f"Not derived: {error}"))
        return True

    late = _remark(f"Left open: this step did not finish in {_SECONDS:g} s.")
    if not within(_SECONDS, work):
        found.append(late)
    return within(_SECONDS, lambda: _set(found, names)) or (late,)


def _set(found: Sequence[Item | Formula], names: Names) -> tuple[Item, ...]:
    """A section's items, with any new names defined after its last formula."""
    formulas = {place: z for place, z in enumerate(found) if not isinstance(z, Item)}
    short, definitions = names.shortened([e for _, _, e in formulas.values()])
    items = {place: z for place, z in enumerate(found) if isinstance(z, Item)}
    for (place, (text, tex, _)), e in zip(formulas.items(), short, strict=True):
        items[place] = Item(f"{text} = {plain_text(e)}", f"{tex} = {latex(e)}")
    ordered, end = [items[place] for place in range(len(found))], max(formulas, default=0) + 1
    where = [
        Item(f"where {name} = {plain_text(e)}", rf"\text{{where }} {latex(name)} = {latex(e)}")
        for name, e in definitions
    ]
    return (*ordered[:end], *where, *ordered[end:])


def _remark(text: str) -> Item:
    return Item(printable(text), escape(text), is_formula=False)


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


def _model(declaration: Declaration) -> Iterable[Item | Formula]:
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
            yield f"{name}({plain_text(time)})", rf"{name}\left({latex(time)}\right)", e
        yield _remark(
            "S is the survival function and h the hazard. A censored row contributes the log of "
            "the fall in S over its interval. What follows is for a life seen exactly:"
        )
    yield "l", r"\ell", row.loglik


def _score(declaration: Declaration) -> Iterable[Item | Formula]:
    row = one_row(declaration)
    for z in row.params:
        e = _short(derivative(prepared(row), z), facts_of(row))
        yield f"dl/d{plain_text(z)}", rf"\frac{{\partial \ell}}{{\partial {latex(z)}}}", e


def _pairs(row: Likelihood) -> list[tuple[int, int, sp.Symbol, sp.Symbol]]:
    numbered = list(enumerate(row.params))
    return [(i, j, a, b) for i, a in numbered for j, b in numbered[i:]]


def _hessian(declaration: Declaration) -> Iterable[Item | Formula]:
    row = one_row(declaration)
    for _, _, a, b in _pairs(row):
        e = _short(derivative(derivative(prepared(row), a), b), facts_of(row))
        below = (
            rf"\partial {{{latex(a)}}}^2"
            if a == b
            else rf"\partial {latex(a)}\,\partial {latex(b)}"
        )
        text = f"d2l/d{plain_text(a)} d{plain_text(b)}"
        yield text, rf"\frac{{\partial^2 \ell}}{{{below}}}", e


def _estimator(declaration: Declaration) -> Iterable[Item | Formula]:
    found = estimator(one_row(declaration))
    if found.statistics:
        yield _remark("These statistics of the rows are sufficient:")
        texts, texs = map(plain_text, found.statistics), map(latex, found.statistics)
        yield Item(", ".join(texts), r",\quad ".join(texs))
    if found.closed:
        yield _remark("In closed form, from statistics of the rows:")
    for symbol, e in found.closed.items():
        yield plain_text(symbol), rf"\widehat{{{latex(symbol)}}}", e
    if found.equations:
        names = ", ".join(symbol.name for symbol in found.unknowns)
        yield _remark(f"Left to solve numerically, for {names}:")
    yield from (("0", "0", e) for e in found.equations)
    yield from map(_remark, found.notes)


def _information(declaration: Declaration) -> Iterable[Item | Formula]:
    theory = cumulants(declaration, None, False)
    table = theory.information
    yield _remark("For one row:")
    entries = []
    for i, j, a, b in _pairs(one_row(declaration)):
        entries.append(_one_argument(table[i, j], theory.facts))
        tex = rf"\mathcal{{I}}_{{{latex(a)},\,{latex(b)}}}"
        yield f"I[{plain_text(a)}, {plain_text(b)}]", tex, entries[-1]
    yield from _caveats(entries, table.needs, theory.facts)
    if not table.is_closed:
        yield _remark("The integrals and sums shown stayed open. Quadrature evaluates them.")


def _one_argument(e: sp.Expr, facts: Facts) -> sp.Expr:
    plain = with_plain_arguments(e)
    return e if plain == e else plain if e.has(sp.Integral, sp.Sum) else tidy(plain, facts)


def _caveats(formulas: list[sp.Expr], needs: frozenset[sp.Expr], facts: Facts) -> Iterable[Item]:
    if needs:
        condition = sp.And(*map(above_zero, needs))
        yield Item(f"if {plain_text(condition)}", rf"\text{{if }} {latex(condition)}")
    if places := removable_singularities(formulas, needs, facts):
        listed = ", ".join(f"{symbol.name} = {root}" for symbol, root in places)
        yield _remark(f"Take the limit at a removable singularity: {listed}.")


def _size(declaration: Declaration) -> sp.Symbol:
    """A symbol for the number of rows, if the model has an information."""
    theory = cumulants(declaration, None, False)
    if "information" not in vars(theory):
        raise ModelError("it needs the information.")
    row = one_row(declaration)
    taken = {symbol.name for symbol in (*row.params, *row.data)}
    name = next(z for z in ("n", "N", *(f"n{k}" for k in range(len(taken) + 1))) if z not in taken)
    return sp.Symbol(name, positive=True)


def _if_short(
    declaration: Declaration, work: Callable[[], Iterable[sp.Expr]], most: int, share: float = 0.3
) -> list[sp.Expr] | None:
    """Closed forms, without their conditions, if they come soon and print in `most` characters."""

    def found() -> list[sp.Expr] | None:
        if not cumulants(declaration, None, False).information.is_closed:
            return None
        formulas = [z.args[0].expr if _is_guarded(z) else z for z in work()]
        if size(formulas) > 2 * most or sp.Tuple(*formulas).has(sp.Integral, sp.Sum):
            return None
        short, definitions = _names(declaration).shortened(formulas)
        length = sum(len(plain_text(z)) + 12 for z in (*short, *(e for _, e in definitions)))
        return formulas if length <= most else None

    return within(share * _SECONDS, found)


def _is_guarded(e: sp.Expr) -> bool:
    return isinstance(e, sp.Piecewise) and len(e.args) == 1


def _indexed(letter: str, *index: int) -> sp.Symbol:
    return sp.Symbol(letter + "".join(str(k + 1) for k in index))


def _defined(symbol: sp.Symbol, e: sp.Expr) -> Formula:
    return symbol.name, latex(symbol), e


def _symmetric(letter: str, p: int) -> sp.Matrix:
    return sp.Matrix(p, p, lambda i, j: _indexed(letter, *sorted((i, j))))


def _about_inverse(declaration: Declaration) -> str:
    row = one_row(declaration)
    order = ", ".join(f"{k} for {z.name}" for k, z in enumerate(row.params, 1))
    averaged = ", averaged over the rows" if row.settings else ""
    return f"V is the inverse of one row's information I{averaged}, with the index {order}."


def _bound(declaration: Declaration) -> Iterable[Item | Formula]:
    n, params, p = _size(declaration), declaration.params, len(declaration.params)
    sample, theory = Sample(declaration, n, None, False), cumulants(declaration, None, False)
    closed = _if_short(
        declaration, lambda: [sample.bound(sp.eye(p)[j, :])[0] for j in range(p)], _SHORT * p
    )
    yield _remark(f"For {n} rows:" if closed else f"For {n} rows. {_about_inverse(declaration)}")
    for z, e in zip(params, closed or _symmetric("V", p).diagonal() / n, strict=True):
        yield f"crlb({plain_text(z)})", rf"\operatorname{{crlb}}\left({latex(z)}\right)", e
    if closed:
        yield from _caveats(closed, theory.information.needs, theory.facts)
    elif p <= 2:
        inverse = _symmetric("I", p).adjugate() / _symmetric("I", p).det()
        for i, j in combinations_with_replacement(range(p), 2):
            yield _defined(_indexed("V", i, j), inverse[i, j])


def _bias(declaration: Declaration) -> Iterable[Item | Formula]:
    n, params, p = _size(declaration), declaration.params, len(declaration.params)
    row, theory = one_row(declaration), cumulants(declaration, None, False)
    if has_kinks(row):
        raise ModelError(KINKED)
    closed = _if_short(declaration, Sample(declaration, n, None, False).bias, 2 * _SHORT * p)
    inverse, pulls = _symmetric("V", p), sp.Matrix([_indexed("P", i) for i in range(p)])
    yield _remark(f"For {n} rows:" if closed else f"For {n} rows. {_about_inverse(declaration)}")
    for z, e in zip(params, closed or -inverse * pulls / (2 * n), strict=True):
        tex = rf"\operatorname{{bias}}\left(\widehat{{{latex(z)}}}\right)"
        yield f"bias({plain_text(z)})", tex, sp.factor_terms(e) if not closed else e
    if not closed:
        closed = yield from _through_cumulants(declaration)
    if "third" in vars(theory):
        needs = strongest(theory.information.needs | theory.third.needs, theory.facts)
        yield from _caveats(closed, needs, theory.facts)


def _through_cumulants(declaration: Declaration) -> Generator[Item | Formula, None, list[sp.Expr]]:
    """The Cox-Snell formula's parts. It returns the cumulants, if it has written them out."""
    params, theory = declaration.params, cumulants(declaration, None, False)
    pairs = list(combinations_with_replacement(range(len(params)), 2))
    for i in range(len(params)):
        terms = ((1 + (j != k)) * _indexed("V", j, k) * _indexed("K", i, j, k) for j, k in pairs)
        yield _defined(_indexed("P", i), sp.Add(*terms))
    indices = [(i, *pair) for i in range(len(params)) for pair in pairs]

    def entries() -> list[sp.Expr]:
        skew = skewness(theory.information, theory.third, params)
        return [tidy(with_plain_arguments(skew[index]), theory.facts) for index in indices]

    found = _if_short(declaration, entries, _LONGEST_CUMULANTS, share=0.6)
    yield _remark(
        "Kijk is the mean of si*(sj*sk + Hjk), for the score s and the Hessian H above"
        + (":" if found else ". With at=, bias() gives numbers.")
    )
    for index, e in zip(indices, found or (), strict=False):
        yield _defined(_indexed("K", *index), e)
    return found or []
