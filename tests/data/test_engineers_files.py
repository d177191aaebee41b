"""Files from test rigs, databases and fleet logs."""

from collections import Counter

import pytest
from data.life_files import AGES, FAILED, FANS, INF, fans, units

from derive import DataError

UNITS = list(zip(AGES, FAILED, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        "| Hours | Status |\n|---:|:--|\n" + "".join(f"| {a} | {'SF'[e]} |\n" for a, e in UNITS),
        fans("hours  status\n-----  ------", "S", "F", gap="  ") + "\n(10 rows affected)\n",
        fans("hours|status\n-----+------", "S", "F", gap="|") + "(10 rows)\n",
        "Hours at failure,Current hours\n"
        + "".join(f"{a},\n" if e else f",{a}\n" for a, e in UNITS),
    ],
    ids=["Markdown", "sqlcmd", "psql", "one of two ages"],
)
def test_it_needs_no_options(read, content):
    assert units(read(content)) == FANS


@pytest.mark.filterwarnings("error")
def test_infinities_in_a_spare_column_raise_no_warning(read):
    assert units(read("time,ratio\n5,inf\n7,inf\n9,-inf\n13,2.5\n")).total() == 4


@pytest.mark.parametrize(("exact", "failed"), [("=", []), ("", ["blank"])])
def test_signs_beside_the_ages_are_heeded(read, exact, failed):
    content = f"Sign,Cycles\n{exact},5\n>,7\n<,3\n{exact},9\n"
    with pytest.raises(DataError, match="--column event=Sign" + " --failed blank" * len(failed)):
        units(read(content))
    table = read(content, columns={"event": "Sign"}, failed=failed)
    assert units(table) == Counter([(5, 5), (7, INF), (-INF, 3), (9, 9)])


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("Hours,Cumulative failures\n5,1\n7,3\n9,4\n", "running total"),
        ("Failures\n50\n70\n95\n", "--column time=Failures"),
    ],
)
def test_advice_does_not_lead_to_a_wrong_fit(read, content, advice):
    with pytest.raises(DataError, match=advice):
        units(read(content))
