import pytest

from derive import ModelError
from derive.cli.formulas import formulas_by_parameter
from derive.cli.options import named_numbers

PARAMETERS = ["scale", "shape"]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["x + C(site)"], {"scale": "x + C(site)"}),
        (["x", "shape=z"], {"scale": "x", "shape": "z"}),
        (["shape: x:z"], {"shape": "x:z"}),
        (["shape:x"], {"shape": "x"}),
        (["shape ~ x"], {"shape": "x"}),
        (["x:z"], {"scale": "x:z"}),
        (["x : z"], {"scale": "x : z"}),
        (["bs(x, df=3)"], {"scale": "bs(x, df=3)"}),
    ],
)
def test_a_formula_finds_its_parameter(texts, expected):
    assert formulas_by_parameter(texts, PARAMETERS, ["x", "z"]) == expected


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["shap=x"], "'shap', which is not a parameter"),
        (["shap: x"], "'shap', which is not a parameter"),
        (["time ~ x"], "'time', which is not a parameter"),
        (["x", "scale=z"], "twice for 'scale'"),
        (["shape="], "no terms"),
        (["shape:x"], "two readings"),
    ],
)
def test_a_doubtful_formula_is_refused(texts, message):
    with pytest.raises(ModelError, match=message):
        formulas_by_parameter(texts, PARAMETERS, ["x", "shape"])


def test_a_coefficients_name_may_hold_commas_and_equals_signs():
    texts = ["a=1, b = -2e3", "scale.bs(x, df=3)[1]=0.5", "scale.C(g)[T.k=2]=4"]
    expected = {"a": 1, "b": -2000, "scale.bs(x, df=3)[1]": 0.5, "scale.C(g)[T.k=2]": 4}
    assert named_numbers(texts, "--fix") == expected
