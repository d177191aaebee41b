import pytest
import sympy as sp

from derive import Lifetime, Model

t, k, s = sp.symbols("t k s", positive=True)


def statuses(audit):
    return {name: verdict.status for name, verdict in audit.verdicts.items()}


def test_a_sound_life_law_passes_on_every_kind_of_row():
    audit = Lifetime(t, [s], survival=sp.exp(-((t / s) ** 2))).check(["numpy"])
    assert audit
    assert len(audit.verdicts) == 8
    assert "numpy kernel, intervals" in repr(audit)


def test_a_forgotten_constant_fails_every_identity_but_not_the_kernels():
    audit = Model((k - 1) * sp.log(t) - t, [k], t).check(["numpy"])
    assert not audit
    assert list(statuses(audit).values()) == ["refuted", "refuted", "refuted", "confirmed"]


def test_a_survival_function_that_rises_is_caught():
    audit = Lifetime(t, [s], survival=(1 + 2 * t / s) * sp.exp(-t / s)).check([])
    assert "sign of the density" in audit.verdicts["normalisation"].reason


def test_identities_that_do_not_apply_are_left_out():
    audit = Model(-sp.log(s), [s], t, support=(0, s)).check([])
    assert audit
    assert set(audit.left_out) == {"zero mean score, s", "information identity, s"}


@pytest.mark.parametrize("part", [0, 1, 2])
def test_a_kernel_wrong_in_the_eighth_digit_on_one_branch_is_caught(part):
    d = sp.Symbol("d", integer=True, nonnegative=True)

    class Faulty(Model):
        def evaluate(self, params, data, backend):
            found = list(super().evaluate(params, data, backend="numpy"))
            found[part] *= 1 + 1e-7 * (backend == "numba" and data["d"] == [1])
            return found

    model = Faulty(sp.Piecewise((-sp.log(s) - t / s, sp.Eq(d, 1)), (-t / s, True)), [s])
    assert list(statuses(model.check()).values()) == ["confirmed", "refuted"]


def test_a_kink_in_symbols_without_assumptions_passes():
    x, m = sp.symbols("x m")
    assert Model(-abs(x - m) - sp.log(2), [m], x).check([])
