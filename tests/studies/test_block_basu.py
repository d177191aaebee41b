"""The pairs are from Hwang, Cho and Cho (2007). Expected values were computed apart from derive."""

import io
import json

import numpy as np
import pytest
from cli.running import run, run_json
from derive.models.studies import block_basu as study
from derive.models.studies.block_basu import paper, systems
from matplotlib.figure import Figure
from scipy.integrate import quad
from studies.errata_pages import checked_errata

import derive

KNOWN = paper.example()
HIDDEN = systems.hidden(KNOWN)
MODEL = derive.models.block_basu


@pytest.mark.slow
def test_claims_hold_and_the_page_shows_their_errata():
    assert checked_errata("block_basu") == {"error": 1, "misprint": 1, "copy": 2}


def test_the_closed_forms_are_not_the_maximum():
    closed = study.closed_forms(KNOWN, end=0.4)
    assert list(closed.values()) == pytest.approx([1.3545, 1.8120, 4.1434], abs=5e-5)
    loglik, score, _ = MODEL.evaluate(closed, KNOWN)
    assert loglik == pytest.approx(16.555768, abs=5e-7)
    assert score == pytest.approx([0.2217, -0.1658, 0], abs=5e-5)


def test_the_maximum():
    fit = MODEL.fit(KNOWN)
    assert list(fit.params.values()) == pytest.approx([1.42118736, 1.783237581, 4.112673889], 4e-9)
    assert fit.loglik == pytest.approx(16.56541054, abs=5e-9)


def test_imputed_times():
    found = study.estimate(HIDDEN, end=0.4, unknown=0.2)
    expected = [1.851450351, 2.328780492, 3.433226259]
    assert list(found.params.values()) == pytest.approx(expected, 1e-9)
    assert found.closed_forms["lambda1"] - 2.5 == pytest.approx(-0.730, abs=1e-3)
    assert "as if they had been observed" in repr(found)
    apart = systems.imputed(HIDDEN, (0.25, 0.5))
    assert (apart["x"][16], apart["y"][3]) == (0.1, 0.2)


def test_times_integrated_out_from_the_command_line():
    rows = zip(HIDDEN["x"], HIDDEN["y"], strict=True)
    text = "x,y\n" + "".join(f"{x},{y}\n" for x, y in rows).replace("nan", "")
    command = "study", "block-basu", "fit", "-", "--end", 0.4, "--unknown", "integrate"
    found = run_json(*command, input=text)
    expected = [0.3130477684, 0.3918961691, 5.9410379903]
    assert list(found["params"].values()) == pytest.approx(expected, 1e-8)
    assert found["loglik"] == pytest.approx(13.561564373, abs=1e-9)
    assert found["closed_forms"] is None


def test_independent_components_may_rest_on_the_bound():
    drawn = study.simulate((2, 3, 0), 40, 0.5, seed=0)
    fit = MODEL.fit(systems.classify(*drawn.values()))
    own_rates = [(drawn[name] < 0.5).sum() / drawn[name].sum() for name in "xy"]
    assert fit.status == "boundary"
    assert list(fit.params.values()) == pytest.approx([*own_rates, 0])


def test_the_sampler_has_block_and_basus_survival_function():
    drawn = study.simulate((1, 3, 2), 200_000, 100, seed=1)
    for x, y in [(0.1, 0.4), (0.4, 0.1), (0.2, 0.2), (0, 0.5), (0.7, 0)]:
        chance = 1.5 * np.exp(-x - 3 * y - 2 * max(x, y)) - 0.5 * np.exp(-6 * max(x, y))
        error = (chance * (1 - chance) / 200_000) ** 0.5
        assert np.mean((drawn["x"] > x) & (drawn["y"] > y)) == pytest.approx(chance, abs=4 * error)


@pytest.mark.parametrize("n", [20, 50, 100])
def test_the_closest_imputation(n):
    options = {"fractions": (0.35, 0.4, 0.45, 0.5), "replicates": 200_000 // n, "seed": 1}
    found = [study.compare_imputations(paper.TRUTH, n, t, **options) for t in (0.2, 0.4, 0.6)]
    assert [each.closest for each in found[:2]] == [0.45, 0.4]
    # At t = 0.6 a lone failure comes at 0.38 t on average, so 0.35 and 0.40 all but tie.
    distances = {p: each.distance for p, each in found[2].imputed.items()}
    assert distances[0.4] == pytest.approx(min(distances.values()), 0.02)


def test_integrating_beats_a_poor_imputation():
    done = []
    options = {"estimator": "mle", "replicates": 4, "seed": 1, "progress": done.append}
    found = study.compare_imputations(paper.TRUTH, 1000, 0.4, fractions=[0.1], **options)
    assert found.integrated.mse < found.imputed[0.1].mse / 5 and done[-1] == 4
    ax = study.plot_imputations(found, ax=Figure().add_subplot())
    assert ax.lines[0].get_xydata().tolist() == [[0.1, found.imputed[0.1].bias]]


@pytest.mark.parametrize(
    ("row", "unknown", "message"),
    [
        (",5", None, "row 3, column 'x'.*--unknown"),
        ("2,", "integrate", "row 3, column 'y'.*only if the other"),
        ("2,2", None, "row 3.*one instant"),
        ("0,2", None, "row 3, column 'x'.*above zero"),
        (",5", 1.2, "from 0 to 1"),
        (",5", "guess", "'integrate' or a fraction"),
    ],
)
def test_bad_input(row, unknown, message):
    with pytest.raises(derive.DeriveError, match=message):
        study.estimate(io.StringIO(f"x,y\n1,3\n{row}\n"), end=5, unknown=unknown)


@pytest.mark.parametrize(
    ("y", "message"), [([1.1, 2, 3.1, 4], "lone component outlasts"), ([9] * 4, "y never failed")]
)
def test_no_estimate_is_explained(y, message):
    with pytest.raises(derive.FitError, match=message):
        study.estimate({"x": [1, 2.1, 3, 4.05], "y": y}, end=9)


def test_simulating_commands():
    design = "--rates", "2.5,2.5,4.3", "--systems", 50, "--end", 0.2, "--seed", 1
    drawn = run("study", "block-basu", "simulate", *design, "--hide").stdout
    assert systems.read_systems(io.StringIO(drawn), None, True)["kind"].max() == 7
    assert run_json("study", "block-basu", "impute", *design)["closest"] == 0.45


def test_the_systems_life():
    found = study.estimate(KNOWN, end=0.4)
    one, two, shared = 1.42118736, 1.783237581, 4.112673889

    def works(t):  # from Block and Basu's marginal survival functions
        rate = one + two + shared
        apart = rate * (np.exp(-(one + shared) * t) + np.exp(-(two + shared) * t))
        return (apart - 2 * shared * np.exp(-rate * t)) / (one + two) - np.exp(-rate * t)

    chance, life = found.reliability(0.2), found.mean_life()
    assert (
        chance.value == pytest.approx(works(0.2))
        and 0 < chance.low < chance.value < chance.high < 1
    )
    assert (
        life.value == pytest.approx(quad(works, 0, np.inf)[0]) and life.low < life.value < life.high
    )
    new, curve = found.reliability(0), found.reliability([0, 1e-300, 0.2, np.inf])
    assert (new.value, new.se, new.low, new.high) == (1, 0, 1, 1)
    assert list(curve.low) == pytest.approx([1, 1, chance.low, 0])
    with pytest.raises(derive.ModelError, match="zero or more"):
        found.reliability(-1)


def test_the_closed_forms_are_shown_without_a_maximum():
    command, text = (
        ("study", "block-basu", "fit", "-", "--end", 9),
        "x,y\n1,1.1\n2.1,2\n3,3.1\n4.05,4\n",
    )
    shown = run(*command, input=text)
    assert shown.exit_code == 1 and "lambda1 is negative" in shown.stdout
    found = json.loads(run(*command, "--json", input=text).stdout)
    assert found["status"] == "no_finite_maximum"
    assert found["closed_forms"]["lambda1"] == pytest.approx(4 / 10 - 2 / 0.2)


def test_a_count_stands_for_that_many_systems():
    x, y = np.transpose(paper.PAIRS)
    count = np.array([3, 0, *[2] * 18])
    counted = study.estimate({"x": x, "y": y, "count": count}, end=0.4)
    listed = study.estimate({"x": x.repeat(count), "y": y.repeat(count)}, end=0.4)
    assert sum(counted.counts.values()) == 39
    assert (counted.params, counted.closed_forms) == (listed.params, listed.closed_forms)
    with pytest.raises(derive.DataError, match="whole number of units"):
        study.estimate({"x": x, "y": y, "count": count / 2}, end=0.4)


def test_closed_forms_without_a_maximum_say_how_columns_were_read(tmp_path):
    pairs = ["100,300", "250,400", "500,200", "700,650", "50,120", "330,90", "600,800", "420,380"]
    rows = ["x,y,quantity", *(f"{pair},1" for pair in pairs), "1000,1000,30"]
    (file := tmp_path / "systems.csv").write_text("\n".join(rows))
    result = run("study", "block-basu", "fit", file, "--end", "1000")
    assert result.exit_code == 1
    assert "closed forms" in result.stdout and "read 'quantity' as count" in result.stdout


def test_a_complete_or_marked_test_needs_no_set_end(tmp_path):
    complete = {"x": [1, 3, 2, 6], "y": [2, 2.5, 4, 5]}
    # 4 first failures in 10.5; y alone fails twice in 3, and x alone twice in 1.5.
    found = study.closed_forms(complete, end=np.inf)
    assert [found["lambda1"], found["lambda2"]] == pytest.approx(
        [4 / 10.5 - 2 / 3, 4 / 10.5 - 4 / 3]
    )
    with pytest.raises(derive.DataError, match="give inf"):
        study.closed_forms(complete)
    (path := tmp_path / "marked.csv").write_text("x,y\n1,2\n3,2.5\n2,4+\n6+,5\n")
    found = study.closed_forms(path)
    assert [found["lambda1"], found["lambda2"]] == pytest.approx(
        [4 / 10.5 - 1 / 3, 4 / 10.5 - 2 / 3]
    )
