"""Programs and pickles of the first release. Expected values are that release's."""

import pickle

import pytest
import sympy as sp
from derive.generated import exponential
from derive.models import weibull

import derive


def test_a_shipped_solvers_result_opens():
    stored = (
        b"ccopyreg\n__newobj__\n(cderive.generated.exponential\nSolution\ntR"
        b"(Vstatus\nVconverged\nVparams\n(Vscale\nF2.5\ndVnotes\n(tdb."
    )
    result = pickle.loads(stored)
    assert type(result) is type(exponential.fit({"time": [2, 3]}))
    assert (result.status, result.params) == ("converged", {"scale": 2.5})


def test_a_shipped_solvers_error_opens():
    stored = b"cderive.generated.exponential\nUnboundedError\n(Vno_finite_maximum\nVwhy\ntR."
    error = pickle.loads(stored)
    assert isinstance(error, exponential.FitError) and error.status == "no_finite_maximum"


RELEASED = pytest.approx({"scale": 853.92756957, "shape": 1.74086537})


def lives_with(folder, header, values):
    times = [120, 340, 560, 610, 800, 950, 1000, 1000]
    rows = zip(times, "11111100", values, strict=True)
    path = folder / "lives.csv"
    path.write_text(f"time,event,{header}\n" + "".join(f"{t},{e},{w}\n" for t, e, w in rows))
    return path


@pytest.mark.parametrize("header", ["w", "wt", "Weight"])
def test_a_spare_column_of_grades_does_not_change_a_fit_unasked(tmp_path, header):
    path = lives_with(tmp_path, header, "12312313")
    with pytest.raises(derive.DataError, match="--set count=1"):
        weibull.fit(path)
    assert weibull.fit(derive.read_table(path).with_constants({"count": 1})).params == RELEASED


def test_masses_are_no_counts_though_the_heaviest_unit_survived(tmp_path):
    path = lives_with(tmp_path, "weight", [71, 80, 66, 71, 62, 85, 77, 90])
    assert weibull.fit(path).params == RELEASED
    with pytest.raises(derive.DataError, match="may count"):
        weibull.fit(lives_with(tmp_path, "weight", [11, 20, 16, 11, 12, 15, 17, 290]))


def test_the_first_argument_of_bias_may_be_the_number_of_rows():
    x, rate, n = sp.symbols("x rate n", positive=True)
    model = derive.Model(sp.log(rate) - rate * x, [rate], x)
    assert model.bias(n) == sp.Matrix([rate / n])
    assert model.bias(20, at={"rate": 2}) == pytest.approx([0.1])
