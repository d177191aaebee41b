import json
import math

import mpmath
import pytest
from cli.running import run, run_json
from data.saved_forms import CLEAN, EVENT, FORMS, ROWS, TIME, text, workbook

FAILURES = sum(EVENT)
RATE = FAILURES / sum(TIME)
EXPONENTIAL = ["--loglik", "event*log(lambda) - lambda*time", "--param", "lambda>0"]


@pytest.fixture(scope="module")
def weibull():
    """The estimate, from the textbook's equation for the shape."""
    mean_log = sum(math.log(t) for t, failed in ROWS[1:] if failed) / FAILURES

    def total(shape):
        return sum(t**shape for t in TIME)

    shape = mpmath.findroot(
        lambda k: 1 / k + mean_log - sum(t**k * math.log(t) for t in TIME) / total(k), 0.4
    )
    estimate = {"scale": (total(shape) / FAILURES) ** (1 / shape), "shape": shape}
    return pytest.approx({name: float(value) for name, value in estimate.items()}, rel=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_each_saved_form_gives_the_clean_estimate(write, weibull, form):
    # So many fits in one process would otherwise be compiled.
    result = run_json("fit", "weibull", write("data", FORMS[form]), "--backend", "numpy")
    assert result["params"] == weibull


@pytest.mark.parametrize("form", ["csv", "utf-16", "xlsx", "parquet"])
def test_standard_input_is_read(weibull, form):
    assert run_json("fit", "weibull", "-", input=FORMS[form])["params"] == weibull


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (workbook(A=ROWS[:3], B=ROWS), ["--sheet", "B"]),
        (text("Hours,Broke"), ["--column", "time=hours", "--column", "event=Broke"]),
        (text("time,censored", codes="10"), ["--censored", "1"]),
        (text(codes="12"), ["--failed", "2"]),
        (text("time:event", ":"), ["--delimiter", ":"]),
        ("time,event\n9,1\n" + CLEAN, ["--header-row", "3"]),
        (text("时间,event").encode("gbk"), ["--encoding", "gbk", "--column", "time=时间"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_options_describe_the_file(write, weibull, content, options):
    assert run_json("fit", "weibull", write("data", content), *options)["params"] == weibull


@pytest.mark.parametrize(
    "form",
    [
        ["--survival", "exp(-(t/scale)^shape)"],
        ["--cdf", "1 - exp(-(t/scale)^shape)"],
        ["--hazard", "shape/scale*(t/scale)^(shape - 1)"],
        ["--cumulative-hazard", "(t/scale)^shape"],
    ],
    ids=lambda form: form[0],
)
def test_a_life_distribution_may_be_typed(write, weibull, form):
    result = run_json("fit", *form, "--param", "scale>0, shape>0", write("a.csv", CLEAN))
    assert result["params"] == weibull


@pytest.mark.parametrize(
    ("codes", "options"), [("01", []), ("SF", []), ("10", ["--failed", "0"])], ids=str
)
def test_a_likelihood_may_be_typed(write, codes, options):
    result = run_json("fit", *EXPONENTIAL, write("a.csv", text(codes=codes)), *options)
    assert result["status"] == "converged"
    assert result["params"]["lambda"] == pytest.approx(RATE, rel=1e-9)
    assert result["se"]["lambda"] == pytest.approx(RATE / math.sqrt(FAILURES), rel=1e-8)
    assert result["loglik"] == pytest.approx(FAILURES * (math.log(RATE) - 1), rel=1e-12)


def test_constants_weights_and_bounds_reach_the_fit(write):
    model = ["--loglik", "k*log(p) + (N - k)*log(1 - p)", "--param", "0<p<1"]
    file = write("a.csv", "k,w\n2,3\n6,1\n")
    result = run_json("fit", *model, file, "--set", "N=10", "--weights", "w", "--start", "p=0.9")
    assert result["params"]["p"] == pytest.approx(12 / 40, rel=1e-9)


def test_a_fixed_shape_of_one_gives_the_exponential_estimate(write):
    result = run_json("fit", "weibull", write("a.csv", CLEAN), "--fix", "shape=1")
    assert result["params"] == pytest.approx({"scale": 1 / RATE, "shape": 1}, rel=1e-9)


def test_formulas_go_to_any_parameter(write):
    file = write("a.csv", "time,g\n1,a\n3,a\n10,b\n18,b\n")  # means 2 and 14, spreads 1 and 4
    result = run_json("fit", "normal", file, "--formula", "C(g)", "--formula", "sigma=C(g)")
    expected = {"mu.Intercept": 2, "mu.C(g)[T.b]": 12}
    expected |= {"sigma.Intercept": 0, "sigma.C(g)[T.b]": math.log(4)}
    assert result["params"] == pytest.approx(expected, abs=1e-7)


def test_a_published_regression_is_reproduced(shared):
    folder = shared / "reference" / "life"
    case = json.loads((folder / "expected.json").read_text())[0]
    result = run_json("fit", case["family"], folder / case["file"], "--formula", case["formula"])
    assert result["loglik"] == pytest.approx(case["loglik"], rel=1e-9)
    assert result["se"]["scale.arr"] == pytest.approx(case["se"]["arr"], rel=1e-6)


def test_the_table_is_the_result_and_notes_stay_apart(write):
    file = write("a.csv", "Fan test\n" + text("time,event,rig", extra=",2"))
    result = run("fit", "exponential", file)
    assert f"{1 / RATE:.7g}" in result.stdout
    assert "note" not in result.stdout
    assert "row 2 is the header" in result.stderr
    assert "not used: 'rig'" in result.stderr


def test_no_estimate_exits_with_one_and_says_why(write):
    file = write("a.csv", "time,event\n1,0\n2,0\n")
    result = run_json("fit", "exponential", file, exit_code=1)
    assert result["status"] == "no_finite_maximum"
    plain = run("fit", "exponential", file)
    assert (plain.exit_code, plain.stdout) == (1, "")
    assert result["reason"] in plain.stderr


def test_a_missing_standard_error_is_null(write):
    model = ["--loglik", "-(x - m)^2/2", "--param", "m>=0"]
    result = run_json("fit", *model, write("a.csv", "x\n-1\n-2\n"))
    assert (result["status"], result["params"], result["se"]) == ("boundary", {"m": 0}, {"m": None})


def test_names_become_neither_markup_nor_control_codes(write):
    rows = "".join(f"{t},{g}\n" for t, g in zip(TIME, ["A", "[/red]\x1b[2J\x07"] * 3, strict=True))
    fitted = run("fit", "exponential", write("a.csv", "time,g\n" + rows), "--formula", "g")
    refused = run("fit", "exponential", "[/red]\x1b[2J\x07.csv")
    for output in (fitted.stdout, refused.stderr):
        assert "[/red]" in output
        assert output.replace("\n", "").isprintable()
