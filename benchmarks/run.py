"""Time derive beside its peers, check that the answers agree, and print Markdown tables.

The peers are installed apart from derive, in benchmarks/.venv-peers. Progress goes to standard
error. The exit status is 1 if derive fails or an answer disagrees, but not for a missed target.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from speed.cases import CASES, quick, write_data
from speed.running import CONTENDERS, Runner, install_peers
from speed.tables import report
from speed.targets import disagreements


def options() -> argparse.Namespace:
    peers = [name for name in CONTENDERS if name != "derive"]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    add("--peers", nargs="*", choices=peers, default=peers, help="give none to time derive alone")
    add("--threads", nargs="+", type=int, default=[1, 2])
    add("--timeout", type=float, default=60, help="seconds for one process (default: 60)")
    add("--every-peer", action="store_true", help="run the slowest peers on every case, too")
    add("--quick", action="store_true", help="small data: checks the answers, not the targets")
    add("--json", type=Path, help="also write every measurement to this file")
    return parser.parse_args()


def main() -> int:
    chosen = options()
    cases = [quick(CASES[name]) if chosen.quick else CASES[name] for name in chosen.cases]
    if any(CONTENDERS[name].is_installed_apart for name in chosen.peers):
        install_peers()
    results = []
    for case in cases:
        peers = case.peers + case.slow_peers * chosen.every_peer
        with tempfile.TemporaryDirectory(prefix="derive-speed-") as folder:
            write_data(case, Path(folder))
            runner = Runner(case, Path(folder), chosen.timeout, 0.1 if chosen.quick else 1.5)
            for name in ["derive", *(peer for peer in peers if peer in chosen.peers)]:
                results += runner.measure(name, sorted(chosen.threads))
        if chosen.json:
            chosen.json.write_text(json.dumps([asdict(each) for each in results], indent=1))
    print(report(cases, results, judged=not chosen.quick))
    failed = any(each.failure and each.is_ours for each in results)
    return int(failed or bool(disagreements(results)))


if __name__ == "__main__":
    sys.exit(main())
