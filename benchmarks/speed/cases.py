"""The work to be timed, and its seeded data."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    work: str  # regression, samples, sample, one_pass, new_model, command or help
    rows: int
    law: str = "weibull"  # or lognormal, interval (Weibull, inspected) or burr
    covariates: int = 0
    samples: int = 1
    peers: tuple[str, ...] = ()
    slow_peers: tuple[str, ...] = ()  # far from the fastest; run on request

    @property
    def covariate_names(self) -> list[str]:
        return [f"x{j + 1}" for j in range(self.covariates)]

    @property
    def formula(self) -> str:
        return " + ".join(self.covariate_names) or "1"

    @property
    def column_names(self) -> list[str]:
        ends = ["lower", "upper"] if self.law == "interval" else ["time", "event"]
        return ends + self.covariate_names

    @property
    def megabytes(self) -> float:
        return 8e-6 * self.rows * self.samples * len(self.column_names)

    @property
    def size(self) -> str:
        samples = f"{self.samples:,} samples of " if self.samples > 1 else ""
        covariates = f", {self.covariates} covariates" if self.covariates else ""
        return f"{samples}{self.rows:,} rows{covariates}" if self.rows else "no data"


_GENERAL = ("jax", "jax-rows", "lambdify")
_FAST = (*_GENERAL, "survival", "survival-raw")
_SLOW = ("R", "iminuit", "lifelines", "surpyval")
_SMALL = ("survival", "survival-raw", "jax", "R", "scipy", "lambdify", *_SLOW[1:])


def _regression(name: str, title: str, law: str, fast: tuple, slow: tuple = ()) -> Case:
    return Case(name, title, "regression", 10**6, law, 5, peers=fast, slow_peers=slow)


CASES = {
    case.name: case
    for case in (
        _regression("weibull", "Censored Weibull regression", "weibull", _FAST + _SLOW),
        _regression("lognormal", "Censored lognormal regression", "lognormal", _FAST, _SLOW),
        _regression("interval", "Interval-censored Weibull regression", "interval", _FAST, _SLOW),
        _regression(
            "own", "A user's own law (Burr XII) regression", "burr", _GENERAL, ("iminuit",)
        ),
        Case("many", "Many censored Weibull fits", "samples", 50, samples=50_000, peers=_SMALL),
        Case("single", "One censored Weibull fit", "sample", 50, peers=_SMALL),
        Case("pass", "Value, score and Hessian", "one_pass", 10**6, covariates=5, peers=("read",)),
        Case("new", "A new model, declaration to first fit", "new_model", 100),
        Case("command", "`derive fit weibull small.csv`", "command", 50, peers=("lifelines",)),
        Case("help", "`derive --help`", "help", 0),
        Case("tall", "Weibull regression, ten times the rows", "regression", 10**7, covariates=5),
        Case("wide", "Weibull regression, more covariates", "regression", 10**6, covariates=50),
    )
}


def quick(case: Case) -> Case:
    rows = case.rows // 200 if case.rows >= 10**6 else case.rows
    return replace(case, rows=rows, samples=min(case.samples, 200))


def write_data(case: Case, folder: Path) -> None:
    """One file of doubles for each column, so that every contender reads the very same numbers."""
    random = np.random.default_rng(2024)
    size = case.rows * case.samples
    log_scale = np.full(size, 3.0)
    for j, name in enumerate(case.covariate_names):
        column = random.normal(size=size)
        column.tofile(folder / name)
        log_scale += (-1) ** j * 0.5 / (j + 1) * column
    if case.law == "lognormal":
        noise = random.normal(size=size)
    else:
        hazard = random.exponential(size=size)
        noise = np.log(np.expm1(hazard / 2) if case.law == "burr" else hazard)
    log_life, log_end = log_scale + noise / 1.5, random.normal(3.3, 0.7, size)
    failed = log_life <= log_end  # about two rows in three
    log_time = np.minimum(log_life, log_end)
    if case.law == "interval":  # each unit has its own ladder of inspections, 0.4 apart in log time
        log_lower = log_end - 0.4 * np.ceil((log_end - log_time) / 0.4)
        ends = np.exp(log_lower), np.where(failed, np.exp(log_lower + 0.4), np.inf)
    else:
        ends = np.exp(log_time), failed.astype(float)
    for name, column in zip(case.column_names, ends, strict=False):
        column.tofile(folder / name)
    if case.work == "command":
        table = np.transpose(ends)
        np.savetxt(folder / "small.csv", table, "%.17g", ",", header="time,event", comments="")


def read_data(case: Case, folder: Path) -> dict[str, np.ndarray]:
    shape = (case.samples, case.rows) if case.work == "samples" else case.rows
    return {name: np.fromfile(folder / name).reshape(shape) for name in case.column_names}
