"""What else stands in a lab's sheet or a fleet's export, beside its units."""

import io
import zipfile
from collections import Counter

import pandas as pd
import pytest
from data.life_files import AGES, ALL_FAILED, FAILED, FANS, INF, fans, units, xlsx

from derive import DataError, models
from derive.data.files.life.found import lives_in
from derive.data.nevada import shipments_in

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


@pytest.mark.parametrize("header", ["Group", "Status", "Failure"])
@pytest.mark.parametrize("words", [("Failures", "Suspensions"), ("Cracked", "Still running")])
def test_no_advice_gives_one_sense_to_the_blanks_of_an_outline(read, header, words):
    rows = [[words[at > 3] if at in (0, 4) else "", age] for at, age in enumerate(AGES)]
    with pytest.raises(DataError, match="first fill it in") as refusal:
        units(read(text([[header, "Hours"], *rows])))
    assert "ed blank" not in str(refusal.value)
    rows = [[words[at > 3], age] for at, age in enumerate(AGES)]
    table = read(text([[header, "Hours"], *rows]), columns={"event": header}, censored=words[1])
    assert units(table) == Counter((a, INF if at > 3 else a) for at, a in enumerate(AGES))


def test_a_number_format_may_colour_the_survivors(read):
    red = {(at + 1, 0): "[Red]0" for at, failed in enumerate(FAILED) if not failed}
    content = xlsx([["Hours"], *([age] for age in AGES)], red)
    with pytest.raises(DataError, match="cell-format"):
        units(read(content))
    assert units(read(content, columns={"event": "cell-format"}, censored="font-RED")) == FANS


@pytest.mark.parametrize(
    "rows",
    [
        "44197,44297\n44228,\n",
        "44197,44297\n44228,2958465\n",
        "2021-01-01,2021-04-11\n2021-02-01,In service\n",
        "2021-01-01,2021-04-11\n2021-02-01,1970-01-01\n",
    ],
)
def test_dates_as_exports_write_them(read, rows):
    table = read("Fitted,Failed\n" + rows, began="Fitted", ended="Failed", as_of="2021-12-31")
    assert units(table) == Counter([(100, 100), (333, INF)])


def test_readings_are_no_day_numbers(read):
    with pytest.raises(DataError, match="--as-of is a date"):
        read("On,Off\n120,900\n300,\n", began="On", ended="Off", as_of="2021-12-31")


def test_initials_of_the_kinds_of_row(read):
    rows = "10,L\n20,E\n30,R\n40,E\n"
    right = Counter([(-INF, 10), (20, 20), (30, INF), (40, 40)])
    with pytest.raises(DataError, match="--column event=Type "):
        units(read("Hours,Type\n" + rows))
    assert units(read("Hours,Type\n" + rows, columns={"event": "Type"})) == right
    assert units(read("Hours,Status\n" + rows)) == right


def test_a_count_under_a_header_in_an_unknown_language(read):
    def content(cells):
        return text([["Czas [h]", "Liczba sztuk"], *zip(AGES[:8], cells, strict=True)])

    counted = content([2, 3, 3, 2, 4, 5, 2, 3])
    with pytest.raises(DataError, match="count=Liczba sztuk"):
        units(read(counted))
    assert units(read(counted, columns={"count": "Liczba sztuk"})).total() == 24
    assert units(read(content([2, 3, 4, 2, 3, 4, 2, 3]))) == ALL_FAILED


def test_an_archive_of_several_files_names_them(read):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("lives.xlsx", xlsx(NAMED))
        archive.writestr("README.txt", "Fans")
    with pytest.raises(DataError, match=r"'lives\.xlsx', 'README\.txt'\. Unpack"):
        read(saved.getvalue())


def test_days_of_sale_are_no_shipments(read):
    assert shipments_in(read("Sold,Miles,Dealer\n2021-03-01,900,A\n2021-04-01,700,B\n")) is None


def test_turkish_letters_read_as_western_ones_are_doubted(read):
    assert "--encoding" in read("Saat;Durum\n12;Arızalı\n".encode("cp1254")).notes[0]


def test_the_note_on_an_earlier_age_leads_to_intervals(read):
    rows = "250,310\n600,720\n900,1040\n1100,1380\n"
    fit = models.exponential.fit(read("Check,Hours\n" + rows))
    assert any("rename it 'Last inspected'" in note for note in fit.notes)
    bounds = [(250, 310), (600, 720), (900, 1040), (1100, 1380)]
    assert units(read("Last inspected,Hours\n" + rows)) == Counter(bounds)


def test_a_column_set_aside_is_named_by_its_header(read):
    table = read(text([["Unit", "Hours"], *NAMED]), columns={"unused": "Unit"})
    assert "not used: 'Unit'" in models.exponential.fit(table).notes


@pytest.mark.parametrize(
    ("header", "failure", "survivor"),
    [
        ("Hours,Status", "{0},F", "{0},S"),
        ("Start,End", "{0},{0}", "{0},*"),
        ("Hours,Failed,Suspended", "{0},2,0", "{0},0,3"),
    ],
)
@pytest.mark.parametrize("second", ["rig fault", "Wear"])
def test_failure_modes_that_are_pooled_are_named(read, header, failure, survivor, second):
    rows = [
        [failure.format(age), second if age == 720 else "wear"]
        if failed
        else [survivor.format(age), "none"]
        for age, failed in zip(AGES, FAILED, strict=True)
    ]
    notes = " ".join(lives_in(read(text([[header, "Mode"], *rows]))).notes)
    assert ("pooled" in notes) == (second == "rig fault")
    assert ("('wear', 'rig fault')" in notes) == (second == "rig fault")


def test_spans_under_a_header_of_hours_are_in_hours(read):
    frame = pd.DataFrame({"Hours": pd.to_timedelta(AGES, "h"), "event": FAILED})
    assert units(read(frame.to_parquet())) == units(read(frame.to_csv(index=False))) == FANS


def test_durations_are_not_mixed_with_days(read):
    with pytest.raises(DataError, match="Convert them to one"):
        units(read("time,entry\n123:30,2 days\n250:00,3 days\n410:15,1 days\n"))
