"""What else stands in a lab's sheet or a fleet's export, beside its units."""

import io
import zipfile
from collections import Counter

import pandas as pd
import pytest
from data.life_files import AGES, ALL_FAILED, FAILED, FANS, INF, fans, units, xlsx

from derive import DataError
from derive.data.files.life.found import lives_in

NAMED = [[f"SN{at}", age] for at, age in enumerate(AGES[:8], 101)]


def text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_levels_that_no_row_has_say_nothing(read):
    status = pd.Categorical(["SF"[each] for each in FAILED], ["S", "F", "Lost"])
    assert units(read(pd.DataFrame({"Hours": AGES, "State": status}).to_parquet())) == FANS


@pytest.mark.parametrize("save", [text, xlsx])
@pytest.mark.parametrize("footer", [[["Spec. min", 500], ["Chamber temp", 85]], [["Prüflast", 12]]])
def test_settings_below_the_units_are_no_units(read, save, footer):
    content = save([["Unit", "Hours"], *NAMED, [], *footer])
    with pytest.raises(DataError, match="--last-row 9;"):
        read(content)
    assert units(read(content, last_row=9)) == ALL_FAILED


@pytest.mark.parametrize("last", [["SN108"], ["QB1"], ["QB1", "QB2"]])
def test_units_below_an_empty_row_are_units(read, last):
    below = [[name, age] for name, age in zip(last, AGES[8 - len(last) : 8], strict=True)]
    assert units(read(text([["Unit", "Hours"], *NAMED[: -len(last)], [], *below]))) == ALL_FAILED


def test_a_subtotal_may_follow_its_groups_name(read):
    rows = [["Lot 1", age] for age in AGES[:4]] + [["Lot 1 Average", 862.5]]
    rows += [["Lot 2", age] for age in AGES[4:8]] + [["Lot 2 Average", 2827.5]]
    assert units(read(text([["Lot", "Hours"], *rows]))) == ALL_FAILED


def test_formulas_filled_down_past_the_data_are_no_units(read):
    rows = [[name, 5000, 5000 + age, ("=C2-B2", age)] for name, age in NAMED]
    rows += [["", "", "", ("=C10-B10", 0)]] * 3
    content = xlsx([["Unit", "Start meter", "End meter", "Hours"], *rows])
    with pytest.raises(DataError, match="If so, give --column time=Hours"):
        units(read(content))
    assert units(read(content, columns={"time": "Hours"})) == ALL_FAILED


@pytest.mark.parametrize("pattern", ['0" →"', "0↑", '"≥"0', 'General"†"'])
def test_a_sign_shown_on_some_ages_is_not_lost(read, pattern):
    with pytest.raises(DataError, match=r"write 1040\+"):
        units(read(xlsx([["Unit", "Cycles"], *NAMED], {(3, 1): pattern})))


def test_durations_may_differ_in_format(read):
    patterns = {(at, 0): ["[h]:mm", "[h]:mm:ss"][at % 2] for at in range(1, 5)}
    content = xlsx([["Run time"], [12.5], [30], [41.25], [60]], patterns)
    assert units(read(content)) == Counter((age, age) for age in (300, 720, 990, 1440))


def test_a_word_after_some_names_is_heeded(read):
    with pytest.raises(DataError, match="may tell failures from survivors"):
        units(read(text([["Unit", "Hours"], *NAMED, ["SN109 (susp)", 900]])))
    table = read(text([["Unit", "Hours"], *NAMED, ["SN109 (pulled)", 900]]))
    assert "has a mark" in str(lives_in(table).notes)


def test_a_zip_of_one_file_is_read_within_the_limit(read):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("out/fans.csv", fans("Hours,Status", "S", "F") + "\n" * 2000)
    assert units(read(saved.getvalue())) == FANS
    with pytest.raises(DataError, match="--max-size"):
        read(saved.getvalue(), max_size=1000)


def test_a_date_of_zeros_is_no_end(read):
    content = "In;Out\n13.01.2024;23.01.2024\n14.01.2024;00.00.0000\n"
    table = read(content, began="In", ended="Out", as_of="2024-01-31")
    assert units(table) == Counter([(10, 10), (17, INF)])


def test_downtime_is_no_life(read):
    assert units(read("operating_hours,downtime_hours\n310,4\n720,2.5\n1040,9\n")) == Counter(
        (age, age) for age in AGES[:3]
    )


def test_groups_of_one_size_may_have_been_inspected(read):
    content = "Hours,Failed,Survived\n100,1,19\n200,4,16\n300,9,11\n"
    with pytest.raises(DataError, match="--column upper=Hours --set lower=0"):
        units(read(content))
    table = read(content, columns={"failures": "Failed", "survivors": "Survived", "upper": "Hours"})
    assert units(table.with_constants({"lower": 0}))[-INF, 200] == 4


def test_an_event_table_is_read_by_its_advice_unless_units_enter_late(read):
    header = "event_at,removed,observed,censored,entrance,at_risk\n"
    content = header + "0,0,0,0,9,9\n5,3,2,1,0,9\n8,6,1,5,0,6\n"
    with pytest.raises(DataError, match="failures=observed --column survivors=censored"):
        units(read(content))
    columns = {"time": "event_at", "failures": "observed", "survivors": "censored"}
    assert units(read(content, columns=columns)) == {(5, 5): 2, (5, INF): 1, (8, 8): 1, (8, INF): 5}
    with pytest.raises(DataError, match="entered late"):
        units(read(header + "0,0,0,0,5,5\n5,3,2,1,4,9\n8,6,1,5,0,6\n", columns=columns))


@pytest.mark.parametrize("ends", [("tl", "tr"), ("Trun_Lower", "Trun_Upper")])
def test_two_ages_of_truncation_are_both_advised(read, ends):
    with pytest.raises(DataError, match="--column entry={} --column cutoff={}".format(*ends)):
        units(read("time,{},{}\n5,1,inf\n8,2,30\n12,0,40\n".format(*ends)))


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ([["Hours", "Percent of fleet"], [310, 12.5], [720, 54.2], [990, 33.4]], "adds up"),
        ([["Serial", "Hours"], *NAMED, NAMED[2]], "row 10 repeats another"),
    ],
)
def test_rows_that_may_not_be_one_unit_each_are_noted(read, rows, note):
    assert note in str(lives_in(read(text(rows))).notes)
