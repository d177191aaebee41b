"""The cache may be damaged, unwritable or shared, and a fit still works."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

import derive
from derive.cache import recall, remember

t, a = sp.symbols("t a", positive=True)


def fitted(backend="numpy"):
    """A new model object each time, so that nothing is remembered in memory."""
    model = derive.Model(sp.log(a) - a * t**3, [a])
    assert model.fit([1, 2], backend=backend).params["a"] == pytest.approx(2 / 9, rel=1e-12)
    return model


@pytest.fixture
def folder(tmp_path, monkeypatch):
    derive.models.exponential.fit(
        [1, 2], backend="numba"
    )  # the shared drivers, from the usual cache
    monkeypatch.setenv("DERIVE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_second_model_is_neither_derived_nor_compiled_again(folder):
    first, second = fitted("numba"), fitted("numba")
    assert "program" in vars(first._pipeline) and "program" not in vars(second._pipeline)
    assert [loop.cache_hits for loop in second._pipeline.machine_code._loops.values()] == [1]


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:-90] + bytes([b[-90] ^ 1]) + b[-89:]]
)
def test_damaged_entries_are_replaced(folder, damage):
    fitted("numba")
    entries = list(folder.iterdir())
    for file in entries:
        file.write_bytes(damage(file.read_bytes()))
    assert entries and not any(recall(file.name) for file in entries)
    fitted("numba")
    assert all(recall(file.name) for file in entries)


def test_a_cache_that_cannot_be_written(folder):
    folder.write_text("a file where the folder should be")
    fitted("numba")


def test_readers_never_see_half_an_entry(folder):
    contents = [bytes([k]) * 300_000 for k in range(4)]

    def write_and_read(number):
        remember("shared", contents[number % 4])
        return recall("shared")

    with ThreadPoolExecutor(4) as pool:
        assert all(found in contents for found in pool.map(write_and_read, range(24)))
    assert [file.name for file in folder.iterdir()] == ["shared"]
