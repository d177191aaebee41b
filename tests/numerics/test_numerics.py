import math

import numpy as np
import pytest
import sympy as sp
from scipy import special

from derive.numerics.links import LINKS, Line, logistic_share
from derive.numerics.quadrature import QuadratureError, integrate, over_panels
from derive.numerics.roots import rising_roots

INF = math.inf


@pytest.mark.parametrize(("low", "high"), [(-INF, INF), (2.0, INF), (-INF, 5.0), (2.0, 5.0)])
def test_each_link_agrees_with_sympy(low, high):
    line, u, at = Line(low, high), sp.Symbol("u"), np.array(0.7)
    link = LINKS[line.ends]
    x = link.from_link(u, low, high, sp.exp, lambda z: 1 / (1 + sp.exp(-z)))
    value, slope, second = (float(x.diff(u, k).subs(u, 0.7)) for k in range(3))
    assert low < value < high
    assert link.from_link(at, low, high, np.exp, logistic_share) == pytest.approx(value)
    assert (line.value(at), line.place(value)) == pytest.approx((value, 0.7))
    assert (link.slope(at, low, high), link.bend(at)) == pytest.approx((slope, second / slope))
    assert line.log_slope(at) == pytest.approx(math.log(abs(slope)))


def test_each_owner_has_its_own_integral_and_error():
    powers, ends = np.array([0.5, 3.0, 40.0]), np.array([1.0, 2.0, 1.0])
    values, errors, _ = over_panels(
        lambda k, y: np.abs(y)[None] ** powers[k], np.arange(3), np.zeros(3), ends, 3
    )[:, 0]
    assert np.all(np.abs(values - ends ** (powers + 1) / (powers + 1)) <= errors + 1e-14)
    assert errors.max() < 1e-10


def test_a_far_narrow_peak_on_the_whole_line():
    found = integrate(lambda x: (-((x - 1e4) ** 2) / 2, np.array([x**0, x])), -INF, INF)
    assert found.checked() == pytest.approx(math.sqrt(2 * math.pi) * np.array([1, 1e4]), 1e-10)


def test_a_divergent_integral_is_refused():
    with pytest.raises(QuadratureError):
        integrate(lambda x: (-np.log(x), np.ones((1, x.size))), 1, INF).checked()


@pytest.mark.parametrize("trust", [1.0, math.nan])
def test_roots_with_and_without_slopes(trust):
    wanted = np.array([0.001, 0.5, 0.9, 2.0, -1.0])

    def function(which, z):
        miss = special.ndtr(z) - wanted[which]
        return miss, -trust * miss * math.sqrt(2 * math.pi) * np.exp(z * z / 2)

    with np.errstate(all="ignore"):
        roots = rising_roots(function, np.full(5, 3.0), 1e-14)
    assert roots == pytest.approx([*special.ndtri(wanted[:3]), INF, -INF], abs=1e-10)


def test_a_jump_is_a_root_but_an_undefined_stretch_is_not():
    def function(which, z):
        return np.where(z < 0.3, -1.0, np.array([1.0, np.nan])[which]), z * np.nan

    with np.errstate(all="ignore"):
        roots = rising_roots(function, np.zeros(2), 1e-12, -1.0, 1.0)
    assert roots == pytest.approx([0.3, np.nan], nan_ok=True)


def test_many_jumps_are_all_resolved():
    ends = np.zeros(1), np.full(1, 12.3)
    found = over_panels(lambda _, y: np.floor(y)[None], np.zeros(1, dtype=int), *ends, 1, 100)
    assert found[0, 0, 0] == pytest.approx(sum(range(12)) + 12 * 0.3, rel=1e-10)
