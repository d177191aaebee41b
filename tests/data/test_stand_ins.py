"""Containers that stand for a table, or that change its types, give the table's own fit."""

import io
import sqlite3
from contextlib import closing
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from derive.models import exponential, weibull

from derive import DataError

FRAME = pd.DataFrame({"time": [900.0, 1300, 410, 640, 96, 85], "v": [26, 26, 30, 30, 34, 34]})
FLAGS = FRAME.assign(b=np.array([True, False] * 3, dtype=object))
MEANS = [1100, 525, 90.5]  # of the times at each v


def test_readers_and_records_are_read_whole(tmp_path):
    table = pa.Table.from_pandas(FRAME)
    pq.write_table(table, path := tmp_path / "lives.parquet")
    with closing(sqlite3.connect(":memory:")) as base:
        FRAME.to_sql("lives", base, index=False)
        base.row_factory = sqlite3.Row
        rows = base.execute("select * from lives").fetchall()
    for data in (
        *(ds.dataset(path), ds.dataset(path).scanner(), table.to_reader()),
        *(pq.ParquetFile(path), pq.ParquetDataset(path)),
        *(table.to_struct_array(), pl.from_pandas(FRAME).to_struct(), rows),
        pd.read_csv(io.StringIO(FRAME.to_csv(index=False)), chunksize=2),
    ):
        fit = exponential.fit(data, formula="C(v)")
        assert fit.mean_life(at={"v": [26, 30, 34]}, method="wald").value == pytest.approx(MEANS)


def test_half_precision_keeps_its_decimals():
    data = FRAME.assign(v=np.repeat([0.1, 0.3, 0.7], 2).astype(np.float16))
    for formula, means in (("C(v)", MEANS), ("I(v > 0.3)", [812.5, 812.5, 90.5])):
        fit = exponential.fit(data, formula=formula)
        assert fit.mean_life(at={"v": [0.1, 0.3, 0.7]}, method="wald").value == pytest.approx(means)


def test_decimals_that_dask_made_text_have_a_slope():
    frame = dd.from_pandas(FRAME.assign(v=[Decimal(v) / 10 for v in FRAME.v]), npartitions=2)
    assert weibull.fit(frame, formula="v").params["scale.v"] == pytest.approx(-3.160, abs=1e-3)
    assert "scale.v[T.3.4]" in exponential.fit(frame.astype({"v": str}), formula="v").names


def test_booleans_that_dask_made_text_are_restored_or_refused():
    frame = dd.from_pandas(pd.concat([FLAGS, FRAME[:1]], ignore_index=True), npartitions=2)
    with pytest.raises(DataError, match=r"row 7 .* missing"):
        exponential.fit(frame, formula="b:v")
    hidden = frame.dropna().persist()
    with pytest.raises(DataError, match=r"frame\['b'\] == 'True'"):
        exponential.fit(hidden, formula="b:v")
    as_text = exponential.fit(hidden, formula="b").mean_life(at={"b": False}, method="wald")
    assert as_text.value == pytest.approx(675)
    hidden["b"] = hidden["b"] == "True"
    product = exponential.fit(FRAME.assign(v=[26, 0, 30, 0, 34, 0]), formula="v")
    for data in (frame.dropna().assign(other=1), hidden):
        assert exponential.fit(data, formula="b:v").loglik == pytest.approx(product.loglik)
