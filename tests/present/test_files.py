"""`--plot`, `--report` and `fit.report`."""

import base64
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
import sympy as sp
from cli.running import run

import derive
from derive.present.naming import activation_energies
from derive.present.report.markup import formula

LIFE = "time,event\n3,1\n5,1\n9,0\n14,1\n20,0\n"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.words.append(data)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


@pytest.fixture
def life(tmp_path):
    (tmp_path / "life.csv").write_text(LIFE)
    return tmp_path / "life.csv"


@pytest.fixture(scope="module")
def odd_fit():
    x, rate = sp.Symbol("x", positive=True), sp.Symbol("<script>$_$&", positive=True)
    model = derive.Model(sp.log(rate) - rate * x, [rate], name="<b>odd</b>")
    return model.fit({"x": [1.0, 3.0]}, backend="numpy")


def test_the_report_is_whole_and_self_contained(life, tmp_path):
    file = tmp_path / "out.html"
    result = run("fit", "exponential", life, "--backend", "numpy", "--report", file, "--json")
    assert json.loads(result.stdout)["params"]["scale"] == pytest.approx(17)
    page = Page(source := file.read_text(encoding="utf-8"))
    assert "could not be produced" not in source
    assert {"17", "Kaplan–Meier", "AIC", "Expected information"} <= set(page.words)
    assert len(page.all("math")) > 5
    assert not any(map(page.all, ("script", "link", "code")))
    assert all(each["href"].startswith("#") for each in page.all("a"))
    pictures = [each["src"].removeprefix("data:image/svg+xml;base64,") for each in page.all("img")]
    assert len(pictures) == 4
    assert all(ElementTree.fromstring(base64.b64decode(z)).tag.endswith("svg") for z in pictures)


@pytest.fixture
def motors(tmp_path):
    rows = ["Hours,event,temp", "2100,1,120", "5000,0,120", "820,1,150", "1750,1,150", "390,1,180"]
    (file := tmp_path / "motors.csv").write_text("\n".join(rows))
    return file, "--formula", "arrhenius(temp, 'C')", "--backend", "numpy", "--at", "temp=90"


def test_the_report_holds_all_that_was_asked(motors, tmp_path, monkeypatch):
    monkeypatch.setattr("derive.present.report.page.gallery", lambda _: "")
    asked = "--quantile", "0.25", "--reliability", "777", "--side", "lower", "--level", "0.9"
    how = "--intervals", "resample", "--replicates", "19", "--report", tmp_path / "out.html"
    found = json.loads(run("fit", "exponential", *motors, *asked, "--json").stdout)
    run("fit", "exponential", *motors, *asked, *how[-2:])
    words = Page(how[-1].read_text(encoding="utf-8")).words
    assert {"motors.csv: exponential", "Hours", "777", "low, 90% lower profile"} <= set(words)
    assert "activation energy, eV: scale.arrhenius(temp, 'C')" in words
    for key in ("quantile", "reliability"):
        assert f"{found[key]['low'][0]:,.7g}" in words
    assert not any(word.startswith(("high", "The bands are")) for word in words)
    run("fit", "exponential", *motors, *asked, *how)
    assert "The bands are Wald limits, not resample" in how[-1].read_text(encoding="utf-8")


def test_only_a_coefficient_of_a_scale_or_a_rate_is_an_energy(motors):
    t, rate = sp.symbols("t rate", positive=True)
    law = derive.Lifetime(t, [rate], survival=sp.exp(-rate * t))
    for model, signs in ((law, [-1]), (derive.models.normal, [])):
        fit = model.fit(motors[0], formula=motors[2], backend="numpy")
        assert list(activation_energies(fit._fitted).values()) == signs


def test_the_probability_plot_can_be_drawn_alone(motors, tmp_path):
    asked = "fit", "exponential", *motors, "--at", "temp=60", "--plot", tmp_path / "out.svg"
    assert run(*asked, "--panels", "probability").exit_code == 0
    drawing = asked[-1].read_text(encoding="utf-8")
    assert drawing.count('id="axes_') == 1
    assert "Hours" in drawing and "in use: temp = 60" in drawing
    assert "Choose among: probability, residuals" in run(*asked, "--panels", "pie").stderr


def test_names_stay_text_and_a_failed_part_says_why(odd_fit, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise derive.ModelError("no room.")

    monkeypatch.setattr("derive.present.plots.likelihood.profile_curve", refuse)
    page = Page(odd_fit.report(tmp_path / "odd.html").read_text(encoding="utf-8"))
    assert not any(map(page.all, ("script", "b")))
    assert {"<b>odd</b>", "<script>$_$&", "0.5"} <= set(page.words)
    assert "Profile of <script>$_$& could not be produced: no room." in page.words
    assert "no room" in odd_fit.plot(tmp_path / "odd.svg").axes[0].texts[0].get_text().replace(
        "\n", " "
    )


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(life, tmp_path, name, start):
    model = ["--loglik", "event*log(r) - r*time", "--param", "r>0", "--backend", "numpy"]
    assert run("fit", *model, life, "--plot", tmp_path / name).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("flag", "name", "message"),
    [
        ("--plot", "out.jpg", "must end in"),
        ("--report", "out.png", "must end in"),
        ("--report", "absent/out.html", "folder does not exist"),
        ("--plot", "folder.png", "is a folder"),
    ],
)
def test_a_bad_output_is_refused_before_the_data_are_read(tmp_path, flag, name, message):
    (tmp_path / "folder.png").mkdir()
    result = run("fit", "weibull", tmp_path / "no-data.csv", flag, tmp_path / name)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_mean_is_barred_whole_and_unknown_latex_falls_back_to_text():
    assert '<mrow class="mean">' in formula(r"\overline{x y}", "Mean(x*y)")
    assert "<code>a &lt; b</code>" in formula(r"\nosuchcommand{a}", "a < b")
