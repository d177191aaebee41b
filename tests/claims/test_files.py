import pytest
import sympy as sp
from cli.running import run, run_json

import derive.claims

PAPER = """
import sympy as sp
from derive.claims import Claims

k = sp.Symbol("k", positive=True)
claims = Claims("A paper | & more")
claims.equal("(1)", k, sp.gamma(k + 1) / sp.gamma(k))
claims.equal("(2)", 1 / k, sp.gamma(k + 1) / sp.gamma(k), correction=k, note="Upside down.")
claims.printed("root", "1.414", lambda: print("working") or sp.sqrt(2))
claims.printed("p_f", "1.181", 1.19750443703, expect="refuted")
claims.printed("long", "2.0", 2, slow=True)
"""


@pytest.fixture
def paper(tmp_path):
    path = tmp_path / "paper.py"
    path.write_text(PAPER)
    return path


def test_json_has_every_verdict_and_value(paper):
    claims = {each["label"]: each for each in run_json("verify", paper)["claims"]}
    verdicts = [each["verdict"] for each in claims.values()]
    assert verdicts == ["proved", "refuted", "confirmed", "refuted", "skipped"]
    assert (claims["root"]["claimed"], claims["root"]["derived"]) == (1.414, 2**0.5)
    assert claims["(2)"]["expected"] == "refuted"
    assert claims["(2)"]["counterexample"] == {"k": "2"}
    assert claims["(2)"]["correction"]["verdict"] == "proved"
    assert run_json("verify", paper, "--full")["claims"][-1]["verdict"] == "confirmed"


@pytest.mark.parametrize(
    "line",
    [
        'claims.equal("new", k, k + 1)',
        'claims.equal("new", k, k, expect="refuted")',
        'claims.equal("new", k, k + 1, correction=k + 2)',
    ],
)
def test_an_unexpected_verdict_fails_the_command_and_pytest(paper, line):
    paper.write_text(PAPER + line)
    result = run("verify", paper)
    assert result.exit_code == 1
    assert "1 NOT as expected" in result.stdout
    with pytest.raises(AssertionError, match="new: expected"):
        derive.claims.check(paper)


def test_one_call_runs_the_file_and_another_gives_its_errata(paper):
    assert len(derive.claims.check(paper)) == 5
    assert derive.claims.errata(paper).splitlines()[2:] == [
        r"| (2) | $\frac{1}{k}$ | $k$ | Upside down. |",
        r"| p\_f | 1.181 | 1.1975044 | printed 1.181, derived 1.19750443703 |",
    ]


KINDS = """
claims.equal("smudge", k, -k, kind="copy")
claims.equal("digits", 0.5773 * k, sp.EulerGamma * k, expect="refuted")
claims.equal("slip", k, 2 * k, kind="misprint")
claims.equal("grave", k, sum(sp.log(k + i) ** 2 / (k + i) for i in range(1, 20)), kind="error")
"""


def test_a_slip_that_is_carried_on_counts_once(paper):
    slips = """
claims.equal("sign", -k, k, kind="error")
claims.equal("apart", 2 * k, k, kind="error")
claims.equal("next", -2 * k, 2 * k, follows="sign")
claims.equal("last", -3 * k, 3 * k, follows="next")
"""
    paper.write_text(PAPER + slips)
    found = run_json("verify", paper, paper)
    assert found["errata"]["error"] == 4
    assert [each["follows"] for each in found["claims"][:4]] == [None, None, "sign", "sign"]
    shown = run("verify", paper).stdout
    assert "2 errors that change results [sign is carried into 2 more claims]" in shown
    assert "| last: carried from sign | the same slip |" in derive.claims.errata(paper)
    paper.write_text(PAPER + 'claims.equal("lost", k, -k, follows="none")')
    with pytest.raises(derive.ModelError, match="no erratum above it"):
        derive.claims.check(paper)


def test_errata_lead_with_errors_everywhere(paper):
    paper.write_text(PAPER + KINDS)
    found = run_json("verify", paper)
    assert [each["kind"] for each in found["claims"][:3]] == ["error", "misprint", "copy"]
    assert found["errata"] == {
        "error": 1,
        "unclassified": 2,
        "misprint": 1,
        "rounding": 1,
        "copy": 1,
    }
    lines = run("verify", paper, "--report", paper.with_name("out.md")).stdout.splitlines()
    assert lines[1].split()[:3] == ["grave", "refuted:", "error"]
    assert "Errata: 1 error that changes results" in lines[-1]
    report = paper.with_name("out.md").read_text(encoding="utf-8")
    order = [
        "### Errors that",
        "| grave",
        "### Misprints",
        "### Differences",
        "| digits",
        "### Poss",
    ]
    assert sorted(order, key=report.index) == order
    first = derive.claims.errata(paper).splitlines()[2]
    assert first.startswith("| grave | error that changes results |")
    assert " where $Q_{1} = " in first
    assert all(rf"\left(k + {i} \right)" in first for i in range(1, 20))


@pytest.mark.parametrize(
    ("name", "title"), [("out.md", r"A paper \| \& more"), ("out.tex", r"\& more")]
)
def test_reports(paper, name, title):
    assert run("verify", paper, "--report", paper.with_name(name)).exit_code == 0
    text = paper.with_name(name).read_text(encoding="utf-8")
    assert title in text
    assert r"\frac{1}{k}" in text


@pytest.mark.parametrize(
    ("arguments", "exit_code", "start"),
    [
        (["-sqrt(x^2)", "-x", "--where", "x>0"], 0, "proved"),
        (["sqrt(x^2)", "x"], 1, "refuted: at x = -1"),
        (["1.190", "1.18959"], 0, "confirmed"),
        (["1.190", "1.1894"], 1, "refuted: agrees to 3 of the 4 digits printed"),
        (["1.190", "1.1894", "--tolerance", "1e-3"], 0, "confirmed"),
        (["x/25", "x/n", "--at", "n=25"], 0, "confirmed"),
        (["log(x) >= x - 1", "--where", "x>0"], 1, "refuted"),
        (["1 + x/2 + O(x^2)", "exp(x)"], 1, "refuted: the remainder"),
        (["limit(sin(x)/x, x, 0)", "2"], 1, "refuted"),
        (["oo", "integral(1/x, (x, 1, oo))"], 0, "confirmed"),
        (["Mean(a*x)^2", "Mean(a^2)*Mean(x)^2", "--data", "x"], 0, "confirmed"),
    ],
)
def test_two_expressions(arguments, exit_code, start):
    result = run("verify", *arguments)
    assert (result.exit_code, result.stdout[: len(start)]) == (exit_code, start)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("x = 1", [], "lists no claims"),
        (PAPER + 'claims.equal("(1)", k, k)', [], "two claims are labelled"),
        (PAPER + 'claims.printed("new", "1", lambda: 1 / 0)', [], "'new' cannot be run"),
        (PAPER, ["--report", "out.pdf"], ".md or .tex"),
        (PAPER, ["--where", "k>0"], "two expressions"),
        (PAPER, ["--tolerance", "0.1"], "give tolerance= to the claim"),
        (PAPER, ["--at", "k"], "cannot read --at"),
        (PAPER + 'claims.equal("new", k, 1, kind="typo")', [], "error, misprint"),
        (PAPER, ["--jsno"], "no option --jsno"),
        (PAPER, ["nothing"], "no study 'nothing'"),
    ],
)
def test_bad_input(paper, text, options, words):
    paper.write_text(text)
    result = run("verify", paper, *options)
    assert result.exit_code == 2
    assert words in result.stderr


def test_an_erratum_shows_only_what_can_replace_the_claim():
    x, claims = sp.Symbol("x", positive=True), derive.claims.Claims()
    claims.density("(1)", 2 * sp.exp(-x), (x, 0, sp.oo), kind="error")
    claims.printed("(2)", "3.141592655", sp.pi, kind="rounding")

    def alternating(size, rng):
        return [[9 + 2 * (i % 2), 1 / 3 + 2 * (i % 2)] for i in range(size)]

    claims.simulated("(3)", ["15.0", "1.3"], alternating, replicates=100, kind="error")
    table = derive.claims.errata(claims)
    assert "| nowhere negative, with a total of 1 |" in table
    assert "| 3.141592655 | 3.141592654 |" in table
    assert "| 15.0, 1.3 | 10 ± 0.032, 1.333 ± 0.032 |" in table


def test_errata_keep_the_notation_of_the_paper():
    z = sp.Symbol("z", real=True)
    cdf, claims = (1 + sp.erf(z / sp.sqrt(2))) / 2, derive.claims.Claims()
    claims.equal("(1)", 1 - cdf, cdf, correction=cdf)
    claims.equal("(2)", 2 * sp.erf(z), sp.erf(z), correction=sp.erf(z))
    claims.printed("(3)", ["1.180", "7.20%"], [1.25, 0.0625], expect="refuted")
    table = derive.claims.errata(claims)
    assert r"$1 - \Phi{\left(z \right)}$ | $\Phi{\left(z \right)}$" in table
    assert r"$2 \operatorname{erf}{\left(z \right)}$" in table
    assert "| 1.180, 7.20% | 1.25, 6.25% |" in table
