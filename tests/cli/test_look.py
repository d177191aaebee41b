"""How results look on a terminal."""

import io
import json
import sys
import time
from contextlib import nullcontext

import pytest
from cli.running import run

import derive
from derive.declare.text import parse_life_law
from derive.errors import ModelError
from derive.exports import aligned, number_cells
from derive.infer import progress
from derive.infer.bootstrap import replicating


@pytest.fixture
def fans(tmp_path):
    (file := tmp_path / "fans.csv").write_text("time,event\n450,1\n11500,1\n41600,0\n87500,1\n")
    return file


def test_a_table_has_one_notation():
    rows = [("scale", 26296.845, 12251.4), ("shape", 1.0584459, 0.26825)]
    assert number_cells(rows, [7, 7, 4])[0] == ["scale", "26296.85", "12251"]
    assert number_cells([(2.5, 3e-9, 40.0)], 3) == [["2.50e+00", "3.00e-09", "40"]]
    assert number_cells([(9.9999, float("nan"), float("inf"))], 3) == [["10.0", "none", "inf"]]


def test_korean_labels_take_two_cells_each():
    lines = aligned([("공장", "low"), ("north", "1"), ("\u1100\u1161", "22")])
    assert lines == ["공장   low", "north    1", "\u1100\u1161      22"]


def test_a_bound_has_one_column_and_a_quantity_its_own_heading(fans):
    asked = "fit", "weibull", fans, "--intervals", "--side", "lower", "--quantity", "2*scale^shape"
    shown = run(*asked).stdout
    assert "2*scale^shape, with 95% lower profile limits" in shown
    assert not any(word in shown for word in ("high", "inf", "open", "e+0"))
    quantity = json.loads(run(*asked, "--json").stdout)["quantity"][0]
    assert (quantity["name"], quantity["high"]) == ("2*scale**shape", None)


def test_a_list_of_parameters_may_end_in_free_ones():
    law = "survival", "exp(-(t*v^n/eta)^beta)"
    eta, beta, n = parse_life_law(*law, ["eta>0,beta>0,n"])["params"]
    assert (eta.is_positive, beta.is_positive, n.is_positive) == (True, True, None)
    for unclear in ("eta,beta>0,n", "eta>0,0<beta,n"):
        with pytest.raises(ModelError, match="with none last"):
            parse_life_law(*law, [unclear])


@pytest.mark.parametrize("method", ["bootstrap", "resample"])
def test_a_watched_bootstrap_moves_in_steps_and_gives_the_same(monkeypatch, method):
    data, steps = {"time": [3, 5, 7, 18, 43, 85, 91, 98], "event": [1] * 7 + [0]}, []
    fit = derive.models.exponential.fit(data, backend="numpy")
    unseen = fit.confint(method=method, replicates=120)["scale"]
    monkeypatch.setattr(replicating, "is_watched", lambda: True)
    monkeypatch.setattr(replicating, "progress_bar", lambda *_: nullcontext(steps.append))
    assert fit.confint(method=method, replicates=120)["scale"] == pytest.approx(unseen)
    assert steps == [50, 100, 120]


@pytest.mark.parametrize(("is_terminal", "patience"), [(True, 0), (True, 60), (False, 0)])
def test_only_long_work_on_a_terminal_has_a_bar(monkeypatch, is_terminal, patience):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    with progress.progress_bar(7, "outer"), progress.progress_bar(7, "inner"):
        time.sleep(0.2)
    assert ("outer" in screen.getvalue()) == (is_terminal and not patience)
    assert "inner" not in screen.getvalue()
