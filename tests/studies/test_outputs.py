"""What every study's commands share: a plot, a page, and the paper recomputed."""

from fractions import Fraction
from importlib import import_module

import pytest
import typer
from cli.running import run, run_json

import derive
from derive.claims import Claims

SURVEY = "--units 300 --warranty 12 --follow-up 24 --report-probability 0.5 --wear-limit 10"
OVEN = "--temperatures 85,125 --unit C"
# For each study, the options of `simulate` and then of `fit`.
TRIALS = {
    "inspection": ("--mean-life 120 --units 50 --widths 10,50", ""),
    "field-data": (f"--param scale=50,shape=2 --follow-up-fraction 0.2 {SURVEY}", SURVEY),
    "block-basu": ("--rates 2.5,2.5,4.3 --systems 200 --end 0.4", ""),
    "arrhenius": (
        f"--activation-energy 0.7 --mean-life 5e4 --use 40 {OVEN} --units 9 --failures 5",
        "--unit C",
    ),
    "performance-index": ("--scale 50 --shape 1.5 --units 20", "--limit 9 --shape 1.5"),
}


@pytest.mark.parametrize("name", TRIALS)
def test_plots_and_reports(name, tmp_path):
    app = import_module(f"derive.models.studies.{name.replace('-', '_')}.command").app
    for command in typer.main.get_group(app).commands.values():
        assert {"plot", "report", "as_json"} <= {option.name for option in command.params}
    design, options = (each.split() for each in TRIALS[name])
    plot, page = tmp_path / "drawn.svg", tmp_path / "fit.html"
    drawn = run("study", name, "simulate", *design, "--seed", 1, "--plot", plot).stdout
    shown = run("study", name, "fit", "-", *options, "--report", page, input=drawn).stdout
    text = page.read_text(encoding="utf-8")
    assert "<svg" in plot.read_text(encoding="utf-8")
    assert shown.splitlines()[1] in text and "<img" in text and "could not be" not in text


def test_a_paper_is_set_beside_its_recomputed_numbers():
    tables = {each["label"]: each for each in run_json("study", "arrhenius", "paper")["tables"]}
    slope = tables["example 2, β2"]
    assert (slope["printed"], slope["kind"]) == ([["0.9995"]], "error")
    assert slope["recomputed"][0] == pytest.approx([0.8814544641])
    assert "example 1, coverage" not in tables  # which the paper does not print
    assert "recomputed  0.8815" in run("study", "arrhenius", "paper").stdout


def test_a_figure_from_theory_is_not_called_printed():
    claims = Claims()
    claims.simulated(
        "mean", Fraction(1), lambda n, rng: rng.normal(1.2, 1, n), replicates=None, expect="refuted"
    )
    assert derive.claims.check(claims)[0].explanation.startswith("expected 1, simulated")


def test_a_simulated_test_has_the_mean_life_asked_for():
    design = f"--activation-energy 0.7 --mean-life 500 --use 85 {OVEN} --units 2000 --failures 2000"
    drawn = run_json("study", "arrhenius", "simulate", *design.split(), "--seed", 1)
    assert sum(drawn["time"][:2000]) / 2000 == pytest.approx(500, rel=4 / 2000**0.5)
