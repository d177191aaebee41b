"""`derive verify`."""

import contextlib
import sys
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.cli import terminal
from derive.cli.options import AsJson, option
from derive.errors import DeriveError

if TYPE_CHECKING:
    from derive.claims import Claims
    from derive.claims.running import Result

_WIDEST_LABEL = 32


def verify(
    what: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[STUDY | FILE.py | CLAIMED DERIVED | RELATION]",
            help="A shipped study, a claims file, two expressions, or a relation such as "
            "x >= log(x). By default, every study.",
            show_default=False,
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        option("--where", "CONDITION", 'For two expressions: "x>0", "n integer". Repeatable.'),
    ] = None,
    report: Annotated[
        Path | None, option("--report", "FILE", "Also write a report: out.md or out.tex.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Run slow claims too, and simulations at full size.")
    ] = False,
    latex: Annotated[
        bool, typer.Option("--latex", help="The two expressions, or one relation, are LaTeX.")
    ] = False,
    at: Annotated[
        list[str] | None,
        option("--at", "NAME=VALUES", 'Pin a symbol: "n=25", "k=1/2,3". Repeatable.'),
    ] = None,
    data: Annotated[
        list[str] | None,
        option("--data", "NAME", "A symbol that varies from row to row in a Mean. Repeatable."),
    ] = None,
    tolerance: Annotated[
        float | None, option("--tolerance", "SHARE", "A relative allowance, such as 1e-4.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check claims: a paper's formulas and numbers, or that two expressions are equal."""
    if report is not None and report.suffix.lower() not in (".md", ".tex"):
        raise DeriveError(f"cannot tell the format of {report}. End its name in .md or .tex.")
    for word in what or ():  # the parser lets these through, since an expression may begin with "-"
        if word.startswith("--"):
            raise DeriveError(f"there is no option {word}. See `derive verify --help`.")
    from derive.claims import reports
    from derive.output import write_atomically

    names = [name.strip() for each in data or () for name in each.split(",")]
    given = {"at": dict(map(_pin, at or ())) or None, "data": names or None, "tolerance": tolerance}
    options = {name: value for name, value in given.items() if value is not None}
    sections = [
        (claims.title, _run(claims, full, as_json))
        for claims in _listed(what or [], where or [], latex, options)
    ]
    results = [result for _, each in sections for result in each]
    is_right = all(result.as_expected for result in results)
    if as_json:
        records = [reports.record(title, result) for title, each in sections for result in each]
        errata = reports.errata_counts(results)
        terminal.show({"as_expected": is_right, "errata": errata, "claims": records}, as_json)
    elif len(results) > 1:
        terminal.show(reports.summary(results))
    if report is not None:
        render = reports.markdown if report.suffix.lower() == ".md" else reports.latex
        write_atomically(report, render(sections))
    if not is_right:
        raise typer.Exit(terminal.NO_RESULT)


def _pin(text: str) -> tuple[str, list[Fraction]]:
    name, _, values = text.partition("=")
    try:
        if any(len(each.lower().partition("e")[2]) > 4 for each in values.split(",")):
            raise ValueError  # such a power of ten would never be finished
        return name.strip(), [Fraction(each) for each in values.split(",")]
    except (ValueError, ZeroDivisionError):
        raise DeriveError(f'cannot read --at {text}. Write it as "n=25" or "k=1/2,3".') from None


def _listed(
    what: list[str], where: list[str], latex: bool, options: dict[str, Any]
) -> list["Claims"]:
    from derive.claims import sources
    from derive.cli.loading import load_python_file

    def is_source(name: str) -> bool:
        return (
            name.lower().endswith(".py") or name.casefold().replace("-", "_") in sources.studies()
        )

    is_relation = len(what) == 1 and (latex or bool({*"=<>\\"} & {*what[0]}))
    if (len(what) == 2 or is_relation) and not any(map(is_source, what)):
        return [_typed(what, where, latex, options)]
    if latex:
        raise DeriveError("--latex goes with two expressions, or one relation. Quote each.")
    for flag in [*["where"] * bool(where), *options]:
        raise DeriveError(
            f'--{flag} goes with two expressions, as in: derive verify "sqrt(x^2)" "x". '
            f"In a claims file, give {flag}= to the claim."
        )
    found = []
    for name in what or sources.studies():
        found += sources.find(load_python_file(name) if name.lower().endswith(".py") else name)
    if not found:
        raise DeriveError("there are no shipped studies. Give a claims file, or two expressions.")
    return found


def _typed(what: list[str], where: list[str], latex: bool, options: dict[str, Any]) -> "Claims":
    from derive.claims import Claims, text
    from derive.declare.text.latex.source import is_latex
    from derive.symbolic.typeset import plain_text

    *sides, condition = text.read(what[0], what[1] if what[1:] else None, where, latex)
    if latex or any(map(is_latex, what)):
        for side in sides[: 1 if sides[1] is None else 2]:
            terminal.remark("read as", plain_text(side))
    steps = text.links(*sides)
    typed = Claims("Steps" if steps[1:] else "")
    for left, right in steps:
        step = plain_text(left) + ("" if right is None else f" = {plain_text(right)}")
        typed.equal(step if steps[1:] else "claim", left, right, where=condition, **options)
    return typed


def _run(claims: "Claims", full: bool, is_quiet: bool) -> list["Result"]:
    """Errata of a stated kind come first, gravest first. Each row is printed as it is settled."""
    from derive.claims import reports
    from derive.claims.running import KINDS
    from derive.exports import printable

    width = min(max(len(claim.label) for claim in claims), _WIDEST_LABEL)
    if claims.title and not is_quiet:
        terminal.show(claims.title)
    results = []
    ordered = sorted(claims, key=lambda z: list(KINDS).index(z.kind) if z.kind else len(KINDS))
    for number, claim in enumerate(ordered, 1):
        progress = printable(f"[{number}/{len(claims)}] {claim.label}")[:70]
        _overwrite(progress)
        try:
            with contextlib.redirect_stdout(sys.stderr):  # what a claim prints is not the result
                result = claim.run(full)
        finally:
            _overwrite(" " * len(progress))
        results.append(result)
        if not is_quiet:
            row = f"  {result.label:{width}}  {reports.status(result):21}  {result.explanation}"
            terminal.show(row if claims.title else repr(result.verdict))
    return results


def _overwrite(text: str) -> None:
    if sys.stderr.isatty():
        print(text, end="\r", file=sys.stderr, flush=True)
