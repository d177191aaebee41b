"""A column that comes in parts, one for each data set or partition, is still one column."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from derive.models import exponential

from derive import DataError, ModelError

LEVELS = ["lo", "mid", "hi"]
TIME = np.array([10.0, 30, 50, 70, 100, 300])
GRADE = ["lo", "lo", "mid", "mid", "hi", "hi"]
CODE = np.array([11, 21, 12, 22, 13, 23])
FRAME = pd.DataFrame({"time": TIME, "g": pd.Categorical(GRADE, LEVELS, ordered=True)})
ABOVE = "I(g > 'lo')"


def loglik(*groups):
    """Of exponential lives with a mean for each group."""
    return pytest.approx(sum(-len(each) * (np.log(each.mean()) + 1) for each in groups))


BY_GRADE = loglik(TIME[:2], TIME[2:4], TIME[4:])


@pytest.mark.parametrize(
    "g",
    [
        [FRAME.g] * 2,
        [FRAME.g.array] * 2,
        [pl.Series(GRADE, dtype=pl.Enum(LEVELS))] * 2,
        pd.DataFrame([GRADE] * 2).astype(FRAME.g.dtype),
    ],
)
def test_many_data_sets_keep_the_order_of_levels(g):
    fits = exponential.fit_many({"time": [TIME] * 2, "g": g}, formula=ABOVE)
    assert fits.loglik[1] == loglik(TIME[:2], TIME[2:])


def test_many_data_sets_keep_a_factor_of_numbers():
    data = {"time": [FRAME.time] * 2, "k": [pd.Categorical(CODE % 10)] * 2}
    assert exponential.fit_many(data, formula="k").loglik[0] == BY_GRADE


@pytest.mark.parametrize("formula", ["g", "0 + g", "C(g, contr.sum)"])
def test_a_missing_label_spoils_only_its_own_data_set(formula):
    g = [GRADE, [*GRADE[:3], None, *GRADE[4:]]]
    fits = exponential.fit_many({"time": [TIME] * 2, "g": g}, formula=formula)
    assert fits.status.tolist() == ["converged", "bad_data"]
    assert fits.loglik[0] == BY_GRADE
    assert "row 4" in fits.reasons[1]


def in_files(folder, cut):
    for name, part in {"a": FRAME[:cut], "b": FRAME[cut:]}.items():
        part.assign(g=part.g.cat.remove_unused_categories()).to_parquet(folder / f"{name}.parquet")
    return dd.read_parquet(folder)


def test_partitions_that_list_some_levels_each_keep_their_order(tmp_path):
    assert exponential.fit(in_files(tmp_path, 3), formula=ABOVE).loglik == loglik(
        TIME[:2], TIME[2:]
    )
    with pytest.raises(DataError, match="read_parquet"):
        exponential.fit(tmp_path)
    assert exponential.fit(pd.read_parquet(tmp_path), formula="g").loglik == BY_GRADE


def test_partitions_that_settle_no_order_are_refused(tmp_path):
    frame = in_files(tmp_path, 4)
    with pytest.raises(DataError, match=r"column 'g'.*set_categories"):
        exponential.fit(frame, formula=ABOVE)
    stated = frame.assign(g=frame.g.cat.set_categories(LEVELS))
    assert exponential.fit(stated, formula=ABOVE).loglik == loglik(TIME[:2], TIME[2:])


def test_a_code_is_spelled_without_a_decimal_point():
    formula = "C(k.astype(str).str[-1])"
    assert exponential.fit({"time": TIME, "k": CODE}, formula=formula).loglik == BY_GRADE
    with pytest.raises(ModelError, match=r"Write C\(k\)"):
        exponential.fit({"time": TIME, "k": CODE + 2**60}, formula="C(k.astype(str))")


def test_advice_on_factors_of_numbers_works():
    data = {"time": TIME, "k": pd.Categorical([1, 1, 2, 2, 2, 2])}
    with pytest.raises(ModelError, match=r"log\(v.astype\(float\)\)"):
        exponential.fit(data, formula="log(k)")
    assert exponential.fit(data, formula="log(k.astype(float))").loglik == loglik(
        TIME[:2], TIME[2:]
    )
    data["k"] = np.float32(CODE % 10 / 10)
    with pytest.raises(ModelError, match="single precision"):
        exponential.fit(data, formula="C(k, contr.treatment(0.2))")
    assert exponential.fit(data, formula="C(1*k, contr.treatment(0.2))").loglik == BY_GRADE


def test_advice_on_lists_and_expressions_works():
    frame = pl.DataFrame({"time": TIME, "g": GRADE})
    with pytest.raises(DataError, match="to_series"):
        exponential.fit(frame, weights=pl.col("time"))
    lists = frame.group_by("g", maintain_order=True).agg("time")
    with pytest.raises(DataError, match=r"list\(column\)"):
        exponential.fit_many(lists)
    assert exponential.fit_many({"time": list(lists["time"])}).loglik.sum() == BY_GRADE


def test_labels_in_other_rows_are_pointed_out_after_a_fit():
    fit, shifted = exponential.fit(FRAME, formula="g"), pd.Series(CODE // 10, index=range(1, 7))
    with pytest.warns(UserWarning, match="'cluster' is paired"):
        fit.sandwich(cluster=shifted)
    with pytest.warns(UserWarning, match="'time' is paired"):
        fit.reliability(shifted, at=FRAME[["g"]], method="wald")


def test_the_series_of_one_data_set_are_in_one_order():
    with pytest.raises(DataError, match="another order"):
        exponential.fit_many({"time": [FRAME.time[::-1]], "g": [FRAME.g]}, formula="g")
    data = {"time": [FRAME.time, FRAME.time[::-1]], "g": [FRAME.g, FRAME.g[::-1]]}
    assert exponential.fit_many(data, formula="g").loglik[1] == BY_GRADE


def test_a_list_of_arrow_cells_is_a_column():
    data = {"time": list(pa.array(TIME)), "g": list(pa.array(GRADE))}
    assert exponential.fit(data, formula="g").loglik == BY_GRADE


@pytest.mark.parametrize("formula", ["0 + b", "b", "I(~b)"])
def test_parquet_keeps_booleans(tmp_path, formula):
    frame = pd.DataFrame({"time": TIME, "b": TIME > 40})
    frame.to_parquet(file := tmp_path / "lives.parquet")
    ours, theirs = (exponential.fit(each, formula=formula) for each in (file, frame))
    assert (ours.params, ours.notes) == (pytest.approx(theirs.params), theirs.notes)


def test_weighted_rows_of_a_file_are_not_called_single_units(tmp_path):
    frame = pd.DataFrame({"time": TIME, "event": 1, "zq": [4, 9, 7, 12, 5, 3]})
    frame.to_parquet(file := tmp_path / "lives.parquet")
    assert "one unit" in str(exponential.fit(file).notes)
    assert "one unit" not in str(exponential.fit(file, weights=CODE).notes)
