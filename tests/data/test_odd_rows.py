"""A row that its text sets apart is named in a note, in any language and under any header."""

import pytest
from derive.models import exponential

AGES = [412, 530, 950, 1310, 1720, 2260]


def notes(tmp_path, header, labels):
    rows = [f'"{label}",{age}' for label, age in zip(labels, AGES, strict=True)]
    (file := tmp_path / "a.csv").write_text("\n".join([f"{header},Hours", *rows]), "utf-8")
    fit = exponential.fit(file)
    assert fit.params["scale"] == pytest.approx(sum(AGES) / 6)
    return " ".join(fit.notes)


@pytest.mark.parametrize("odd", ["SN106 (elossa)", "Vaatimus", "SN106#", "[SN106]"])
def test_a_name_that_breaks_the_pattern_is_quoted(tmp_path, odd):
    found = notes(tmp_path, "Serial", [*(f"SN10{k}" for k in range(5)), odd])
    assert f"the rows with '{odd}' are named unlike the rest" in found


def test_comments_under_an_unknown_header_are_quoted(tmp_path):
    said = ["laakeri hajosi", "akseli poikki", "tiiviste vuoti", "yhä käytössä", "vuoto", "kuluma"]
    assert "'yhä käytössä'" in notes(tmp_path, "Huomio", said)


@pytest.mark.parametrize(
    "labels",
    [
        ["A7-11", "B2", "103", "X9/4", "7f3c", "K_12"],
        [f"Pump no. {k}" for k in range(6)],
        ["Lyon", "New York", "Oslo", "San Jose", "Busan", "Graz"],
    ],
)
def test_plain_names_draw_no_such_note(tmp_path, labels):
    found = notes(tmp_path, "Name", labels)
    assert "unlike" not in found and "is not read" not in found
