"""Fit seeded samples from each law, and tally the outcomes.

    python -m benchmarks.laws [LAW ...] [--samples 10] [--first-seed 0] [--record FILE]

With --record, each law's outcomes are saved as they come, and laws already there are not redone.
"""

import argparse
import json
import time
from collections import Counter
from pathlib import Path

from .densities import LAWS
from .judging import OUTCOMES, REACHED, RUNS_AWAY, judged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("laws", nargs="*", default=list(LAWS))
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--record", type=Path)
    given = parser.parse_args()
    done = json.loads(given.record.read_text()) if given.record and given.record.exists() else {}
    for name in given.laws:
        started, results = time.process_time(), done.setdefault(name, [])
        seeds = range(given.first_seed, given.first_seed + given.samples)
        results += [judged(name, seed) for seed in seeds[len(results) :]]
        if given.record:
            given.record.write_text(json.dumps(done, indent=1))
        counts = Counter(outcome for outcome, _ in results)
        print(f"{name} ({time.process_time() - started:.1f} s): {dict(counts)}", flush=True)
        for seed, (outcome, said) in enumerate(results, given.first_seed):
            if outcome not in (REACHED, RUNS_AWAY):
                print(f"    seed {seed}, {outcome}: {said}")
    counts = Counter(outcome for name in given.laws for outcome, _ in done[name])
    print(f"\n| outcome, over {len(given.laws)} laws | samples |\n| --- | --- |")
    for outcome in OUTCOMES:
        print(f"| {outcome} | {counts[outcome]} |")


if __name__ == "__main__":
    main()
