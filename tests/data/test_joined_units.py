"""A row that names several units, and columns whose advice once hid the survivors."""

from collections import Counter

import pytest
from derive.models import exponential

from derive.data.files.life import life_columns
from derive.errors import DataError

AGES = [412, 530, 950, 1310, 1720, 2260]
FAILED = [1, 0, 1, 1, 0, 1]


def named(names):
    rows = (f'"{n}",{a},{"SF"[e]}\n' for n, a, e in zip(names, AGES, FAILED, strict=True))
    return "Serial,Hours,Status\n" + "".join(rows)


def coded(header, failed, survived):
    rows = (f"{a},{failed if e else survived}\n" for a, e in zip(AGES, FAILED, strict=True))
    return f"Hours,{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    "name", ["SN05-SN30", "SN05-30", "SN05 bis SN30", "SN05..SN30", "SN05, SN06", "SN40/SN41"]
)
def test_a_range_or_list_of_names_is_not_one_unit(read, name):
    with pytest.raises(DataError, match="may stand for several units"):
        life_columns(read(named(["SN01", "SN02", "SN03", "SN04", name, "SN31"])))


@pytest.mark.parametrize("name", ["SN04-7", "SN05-1", "SN77-345", "SN05-06-07A"])
def test_a_name_with_a_suffix_is_one_unit(read, name):
    life = life_columns(read(named(["SN01", "SN02", "SN03", "SN04", name, "SN31"])))
    assert life["event"].tolist() == FAILED


def test_a_decimal_comma_joins_nothing(read):
    life = life_columns(read(named(["11", "12", "13,75", "14", "15", "16"])))
    assert life["event"].tolist() == FAILED


@pytest.mark.parametrize(
    ("header", "failed", "survived", "name", "code"),
    [
        ("In use", "0", "1", "In use", "1"),
        ("Claim cost", "120.5", "0", "Claim cost", "0"),
        ("Status,Failure mode", "Closed,wear", "Closed,n/a", "Failure mode", "n/a"),
    ],
)
def test_the_advice_finds_the_survivors(read, header, failed, survived, name, code):
    text = coded(header, failed, survived)
    with pytest.raises(DataError, match=f"event={name}' --censored {code}"):
        life_columns(read(text))
    life = life_columns(read(text, columns={"event": name}, censored=[code]))
    assert life["event"].tolist() == FAILED


def test_is_failure_has_one_sense(read):
    assert life_columns(read(coded("is_failure", "True", "False")))["event"].tolist() == FAILED


def test_a_number_after_a_survivor_code_is_not_dropped(read):
    text = coded("Status", "F", "S (18)")
    with pytest.raises(DataError, match="stands for several units"):
        life_columns(read(text, columns={"event": "Status"}, censored=["S (18)"]))


def test_an_end_of_99991231_is_none(read):
    text = "In,Out\n20240101,20240111\n20240101,99991231\n20240105,20240125\n"
    life = life_columns(read(text, began="In", ended="Out", as_of="2024-01-31"))
    assert Counter(zip(life["time"], life["event"], strict=True)) == Counter(
        [(10, True), (30, False), (20, True)]
    )


@pytest.mark.parametrize(
    "names",
    [
        ["B7-01", "B7-02", "B7-03", "B7-04", "B7-05", "B7-06 to B7-30"],
        ["24-001", "24-002", "24-003", "24-004", "24-005", "24-006..030"],
        ["A1, A7", "A3", "A2, A9, A4", "A5", "A12, A13", "A6, A8"],
        ["1", "2", "3", "4", "5", "18 pcs"],
    ],
)
def test_other_ways_to_name_several(read, names):
    with pytest.raises(DataError, match="may stand for several units"):
        life_columns(read(named(names)))


def test_a_lot_with_a_dash_is_no_range(read):
    life = life_columns(read(named(["3", "1-2", "4", "3", "4", "1-2"]).replace("Serial", "Lot")))
    assert life["event"].tolist() == FAILED


def test_a_survivor_at_a_run_of_nines_is_noted(tmp_path):
    (file := tmp_path / "a.csv").write_text(coded("Status", "F", "S") + "99999,S\n")
    assert "99999 is taken for an age" in " ".join(exponential.fit(file).notes)
