"""Derive the theory of many laws from cold, and check each information against the referee.

Run `python benchmarks/theory.py [LAW ...]`. It exits with 1 if the referee refutes an entry, a law
is wrongly refused or served, or the derivation of a law of up to two parameters is too long, leaves
a section out or runs off the page. That last check needs pdflatex.
"""

import math
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import combinations_with_replacement
from pathlib import Path

import mpmath
import sympy as sp
from sympy.core.cache import clear_cache
from theory_laws import IRREGULAR, LAWS, LOW_ENDS, POINT

from derive import Inspection, ModelError, TypeI, TypeII, models, verify

LONGEST = 5000  # characters, as text or as LaTeX
DIGITS = 9
PLANS = {"Type I": TypeI(2), "Type II": TypeII(10), "inspection": Inspection([1, 2, 3])}


def timed(work, *args, **options):
    began = time.process_time()
    return work(*args, **options), time.process_time() - began


def refereed(name: str) -> str:
    """The worst verdict on the information at `POINT`, as the mean outer product of the score."""
    model = LAWS[name]
    (response,), (span,) = model._declaration.response, model._declaration.support
    found = model.information({symbol: POINT[symbol] for symbol in model.params})
    over = sp.Sum if span.integer else sp.Integral
    limits = response, sp.S(LOW_ENDS.get(name, span.low)).subs(POINT), span.high
    scores = [model.expression.diff(symbol).subs(POINT) for symbol in model.params]
    scores = [z.replace(sp.Subs, _derivative_at) for z in scores]
    density, statuses = sp.exp(model.expression.subs(POINT), evaluate=False), set()
    for i, j in combinations_with_replacement(range(len(scores)), 2):
        # The offset gives an entry of zero some digits to agree in.
        offset = sp.Rational((found[i, i] * found[j, j]) ** 0.5) * (0 if i == j else 2)
        mean = over(scores[i] * scores[j] * density, limits)
        claimed = sp.Rational(found[i, j]) + offset
        verdict = verify(claimed, mean + offset, digits=DIGITS, seconds=3, prove=False)
        # A short sum is exact, so the referee sees even the rounding of a double.
        is_rounded = verdict.status == "refuted" and math.isclose(*map(float, verdict.values))
        statuses.add("confirmed" if is_rounded else verdict.status)
    return next(z for z in ("refuted", "undecided", "confirmed", "proved") if z in statuses)


def _derivative_at(derivative, symbols, point):
    """sympy has no formula for the zeta function's slope, so mpmath gives it as a number."""
    with mpmath.workdps(30):
        slope = mpmath.diff(sp.lambdify(symbols, derivative.expr, "mpmath"), sp.Float(point[0], 30))
    return sp.Rational(sp.Float(slope, 30))


def overhang(latex: str) -> float:
    """The most points by which a line passes the margin; infinite if it does not compile."""
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.tex").write_text(preamble + latex + r"\end{document}")
        command = ["pdflatex", "-interaction=batchmode", "-draftmode", "page.tex"]
        if subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode:
            return float("inf")
        log = Path(folder, "page.log").read_text(errors="replace")
    return max(map(float, re.findall(r"Overfull \\hbox \(([0-9.]+)pt", log)), default=0.0)


def symbolic(names: list[str]) -> bool:
    heads = "information", "seconds", "derivation", "characters", "referee"
    print(f"{'':26}" + "".join(f"{head:>12}" for head in heads))
    tally, passed = Counter(), True
    for name in names:
        clear_cache()
        model, began = LAWS[name], time.process_time()
        try:
            kind = "integral" if model.information().has(sp.Integral, sp.Sum) else "closed"
        except ModelError:
            kind = "refused"
        seconds = time.process_time() - began
        derivation, more = timed(model.derivation)
        verdict = "-" if kind == "refused" else refereed(name)
        is_small, text = len(model.params) <= 2, derivation.text
        faults = {
            "REFUTED": verdict == "refuted",
            "REGULARITY": (kind == "refused") != (name in IRREGULAR),
            "TOO LONG": is_small and max(len(text), len(derivation.latex)) > LONGEST,
            "UNPRINTED": is_small and "Left open" in text,
            "OFF THE PAGE": bool(shutil.which("pdflatex")) and overhang(derivation.latex) > 0,
        }
        missed = [fault for fault, is_found in faults.items() if is_found]
        cells = f"{kind:>12}{seconds:12.2f}{seconds + more:12.2f}{len(text):12,}{verdict:>12}"
        print(f"{name:26}{cells}", *missed, flush=True)
        tally.update([kind, verdict])
        passed &= not missed
    print(", ".join(f"{count} {what}" for what, count in tally.items() if what != "-"))
    return passed


def numeric(repeats: int = 50) -> None:
    print(f"\n{'milliseconds':22}" + "".join(f"{name:>12}" for name in PLANS))
    for model in (models.weibull, models.lognormal, models.gamma):
        at, cells = dict.fromkeys(model.params, 1.5), []
        for plan in PLANS.values():
            model.information(at, n=20, plan=plan)
            runs = [timed(model.information, at, n=20, plan=plan)[1] for _ in range(repeats)]
            cells.append(f"{1000 * sum(runs) / repeats:12.1f}")
        print(f"{model.name:22}{''.join(cells)}")


if __name__ == "__main__":
    if strangers := set(sys.argv[1:]) - set(LAWS):
        sys.exit(f"Unknown: {', '.join(sorted(strangers))}. The laws are: {', '.join(LAWS)}.")
    is_passed = symbolic(sys.argv[1:] or list(LAWS))
    if not sys.argv[1:]:
        numeric()
    sys.exit(0 if is_passed else 1)
