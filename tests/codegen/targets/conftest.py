from contextlib import closing

import pytest
from codegen.targets.runners import C, Jax, R


@pytest.fixture(scope="session")
def c(tmp_path_factory):
    return C(tmp_path_factory.mktemp("c"))


@pytest.fixture(scope="session")
def r(tmp_path_factory):
    with closing(R(tmp_path_factory.mktemp("r"))) as runner:
        yield runner


@pytest.fixture(scope="session")
def jax(tmp_path_factory):
    with closing(Jax(tmp_path_factory.mktemp("jax"))) as runner:
        yield runner


@pytest.fixture(params=["c", "r"])
def fitter(request):
    return request.getfixturevalue(request.param)
