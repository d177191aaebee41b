"""Results as JSON, Markdown and LaTeX."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mpmath
import sympy as sp

from derive.claims.running import Result
from derive.claims.verdict import Verdict
from derive.exports import printable
from derive.symbolic import typeset
from derive.symbolic.typeset import escape

Section = tuple[str, Sequence[Result]]

_LONGEST_FORMULA = 400  # characters of LaTeX that still fit a table
_MARKUP = re.compile(r"([\\`*_\[\]<>|$&#~])")


def _verdict_record(verdict: Verdict) -> dict[str, Any]:
    """Numbers are floats; a formula is text. `values` are both sides at the counterexample."""
    claimed, derived = _plain(verdict.claimed), _plain(verdict.derived)
    if verdict.values and verdict.entry is None and _is_constant(verdict.claimed, verdict.derived):
        claimed, derived = map(_plain, verdict.values)
    point = verdict.counterexample
    return {
        "verdict": verdict.status,
        "claimed": claimed,
        "derived": derived,
        "reason": verdict.reason,
        "slip": verdict.slip,
        "entry": verdict.entry,
        "counterexample": None if point is None else {s.name: str(v) for s, v in point.items()},
        "values": verdict.values and [mpmath.nstr(mpmath.mpmathify(v), 50) for v in verdict.values],
        "points": verdict.points,
        "digits": verdict.digits,
    }


def record(title: str, result: Result) -> dict[str, Any]:
    left_out = Verdict("undecided", result.explanation)
    return {
        "source": title,
        "label": result.label,
        **_verdict_record(left_out if result.verdict is None else result.verdict),
        "verdict": result.status,
        "expected": result.expected,
        "as_expected": result.as_expected,
        "correction": None if result.correction is None else _verdict_record(result.correction),
        "note": result.note,
    }


def _is_constant(*sides: Any) -> bool:
    return all(isinstance(side, sp.Expr) and not side.free_symbols for side in sides)


def _plain(value: Any) -> Any:
    if isinstance(value, sp.MatrixBase):
        value = value.tolist()
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if _is_constant(value) and not value.has(sp.Integral, sp.Sum, sp.Product):
        number = value.evalf(20)
        value = mpmath.mpf(number._mpf_) if number.is_Float else 0.0 if number == 0 else value
    if isinstance(value, mpmath.mpf):
        fits = not value or 1e-300 < abs(value) < 1e300
        return float(value) if fits else mpmath.nstr(value, 17)
    return value if value is None or isinstance(value, int | float) else str(value)


def summary(results: Sequence[Result]) -> str:
    kinds = ("proved", "confirmed", "refuted", "undecided", "skipped")
    counts = {kind: sum(result.status == kind for result in results) for kind in kinds}
    surprises = sum(not result.as_expected for result in results)
    tally = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    ending = f"{surprises} NOT as expected" if surprises else "all as expected"
    return f"{len(results)} claim{'s' * (len(results) != 1)}: {tally}; {ending}."


def status(result: Result) -> str:
    if not result.as_expected:
        return f"{result.status}, UNEXPECTED"
    return "refuted, as expected" if result.status == "refuted" else result.status


def markdown(sections: Sequence[Section]) -> str:
    parts = []
    for title, results in sections:
        rows = [map(_in_markdown, (r.label, status(r), _finding(r))) for r in results]
        parts += [
            f"# {_in_markdown(title)}",
            summary(results),
            _table(("claim", "verdict", "finding"), rows),
        ]
        if refuted := [result for result in results if result.status == "refuted"]:
            parts += ["## Errata", errata_table(refuted)]
    return "\n\n".join(part.rstrip("\n") for part in parts) + "\n"


def errata_table(results: Sequence[Result]) -> str:
    def formula(text: str) -> str:
        return "$" + text.replace(r"\|", r"\Vert ").replace("|", r"\vert ") + "$"

    rows = [
        _erratum(result, _in_markdown, formula) for result in results if result.verdict is not None
    ]
    return _table(("claim", "as printed", "should be", "finding"), rows) if rows else "No errata.\n"


def latex(sections: Sequence[Section]) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath,amssymb,longtable}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\begin{document}",
    ]
    for title, results in sections:
        lines += [rf"\section*{{{escape(title)}}}", escape(summary(results)), ""]
        lines += [r"\begin{longtable}{p{0.2\linewidth}p{0.15\linewidth}p{0.55\linewidth}}"]
        lines += [r"claim & verdict & finding \\ \hline \endhead"]
        lines += [
            " & ".join(map(escape, (r.label, status(r), _finding(r)))) + r" \\" for r in results
        ]
        lines += [r"\end{longtable}"]
        for result in (each for each in results if each.status == "refuted"):
            label, printed, mended, _ = _erratum(result, escape, lambda text: rf"\[{text}\]")
            lines += [rf"\paragraph{{Erratum: {label}}} As printed: {printed}"]
            lines += [f"Should be: {mended}" if mended else "", ""]
    return "\n".join([*lines, r"\end{document}", ""])


def _finding(result: Result) -> str:
    return f"{result.note} ({result.explanation})" if result.note else result.explanation


def _erratum(
    result: Result, text: Callable[[str], str], formula: Callable[[str], str]
) -> list[str]:
    verdict, correction = result.verdict, result.correction
    assert verdict is not None

    def shown(side: Any) -> str:
        if isinstance(side, Mapping):
            side = sp.Tuple(*(sp.Eq(key, each, evaluate=False) for key, each in side.items()))
        if isinstance(side, sp.Basic | sp.MatrixBase):
            set_out = typeset.latex(side)
            return (
                formula(set_out) if len(set_out) <= _LONGEST_FORMULA else text("(a long formula)")
            )
        return text(_numbers(side))

    finding = (
        _finding(result)
        if not result.as_expected
        else result.note or verdict.slip or verdict.reason
    )
    if not result.as_expected:
        finding = f"{status(result)}: {finding}"
    right = correction.claimed if correction else verdict.derived
    return [text(result.label), shown(verdict.claimed), shown(right), text(finding)]


def _numbers(value: Any) -> str:
    if isinstance(value, list):
        return ("; " if isinstance(value[0], list) else ", ").join(map(_numbers, value))
    return "" if value is None or not math.isfinite(value) else f"{value:.8g}"


def _in_markdown(text: str) -> str:
    return _MARKUP.sub(r"\\\1", printable(text))


def _table(header: Sequence[str], rows: Sequence[Any]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
