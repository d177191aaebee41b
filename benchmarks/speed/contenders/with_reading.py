from collections.abc import Callable

from speed.cases import Case


def one_pass(case: Case, columns: dict) -> Callable:
    def call() -> None:
        for column in columns.values():
            column @ column  # BLAS keeps up with memory, where NumPy's sum does not

    return call
