"""The reference life files, through the command, with the advice of each refusal followed."""

import json
import re
import shlex

import pytest
from cli.running import run

# The first reading that each refusal offers; of decimal marks, the author's.
ADVICE = re.compile(r"give (--column .*?)(?:; if|\. If)|give (--last-row \d+)|(--decimal ,)")


def test_each_reference_file_gives_its_answer(shared):
    folder = shared / "reference" / "files"
    for case in json.loads((folder / "cases.json").read_text()):
        command = ["fit", "weibull", str(folder / case["file"]), "--json", *case["options"]]
        result = run(*command)
        if result.exit_code:
            assert case["may_refuse"], result.stderr
            advice = "".join(ADVICE.search(result.stderr).groups(""))
            result = run(*command, *shlex.split(advice))
        found = json.loads(result.stdout)
        assert found["n"] == found["counts"]["units"] == case["units"], case["file"]
        assert found["params"] == pytest.approx(case["params"], rel=1e-7), case["file"]
        assert found["loglik"] == pytest.approx(case["loglik"], rel=1e-10), case["file"]


def test_dates_counts_and_notes_in_the_terminal(write):
    file = write(
        "a.csv", "In,Out,Lot,Rig\n1/2/2020,11/2/2020,a,x\n1/2/2020,,b,x\n1/2/2020,3/2/2020,b,x"
    )
    dates = ["--began", "In", "--ended", "Out", "--as-of", "2020-02-21", "--date-order", "dmy"]
    result = run("fit", "exponential", file, *dates, "--cluster", "Lot")
    assert "16.00000" in result.stdout  # 32 days on test, over two failures
    assert "3 units: 2 failed, 1 right-censored; from 'days from In to Out'" in result.stdout
    assert result.stderr.endswith("not used: 'Rig'\n")
