"""Data in an index, in codes under a failure's header, or in an asset's log are not passed over."""

import io

import dask.dataframe as dd
import pandas as pd
import pytest
from derive.models import exponential

from derive import DataError, read_table

FRAME = pd.DataFrame(
    {"time": [4, 9, 15, 22], "event": [1, 0, 1, 1], "count": [1, 5, 2, 1], "g": list("aabb")}
)
MEAN = (4 + 45 + 30 + 22) / 4  # time on test over failures


def fitted(header, rows, **options):
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
    return exponential.fit(read_table(io.BytesIO(text.encode()), **options))


def coded(header, failed, survived, **options):
    rows = zip([4, 9, 15, 22, 31], [failed, survived, failed, survived, failed], strict=True)
    return fitted(f"Hours,{header}", rows, **options)


@pytest.mark.parametrize(
    "data",
    [
        FRAME.set_index("event"),
        FRAME.set_index(["count", "time"]),
        FRAME.rename_axis("entry"),
        FRAME.set_index(pd.date_range("2020", periods=4, name="entry")),
        FRAME.set_index(["event", "count"])["time"],
        dd.from_pandas(FRAME.set_index("event"), npartitions=2),
        list(FRAME.rename(columns={"count": "Count"}).itertuples()),
        {name: cells.values() for name, cells in FRAME.to_dict().items()},
    ],
)
def test_every_label_is_read(data):
    assert exponential.fit(data).params["scale"] == pytest.approx(MEAN)


def test_a_tally_is_no_list_of_times():
    ages = pd.Series([4, 4, 4, 9, 15, 15], name="time")
    for tally in (ages.value_counts(), ages.groupby(ages).size()):
        with pytest.raises(DataError, match=r"reset_index\(name='count'\)"):
            exponential.fit(tally)
        assert exponential.fit(tally.reset_index(name="count")).params == pytest.approx(
            {"scale": 51 / 6}
        )


@pytest.mark.parametrize("orient", ["dict", "index", "split", "tight"])
def test_a_nested_dict(orient):
    with pytest.raises(DataError, match=r"to_dict\('list'\)"):
        exponential.fit(FRAME.to_dict(orient))


def test_predictions_at_rows():
    fit = exponential.fit(FRAME, formula="g")
    new = pd.DataFrame({"g": ["b", "a"]})
    for at in (new.to_dict("records"), new.to_records(), new.set_index("g")):
        assert fit.quantile(0.5, at=at).value == pytest.approx([52 / 3 * 0.693147, 49 * 0.693147])


def test_codes_under_a_failures_header():
    doubt = "every unit is taken as failed"
    assert doubt in str(coded("failcode", 1, 2).notes)
    assert doubt in str(exponential.fit({"time": [4, 9, 15], "failcode": [1, 2, 1]}).notes)
    assert doubt in str(coded("Machine up", 0, 1).notes)
    assert doubt in str(coded("Machine no.", 0, 1).notes)
    assert doubt in str(coded("Mode", "wear", "crack").notes)
    for header, failed, survived in [("defectcode", 17, 0), ("Removal type", "U", "S")]:
        with pytest.raises(DataError, match="may tell failures from survivors"):
            coded(header, failed, survived)
        fit = coded(header, failed, survived, columns={"event": header}, censored=str(survived))
        assert fit.params["scale"] == pytest.approx(81 / 3)


def test_a_log_of_meter_readings():
    log = [("P1", 400), ("P2", 700), ("P1", 950), ("P2", 1800), ("P1", 2100)]
    assert "'Asset' repeats" in str(fitted("Asset,Hours", log).notes)
    assert "only rises" in str(fitted("Cumulative hours", [row[1:] for row in log]).notes)
    assert "repeats" not in str(fitted("Lot,Hours", log).notes)
    assert "repeats" not in str(fitted("Asset,Hours", [*log, ("P1", 300)]).notes)
