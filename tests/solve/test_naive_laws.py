"""A slice of the benchmark of naively typed laws."""

from importlib import import_module
from pathlib import Path

import pytest


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # scipy's own fits overflow
@pytest.mark.parametrize(
    "name", ["betaprime", "exponnorm", "genextreme", "loggamma", "nbinom", "pareto", "skewnorm"]
)
@pytest.mark.slow
def test_a_law_reaches_scipys_maximum_or_truly_has_none(monkeypatch, name):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    judging = import_module("laws.judging")
    for seed in range(3):
        outcome, said = judging.judged(name, seed)
        assert outcome in (judging.REACHED, judging.RUNS_AWAY), said
