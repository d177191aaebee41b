"""One answer, whatever holds the table. Expected values are from survreg, or in closed form."""

import datetime
import io
import json
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from derive.models import exponential, weibull
from pyarrow import parquet

import derive

dd = pytest.importorskip("dask.dataframe")

TIME, V = [900.0, 1300, 410, 640, 96, 85], [26, 26, 30, 30, 34, 34]
DATA = {"time": TIME, "v": V}
GRADES, ORDER = ["mid", "mid", "high", "high", "low", "low"], ["low", "mid", "high"]


def b10(fit, **at):
    return fit.quantile(0.1, at=at, method="wald").value


def saved(table):
    """A table as a Parquet file."""
    stream = io.BytesIO()
    if isinstance(table, pl.DataFrame):
        table.write_parquet(stream)
    else:
        parquet.write_table(pa.table(table), stream, row_group_size=4)
    return io.BytesIO(stream.getvalue())


def in_two_partitions(data):
    return dd.from_pandas(pd.DataFrame(data), 2)


def as_csv(data):
    return io.StringIO(pd.DataFrame(data).to_csv(index=False))


@pytest.mark.parametrize(
    "term",
    [
        "I(v - v.mean())",
        "I(v - np.mean(v))",
        "I(v - v.min())",
        "I(v - v.median())",
        "I(v.rank())",
        "log(v / v.iloc[0])",
        "C(v >= np.sort(v)[v.size // 2])",
        "np.cumsum(v)",
        "np.minimum(v, v.max())",
        "center(v - v.mean())",
    ],
)
def test_a_term_that_reads_other_rows_is_fitted_but_never_predicted(term):
    fit = weibull.fit(DATA, formula=term)
    with pytest.raises(derive.ModelError, match=r"center\(v\)"):
        b10(fit, v=[22, 34])


@pytest.mark.parametrize("term", ["center(v)", "I(v - 30)", "scale(v)", "poly(v, 1)", "I(v / 10)"])
def test_the_advice_gives_the_right_prediction(term):
    assert b10(weibull.fit(DATA, formula=term), v=[22, 34]) == pytest.approx([2661.08, 60.01], 1e-4)


def test_many_data_sets_never_pool_a_term():
    one = weibull.fit(DATA, formula="I(v.rank())")
    many = weibull.fit_many({"time": [TIME] * 3, "v": V}, formula="I(v.rank())")
    assert {name: each[2] for name, each in many.params.items()} == pytest.approx(one.params)
    with pytest.raises(derive.ModelError, match="differ between the data sets"):
        weibull.fit_many({"time": [TIME] * 2, "v": [V, TIME]}, formula="I(v - v.mean())")


@pytest.mark.parametrize(
    "make",
    [
        lambda: pd.DataFrame(DATA).astype({"v": "category"}),
        lambda: DATA | {"v": pd.Categorical(np.array(V, dtype=float))},
        lambda: derive.read_table(as_csv(DATA), labels="v"),
        lambda: pa.table(DATA | {"v": pa.array(V).dictionary_encode()}),
        lambda: saved(DATA | {"v": pa.array(V).dictionary_encode()}),
        lambda: saved(pd.DataFrame(DATA).astype({"v": "category"})),
        lambda: dd.from_pandas(pd.DataFrame(DATA), 3).astype({"v": "category"}),
    ],
)
def test_a_factor_of_numbers_stays_a_factor(make):
    fit, named = weibull.fit(make(), formula="v"), weibull.fit(DATA, formula="C(v)")
    assert list(fit.params.values()) == pytest.approx(list(named.params.values()))
    for level in (30, 30.0, [34, 26]):
        assert b10(fit, v=level) == pytest.approx(b10(named, v=level))
    for each in (fit, named):
        with pytest.raises(derive.DataError, match="level 99"):
            b10(each, v=99)


@pytest.mark.parametrize("form", [dict, pd.DataFrame, pl.DataFrame, pa.table, saved])
def test_decimals_are_numbers(form):
    fit = weibull.fit(form(DATA | {"v": [Decimal(v) / 10 for v in V]}), formula="v")
    assert (fit.params["scale.v"], fit.params["shape"]) == pytest.approx((-3.160, 3.191), abs=5e-4)


def graded(ordered=True):
    return pd.DataFrame({"time": TIME, "g": pd.Categorical(GRADES, ["no", *ORDER], ordered)})


def as_enum():
    return pl.DataFrame({"time": TIME, "g": pl.Series(GRADES, dtype=pl.Enum(["no", *ORDER]))})


@pytest.mark.parametrize(
    "make",
    [
        graded,
        as_enum,
        lambda: pa.table(graded()),
        lambda: pa.table(graded(False)),
        lambda: pa.table(graded()).replace_schema_metadata().to_batches()[0],
        lambda: pa.table(graded()).to_pandas(types_mapper=pd.ArrowDtype),
        lambda: as_enum().to_arrow(),
        lambda: saved(graded()),
        lambda: saved(graded(False)),
        lambda: saved(as_enum()),
        lambda: dd.from_pandas(graded(), 3),
    ],
)
def test_levels_keep_their_order(make):
    means = np.log([90.5, 1100, 525])
    expected = {"Intercept": means[0], "g[T.mid]": means[1] - means[0]}
    expected = {f"scale.{k}": v for k, v in (expected | {"g[T.high]": means[2] - means[0]}).items()}
    fit = exponential.fit(make(), formula="g")
    assert fit.names == tuple(expected) and fit.params == pytest.approx(expected)
    drawn = exponential.simulate(expected, data=make(), formula="g", replicates=2, seed=1)
    assert tuple(exponential.fit_many(drawn, formula="g").params) == fit.names
    information = exponential.information(at=expected, data=make(), formula="g")
    assert np.diagonal(information) == pytest.approx([6, 2, 2])


def test_a_plan_keeps_the_order_of_levels():
    truth = {"scale.Intercept": 1, "scale.g[T.mid]": 1, "scale.g[T.high]": 2}
    table = derive.read_table(saved(graded().assign(count=2).drop(columns="time")))
    drawn = exponential.simulate(truth, data=table, formula="g", seed=1)
    assert exponential.fit(drawn, formula="g").names == tuple(truth)
    study = exponential.study(truth, data=table, formula="g", replicates=20, seed=1)
    assert all(name in str(study) for name in truth)


def as_workbook(data):
    pd.DataFrame(data).to_excel(stream := io.BytesIO(), index=False)
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize("form", [dict, pd.DataFrame, pl.DataFrame, pa.table, saved, as_workbook])
@pytest.mark.parametrize("kind", [datetime.date, datetime.datetime])
def test_a_date_is_no_covariate(form, kind):
    data = DATA | {"day": [kind(2020, 1, v - 20) for v in V]}
    with pytest.raises(derive.DataError, match="Convert them to numbers"):
        weibull.fit(form(data), formula="day")
    assert weibull.fit(form(data), formula="v").params["shape"] == pytest.approx(3.191, abs=5e-4)


def test_a_masked_cell_is_a_missing_cell():
    times, ones = np.ma.masked_equal([10.0, 20, 30, 9999], 9999), np.ones(4)
    labels = np.ma.masked_equal(np.array(list("aab?")), "?")
    for data, options in [
        (times, {}),
        ({"time": times}, {}),
        ({"time": ones, "count": times.astype(int)}, {}),
        ({"time": ones}, {"weights": times}),
        ({"time": ones, "x": times}, {"formula": "x"}),
        ({"time": ones, "x": times}, {"formula": "log(x)"}),
        ({"time": ones, "g": labels}, {"formula": "g"}),
    ]:
        with pytest.raises(derive.DataError, match="missing") as caught:
            exponential.fit(data, **options)
        assert caught.value.row == 3
    open_end = {"lower": [10, 20, 30, 30], "upper": times}
    assert exponential.fit(open_end).params["scale"] == pytest.approx(30)
    with pytest.raises(derive.DataError):
        b10(weibull.fit(DATA, formula="v"), v=times)
    many = exponential.fit_many({"time": [ones, times]})
    assert many.params["scale"] == pytest.approx([1, np.nan], nan_ok=True)
    with pytest.raises(derive.ModelError):
        exponential.fit(TIME).reliability(times)


class OwnFrame(pd.DataFrame):
    pass


def test_series_in_different_orders_are_refused():
    frame, weights = (
        pd.DataFrame({"time": [30.0, 10, 20]}).sort_values("time"),
        pd.Series([1, 8, 1]),
    )
    for data, given in [
        (frame, weights),
        (OwnFrame(frame), weights),
        (frame.time, weights),
        (frame, dd.from_pandas(weights, 2)),
        ({"time": frame.time, "count": weights}, None),
    ]:
        with pytest.raises(derive.DataError, match="reindex"):
            exponential.fit(data, weights=given)
    with pytest.raises(derive.DataError, match="reindex"):
        exponential.fit(frame).sandwich(cluster=weights)
    for given in (weights.reindex(frame.index), pd.Series([8, 1, 1], index=[7, 8, 9])):
        assert exponential.fit(frame, weights=given).params["scale"] == pytest.approx(13)


def test_a_column_is_found_by_name_after_the_frame_changes():
    frame = pd.DataFrame(DATA | {"lot": [1, 2, 3] * 2})
    fit = exponential.fit(frame)
    expected = fit.sandwich(cluster=[1, 2, 3] * 2).se
    frame.insert(0, "id", range(6))
    assert fit.sandwich(cluster="lot").se == expected


@pytest.mark.parametrize("kinds", [("Int64", "Float32", "boolean"), (object,) * 3])
def test_cells_that_could_be_missing_keep_their_precision(kinds):
    cells = [2**60 + v for v in V], list(np.float32(V) / 100), [v > 30 for v in V]
    data = {k: pd.Series(v, dtype=kind) for k, v, kind in zip("gvb", cells, kinds, strict=True)}
    for formula, name, ratio in [
        ("C(g)", f"C(g)[T.{2**60 + 34}]", 90.5 / 1100),
        ("I(v > 0.3)", "I(v > 0.3)", 90.5 / 812.5),
        ("C(b)", "C(b)[T.1]", 90.5 / 812.5),
    ]:
        fit = exponential.fit(data | {"time": TIME}, formula=formula)
        assert fit.params[f"scale.{name}"] == pytest.approx(np.log(ratio))


def test_text_finds_a_level_of_bytes():
    fit = exponential.fit(DATA | {"g": np.array(GRADES, dtype="S4")}, formula="g")
    assert fit.mean_life(at={"g": "mid"}, method="wald").value == pytest.approx(1100)


def test_a_transform_of_a_quoted_name_learns_from_every_partition():
    frame = dd.from_pandas(pd.DataFrame({"time": TIME, "k V": V}), 3)
    fit = weibull.fit(frame, formula="center(`k V`)")
    assert b10(fit, **{"k V": [22, 34]}) == pytest.approx([2661.08, 60.01], 1e-4)


def test_an_unknown_level_is_refused_in_every_thread():
    fit = weibull.fit(DATA | {"g": GRADES}, formula="g")

    def is_refused(level):
        try:
            return not b10(fit, g=level) > 0
        except derive.DataError:
            return True

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(is_refused, ["new", "low"] * 60)) == [True, False] * 60
    with pytest.raises(derive.DataError, match="level 'high'"):
        weibull.fit(DATA | {"g": GRADES}, formula="C(g, levels=['mid', 'low'])")


def test_other_containers():
    series = dd.from_pandas(pd.Series(TIME), 2)
    batch = pa.record_batch({"time": TIME})
    wide, reader = pl.DataFrame({"time": TIME}).cast(pl.Int128), pa.table(batch).to_reader()
    for data in (batch, reader, series, {"time": series}, pa.array(TIME), wide):
        assert exponential.fit(data).params["scale"] == pytest.approx(np.mean(TIME))


@pytest.mark.parametrize("formula", ["Intercept", "Intercept + log(v)"])
def test_a_covariate_named_intercept(formula):
    with pytest.raises(derive.ModelError, match="Rename it"):
        weibull.fit(DATA | {"Intercept": [1, 2, 3, 1, 2, 4]}, formula=formula)


@pytest.mark.parametrize("form", [dict, pd.DataFrame, pl.DataFrame, pa.table, in_two_partitions])
def test_every_container_says_what_it_counted_and_what_it_left(form):
    fit = exponential.fit(form({"time": TIME, "event": [1, 0] * 3, "qty": [1, 30, 1, 1, 1, 2]}))
    assert "6 units: 3 failed, 3 right-censored; from 'time', 'event'" in str(fit)
    found = json.loads(fit.to_json())
    assert found["counts"]["columns"] == {"time": "time", "event": "event"}
    assert found["notes"][0] == "not used: 'qty'" and "'qty' may count" in found["notes"][1]


def test_sorted_partitions_share_a_baseline_that_some_lack(monkeypatch):
    monkeypatch.setattr("derive.cluster.fitting.SAMPLE_ROWS", 2)
    frame = in_two_partitions({"time": TIME, "g": list("aaabbc")})
    fit = exponential.fit(frame, formula='C(g, contr.treatment("b"))')
    assert list(fit.params.values()) == pytest.approx(np.log([368, 870 / 368, 85 / 368]))


def test_a_ragged_column_is_refused_only_if_it_is_read():
    assert exponential.fit({"time": [1, 3], "z": [[1], [2, 3]]}).params["scale"] == pytest.approx(2)
    with pytest.raises(derive.DataError, match="differ in length"):
        exponential.fit([[1], [2, 3]])


def test_an_offset():
    fit, rate = exponential.fit(DATA, formula="offset(log(v))"), np.mean(np.divide(TIME, V))
    assert fit.params["scale.Intercept"] == pytest.approx(np.log(rate))
    assert fit.n_params == 1 and fit.mean_life(at={"v": 10}).value == pytest.approx(10 * rate)
    named = exponential.fit(DATA | {"offset": V}, formula="offset(log(v))")
    assert named.loglik == pytest.approx(fit.loglik)
    with pytest.raises(derive.ModelError, match="Rename the column"):
        exponential.fit(DATA | {"offset": V}, formula="offset(offset)")
    with pytest.raises(derive.ModelError, match="stands alone"):
        exponential.fit(DATA, formula="v:offset(v)")


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("factor(v)", "C(v)"),
        ("as.factor(v)", "C(v)"),
        ("ns(v)", "cr(v, df=3, constraints='center')"),
        ("strata(v)", "C(v)"),
        ("sqrt(v)", "np.sqrt(v)"),
    ],
)
def test_another_spelling_is_answered_with_ours(theirs, ours):
    data = DATA | {"v": np.arange(1.0, 7) // (1 + (ours == "C(v)") * 2)}
    with pytest.raises(derive.ModelError) as caught:
        exponential.fit(data, formula=theirs)
    assert ours in str(caught.value)
    assert exponential.fit(data, formula=ours).status == "converged"


def test_a_power_that_does_nothing_is_noted():
    for formula in ("v + v^2", "v + v**2", "v*v", "(v)^2"):
        assert "I(v**2)" in " ".join(weibull.fit(DATA, formula=formula).notes)
    assert "I(log(v)**3)" in weibull.fit(DATA, formula="log(v)^3").notes[0]
    for formula in ("v + I(v**2)", "(v + w)^2"):
        fit = exponential.fit(DATA | {"w": [1, 2, 3, 1, 2, 4]}, formula=formula)
        assert not any("I(" in note for note in fit.notes)


def random_table(seed, rows=240):
    random = np.random.default_rng(seed)
    x, lives = random.normal(size=rows), random.weibull(2, rows)
    return pd.DataFrame(
        {
            "time": np.minimum(lives, 1.5) * np.exp(x / 3),
            "event": (lives < 1.5) * 1,
            "x": x,
            "g": random.choice(list("abcd"), rows),
            "lot": random.choice([5, 10, 170], rows),
            "grade": pd.Categorical(random.choice(ORDER, rows), ORDER, ordered=True),
        }
    )


FORMULAS = [
    "x*g + grade",
    "C(g, contr.treatment('b')) + C(lot):center(x)",
    "0 + g:grade + poly(x, 2)",
    "C(lot, contr.sum)*grade + I(g == 'a') + I(grade > 'low'):x",
    "poly(x, 2):g + C(lot, levels=[170, 5, 10]) + C(x > 0)",
]


@pytest.mark.parametrize(
    "formula", [*FORMULAS, "g:x:grade:C(lot)", "2:C(lot) + hashed(g, levels=7)"]
)
def test_columns_and_names_are_those_of_formulaic(formula):
    from derive.data.formulas import apply_formula

    frame = random_table(0)
    expected, found = formulaic.model_matrix(formula, frame), apply_formula(formula, frame, (240,))
    assert found.names == list(expected.columns)
    np.testing.assert_allclose(found.matrix(), expected.to_numpy(float), rtol=1e-14)


@pytest.mark.parametrize("seed", range(len(FORMULAS)))
def test_one_table_gives_one_answer(seed, monkeypatch):
    monkeypatch.setattr("derive.cluster.fitting.SAMPLE_ROWS", 60)
    frame, random = random_table(seed), np.random.default_rng(seed)
    options = {"formula": FORMULAS[seed], "backend": "numpy"}
    expected = weibull.fit(frame, **options)
    at = frame[:5][list(expected.designs["scale"].variables)]
    lives = expected.quantile(0.1, at=at, method="wald")

    def in_polars(table):
        return pl.from_pandas(table).with_columns(pl.col("grade").cast(str).cast(pl.Enum(ORDER)))

    def in_dask(table):
        return dd.from_pandas(table.reset_index(drop=True), int(random.integers(2, 5)))

    forms = [
        lambda table: {name: table[name] for name in table},
        lambda table: table.convert_dtypes(),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow").set_index(["g", "lot"]),
        lambda table: table.astype({"lot": "u1", "x": object, "event": pd.SparseDtype(int)}),
        lambda table: in_polars(table).lazy(),
        lambda table: pa.Table.from_pandas(table, preserve_index=False),
        in_polars,
        lambda table: saved(in_polars(table)),
        lambda table: saved(table.reset_index(drop=True)),
        in_dask,
    ]
    for form in forms:
        key = random.choice(["g", "lot", "x", "grade"])
        rows = frame.sample(frac=1, random_state=random).sort_values(key, ascending=False)
        fit = weibull.fit(form(rows), **options)
        assert fit.names == expected.names
        assert fit.params == pytest.approx(expected.params, rel=1e-7, abs=1e-9)
        assert fit.se == pytest.approx(expected.se, rel=1e-6)
        found = fit.quantile(0.1, at=pl.from_pandas(at) if form is in_polars else at, method="wald")
        assert (found.value, found.low) == (pytest.approx(lives.value), pytest.approx(lives.low))
