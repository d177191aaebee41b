"""The measurements as Markdown."""

import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from speed.cases import Case
from speed.running import CONTENDERS, HOME, PEERS_PYTHON, Result
from speed.targets import AGREEMENT, difference, ours, targets

_METHOD = """\
Each line is a fresh process, pinned to as many cores as it has threads. Imports and reading the
data are not timed, except in commands; start values and standard errors are. Cold is the first
call: derive's first line starts with an empty cache, and later ones find its code on disk. Warm is
the fastest call; a slow peer that compiles nothing is called once. Peers that fit one sample at a
time are timed on up to 200, and scaled. Extra memory is the growth of the process's peak, compiler
included. A peer with no threads of its own is run once, and stands at every thread count."""


def report(cases: list[Case], results: list[Result], judged: bool) -> str:
    parts = ["## Targets", _targets(cases, results, judged)]
    for case in cases:
        parts += [f"## {case.title} (`{case.name}`: {case.size})", _measurements(case, results)]
    used = {each.contender for each in results}
    methods = [(name, each.method) for name, each in CONTENDERS.items() if name in used]
    parts += ["## Method", _METHOD, _table(("contender", "how"), methods), _machine(used)]
    return "\n\n".join(parts)


def _table(header: tuple[str, ...], rows: Iterable[tuple]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _time(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(seconds * 1000)} ms"


def _targets(cases: list[Case], results: list[Result], judged: bool) -> str:
    rows = []
    for each in targets(cases, results):
        bound = f"{'at least' if each.is_floor else 'at most'} {each.bound:g}"
        verdict = ("met" if each.is_met else "**missed**") if judged else "not judged: small data"
        rows.append((each.case, each.measure, _figure(each.reached), bound, verdict))
    return _table(("case", "measure", "reached", "target", "verdict"), rows)


def _measurements(case: Case, results: list[Result]) -> str:
    rows = []
    for each in (each for each in results if each.case == case.name):
        mine = ours(results, case.name, each.threads) or ours(results, case.name)
        ratio = _figure(each.warm / mine.warm) if mine and each.warm and not each.is_ours else ""
        memory = ["" if size is None else f"{size:,.0f}" for size in (each.peak, each.extra)]
        gap, answer = difference(results, each), each.failure
        if each is ours(results, case.name) and each.logliks:
            answer = f"{each.logliks[0]:.6f}"
        elif gap is not None:
            answer = f"{'agrees to' if gap <= AGREEMENT else '**differs** by'} {gap:.0e}"
        is_cached = each.is_ours and each.cold and each is not ours(results, case.name)
        times = (
            _time(each.cold) + (" (cached)" if is_cached else ""),
            _time(each.warm),
            each.calls or "",
        )
        rows.append((each.contender, each.threads, *times, ratio, *memory, answer))
    header = "contender", "threads", "cold", "warm", "calls", "over derive", "peak MB", "extra MB"
    return _table((*header, "log-likelihood"), rows)


def _versions(python: str, names: list[str]) -> str:
    script = (
        "import sys; from importlib.metadata import version; "
        "print(', '.join(f'{name} {version(name)}' for name in sys.argv[1:]))"
    )
    return subprocess.check_output([python, "-c", script, *names], text=True).strip()


def _machine(used: set[str]) -> str:
    details = Path("/proc/cpuinfo")
    text = details.read_text() if details.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    processor = (model[1] if model else platform.machine()) + ", AVX-512" * ("avx512f" in text)
    lines = [
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}.",
        f"derive ran on {_versions(sys.executable, ['numpy', 'numba', 'pandas'])}.",
    ]
    if any(each.is_installed_apart for name, each in CONTENDERS.items() if name in used):
        names = re.findall(r"^[\w-]+", (HOME / "peers.txt").read_text(), re.MULTILINE)
        lines.append(f"Peers: {_versions(PEERS_PYTHON, names)}.")
    return "\n".join(lines)
