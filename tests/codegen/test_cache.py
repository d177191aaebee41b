"""The cache may be damaged, unwritable or shared, and a fit still works."""

import os
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
import sympy as sp

import derive
from derive.cache import cache_key, recall, remember
from derive.codegen import background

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
    loops = [each._pipeline.backends.machine_code._loops.values() for each in (first, second)]
    assert [[hasattr(loop, "inspect_llvm") for loop in each] for each in loops] == [[True], [False]]


def test_the_entries_used_longest_ago_are_evicted(folder, monkeypatch):
    monkeypatch.setenv("DERIVE_CACHE_MB", "0.0045")
    keys = [cache_key(k) for k in range(4)]
    for age, key in enumerate(keys[:3]):
        remember(key, bytes(1000))
        os.utime(folder / key, (100 + age, 100 + age))
    for own in ("notes.txt", "f" * 40):
        (folder / own).write_bytes(bytes(500))
    assert recall(keys[0])
    remember(keys[3], bytes(1000))
    assert [bool(recall(key)) for key in keys] == [True, False, True, True]
    monkeypatch.setenv("DERIVE_CACHE_MB", "0")
    fitted()
    assert {file.name for file in folder.iterdir()} == {"notes.txt", "f" * 40}


def test_a_limit_that_is_no_number(folder, monkeypatch):
    monkeypatch.setenv("DERIVE_CACHE_MB", "2 GB")
    with pytest.warns(RuntimeWarning, match="DERIVE_CACHE_MB"):
        remember(cache_key(), b"kept")
    assert recall(cache_key()) == b"kept"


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


def test_models_take_turns_to_be_compiled_in_another_process(monkeypatch):
    process = Mock(**{"poll.return_value": None})
    monkeypatch.setattr(background.subprocess, "Popen", start := Mock(return_value=process))
    monkeypatch.setattr(background, "_COMPILERS", [])
    first, second = background._compiling(["pass"]), background._compiling(["pass"])
    assert next(first) and next(second) and start.call_count == 1
    process.poll.return_value = 0
    assert not any(second) and start.call_count == 2
