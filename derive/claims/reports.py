"""Results as JSON, Markdown and LaTeX."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mpmath
import sympy as sp

from derive.claims.abridging import abridged, with_normal_law
from derive.claims.running import KINDS, Result
from derive.claims.verdict import Verdict
from derive.exports import printable
from derive.symbolic import typeset
from derive.symbolic.typeset import escape

Section = tuple[str, Sequence[Result]]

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
        "ranges": _plain({s.name: list(ends) for s, ends in (verdict.ranges or {}).items()}),
        "sizes": verdict.sizes,
        "data": [symbol.name for symbol in verdict.data],
        "worst": _plain(verdict.worst),
        "agreement": verdict.agreement,
        "mended": _plain(verdict.mended),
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
        "kind": result.kind,
        "follows": result.follows,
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
    if _is_constant(value) and not value.has(sp.Integral, sp.Sum, sp.Product, sp.Limit):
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
    line = f"{len(results)} claim{'s' * (len(results) != 1)}: {tally}; {ending}."
    groups = by_kind([result for result in results if result.status == "refuted"])
    counted = [_counted(kind, group) for kind, group in groups.items()]
    return f"{line} Errata: {', '.join(counted)}." if any(groups) else line


def _counted(kind: str | None, group: Sequence[Result]) -> str:
    sources = _slips(group)
    text = f"{len(sources)} {KINDS[kind][len(sources) > 1]}"
    carried = [
        f"{label} is carried into {size - 1} more claim{'s' * (size > 2)}"
        for label, size in sources
        if size > 1
    ]
    return f"{text} [{'; '.join(carried)}]" if carried else text


def _slips(group: Sequence[Result]) -> list[tuple[str, int]]:
    """Where each slip begins, and in how many claims it shows. Papers may share a label."""
    slips: list[list[Result]] = []
    for result in group:
        origins = (each for each in reversed(slips) if _origin(each[0]) == result.follows)
        if (same := next(origins, None)) is None:
            slips.append([result])
        else:
            same.append(result)
    return [(each[0].label, len(each)) for each in slips]


def _origin(result: Result) -> str:
    return result.follows or result.label


def by_kind(results: Sequence[Result]) -> dict[str | None, list[Result]]:
    """The kinds that occur, gravest first."""
    groups = {kind: [result for result in results if result.kind == kind] for kind in KINDS}
    return {kind: group for kind, group in groups.items() if group}


def errata_counts(results: Sequence[Result]) -> dict[str, int]:
    """The slips of each kind: one that is carried through several claims counts once."""
    groups = by_kind([result for result in results if result.status == "refuted"])
    return {kind or "unclassified": len(_slips(groups.get(kind, ()))) for kind in KINDS}


def errata_by_heading(results: Sequence[Result]) -> dict[str, list[Result]]:
    """The refuted claims, gravest first. Unless some have a kind, the one heading is empty."""
    groups = by_kind([result for result in results if result.status == "refuted"])
    return {KINDS[kind][1].capitalize() * any(groups): group for kind, group in groups.items()}


def status(result: Result) -> str:
    if not result.as_expected:
        return f"{result.status}, UNEXPECTED"
    if result.status != "refuted":
        return result.status
    if result.follows:
        return f"refuted: from {result.follows}"
    return f"refuted: {result.kind}" if result.kind else "refuted, as expected"


def markdown(sections: Sequence[Section]) -> str:
    parts = []
    for title, results in sections:
        rows = [map(_in_markdown, (r.label, status(r), _finding(r))) for r in results]
        parts += [f"# {_in_markdown(title)}", summary(results)]
        if errata := errata_by_heading(results):
            parts.append("## Errata")
            for heading, group in errata.items():
                parts += [f"### {heading}"] * bool(heading) + [errata_table(group, False)]
            parts.append("## Every claim")
        parts.append(_table(("claim", "verdict", "finding"), rows))
    return "\n\n".join(part.rstrip("\n") for part in parts) + "\n"


def errata_table(results: Sequence[Result], with_kinds: bool = True) -> str:
    """Gravest first, with a column for the kind if any has one."""

    def formula(text: str) -> str:
        return "$" + text.replace(r"\|", r"\Vert ").replace("|", r"\vert ") + "$"

    groups = by_kind([result for result in results if result.verdict is not None])
    header, rows = ["claim", "as printed", "should be", "finding"], []
    with_kinds = with_kinds and any(groups)
    header[1:1] = ["kind"] * with_kinds
    for kind, group in groups.items():
        for result in group:
            rows.append(_erratum(result, _in_markdown, formula))
            source = next((each for each in group if each.label == result.follows), None)
            rows[-1][1:1] = ["the same slip" if source else KINDS[kind][0]] * with_kinds
    return _table(header, rows) if rows else "No errata.\n"


def latex(sections: Sequence[Section]) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath,amssymb,longtable}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\begin{document}",
    ]
    for title, results in sections:
        lines += [rf"\section*{{{escape(title)}}}", escape(summary(results)), ""]
        for heading, group in errata_by_heading(results).items():
            lines += [rf"\subsection*{{{heading or 'Errata'}}}"]
            for result in group:
                label, printed, mended, finding = _erratum(result, escape, r"\[{}\]".format, "")
                lines += [rf"\paragraph{{Erratum: {label}}} As printed: {printed}"]
                lines += [f"Should be: {mended}" if mended else "", "", finding, ""]
        lines += [r"\begin{longtable}{p{0.2\linewidth}p{0.15\linewidth}p{0.55\linewidth}}"]
        lines += [r"claim & verdict & finding \\ \hline \endhead"]
        lines += [
            " & ".join(map(escape, (r.label, status(r), _finding(r)))) + r" \\" for r in results
        ]
        lines += [r"\end{longtable}"]
    return "\n".join([*lines, r"\end{document}", ""])


def _finding(result: Result) -> str:
    return f"{result.note} ({result.explanation})" if result.note else result.explanation


def _erratum(
    result: Result, text: Callable[[str], str], formula: Callable[[str], str], comma: str = ","
) -> list[str]:
    verdict, correction = result.verdict, result.correction
    assert verdict is not None

    def shown(side: Any, is_printed: bool = False) -> str:
        if isinstance(side, Mapping):
            equations = (sp.Eq(key, each, evaluate=False) for key, each in side.items())
            return f"{comma} ".join(map(shown, equations))
        if isinstance(side, sp.Basic | sp.MatrixBase):
            short, names = abridged(with_normal_law(side))
            lines = [
                f"{typeset.latex(name)} = {typeset.latex(part)}" for name, part in names.items()
            ]
            glossary = f"{comma} ".join(map(formula, lines))
            return formula(typeset.latex(short)) + f" where {glossary}" * bool(names)
        return text(_numbers(side, result.figures, is_printed))

    finding = (
        _finding(result)
        if not result.as_expected
        else result.note or (not verdict.agreement and verdict.slip) or verdict.reason
    )
    if not result.as_expected:
        finding = f"{status(result)}: {finding}"
    right = verdict.derived if verdict.mended is None else verdict.mended
    right = correction.claimed if correction else right
    is_maximum = right is None and isinstance(verdict.claimed, Mapping)
    remedy = "the maximum of the likelihood" if is_maximum else not correction and verdict.remedy
    mended = text(remedy) if remedy else shown(right)
    label = f"{result.label}: carried from {result.follows}" if result.follows else result.label
    return [text(label), shown(verdict.claimed, True), mended, text(finding)]


def _numbers(value: Any, typed: Any, is_printed: bool) -> str:
    """A printed figure as it was `typed`; its correction as a percentage if it is one."""
    if isinstance(value, list):
        is_alike = isinstance(typed, list | tuple) and len(typed) == len(value)
        pairs = zip(value, typed if is_alike else [None] * len(value), strict=True)
        cells = (_numbers(*pair, is_printed) for pair in pairs)
        return ("; " if isinstance(value[0], list) else ", ").join(cells)
    if value is None or not math.isfinite(value):
        return ""
    cell = typed.strip() if isinstance(typed, str) else ""
    if cell and is_printed:
        return cell
    # As many digits as were printed, or the two may not differ where the claim does.
    printed = re.sub(r"\D", "", cell.lower().partition("e")[0]).lstrip("0")
    digits = min(max(8, len(printed)), 16)
    return f"{100 * value:.{digits}g}%" if cell.endswith("%") else f"{value:.{digits}g}"


def _in_markdown(text: str) -> str:
    return _MARKUP.sub(r"\\\1", printable(text))


def _table(header: Sequence[str], rows: Sequence[Any]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
