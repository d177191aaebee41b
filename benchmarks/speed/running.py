"""Install the peers, and run each contender in a process of its own."""

import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path

from speed.cases import Case

HOME = Path(__file__).resolve().parents[1]
PEERS = HOME / ".venv-peers"
PEERS_PYTHON = str(PEERS / ("Scripts" if os.name == "nt" else "bin") / "python")
_THREAD_VARIABLES = ("DERIVE", "OMP", "OPENBLAS", "MKL", "RAYON")
_DERIVE_COMMAND = "import sys; from derive.cli import main; sys.exit(main())"


@dataclass(frozen=True)
class Contender:
    module: str
    method: str
    uses_threads: bool = False
    compiles: bool = False  # so its first call never stands for a warm one
    is_installed_apart: bool = True


CONTENDERS = {
    "derive": Contender("with_derive", "the public API", True, True, False),
    "jax": Contender("with_jax", "Newton on jitted `jax.hessian`, float64; `vmap`", True, True),
    "jax-rows": Contender("with_jax_rows", "the same, with the chain rule by hand", True, True),
    "survival": Contender("with_survival", "`survreg` of the PyPI package, by formula", True),
    "survival-raw": Contender("with_survival_raw", "its `survreg_fit_raw`, on a matrix", True),
    "R": Contender("with_survreg.R", "`survival::survreg`", is_installed_apart=False),
    "lambdify": Contender("with_lambdify", "exact Hessian, scipy's `trust-exact`", compiles=True),
    "iminuit": Contender("with_iminuit", "MIGRAD with the exact gradient, then HESSE"),
    "lifelines": Contender("with_lifelines", "its fitters; for the command, just its import"),
    "surpyval": Contender("with_surpyval", "its fitters"),
    "scipy": Contender("with_scipy", "`weibull_min.fit` on `CensoredData`; no standard errors"),
    "read": Contender("with_reading", "reading each column once", is_installed_apart=False),
}


@dataclass(frozen=True)
class Result:
    """Times are in seconds and memory in megabytes."""

    case: str
    contender: str
    threads: int
    cold: float | None = None
    warm: float | None = None
    calls: int = 0
    peak: float | None = None
    extra: float | None = None
    logliks: list[float] = field(default_factory=list)
    failure: str = ""

    @property
    def is_ours(self) -> bool:
        return self.contender == "derive"


def install_peers() -> None:
    wanted, record = HOME / "peers.txt", PEERS / "installed.txt"
    if record.exists() and record.read_text() == wanted.read_text():
        return
    print(f"installing the peers in {PEERS}", file=sys.stderr)
    subprocess.run([sys.executable, "-m", "venv", PEERS], check=True)
    install = [PEERS_PYTHON, "-m", "pip", "install", "--quiet", "-r", str(wanted)]
    subprocess.run(install, check=True, stdout=sys.stderr)
    record.write_text(wanted.read_text())


@dataclass(frozen=True)
class Runner:
    case: Case
    folder: Path
    timeout: float
    seconds: float  # how long to go on repeating a call

    def measure(self, name: str, thread_counts: list[int]) -> list[Result]:
        is_threaded = CONTENDERS[name].uses_threads and self.case.work in ("regression", "samples")
        counts = thread_counts if is_threaded else [1]
        return [self._result(name, threads) for threads in counts]

    def _result(self, name: str, threads: int) -> Result:
        print(f"{self.case.name}: {name}, threads: {threads}", file=sys.stderr, flush=True)
        is_command = self.case.work in ("command", "help")
        try:
            measured = self._whole_process(name) if is_command else self._calls(name, threads)
        except subprocess.TimeoutExpired:
            measured = {"failure": f"stopped after {self.timeout:g} s"}
        except subprocess.CalledProcessError as error:
            print(error.stderr, file=sys.stderr)
            last = (error.stderr.strip().splitlines() or [f"exit status {error.returncode}"])[-1]
            measured = {"failure": f"failed: {last[:100]}"}
        return Result(self.case.name, name, threads, **measured)

    def _calls(self, name: str, threads: int) -> dict:
        contender, case = CONTENDERS[name], self.case
        if name == "R":
            if not shutil.which("Rscript"):
                return {"failure": "not installed"}
            script = HOME / "speed" / "contenders" / contender.module
            settings = [self.folder, case.law, case.rows, case.samples, self.seconds]
            command = ["Rscript", str(script), *map(str, settings), *case.column_names]
        else:
            job = {"case": asdict(case), "folder": str(self.folder), "module": contender.module}
            job |= {"seconds": self.seconds, "least_calls": 1 + contender.compiles}
            python = PEERS_PYTHON if contender.is_installed_apart else sys.executable
            command = [python, "-m", "speed.worker", json.dumps(job)]
        return json.loads(self._run(command, threads).splitlines()[-1])

    def _whole_process(self, name: str) -> dict:
        command = [sys.executable, "-c", _DERIVE_COMMAND, "--help"]
        if name != "derive":
            command = [PEERS_PYTHON, "-c", f"import {name}"]
        elif self.case.work == "command":
            command[-1:] = ["fit", "weibull", str(self.folder / "small.csv")]
        times = []
        for _ in range(4):
            start = time.perf_counter()
            self._run(command, 1)
            times.append(time.perf_counter() - start)
        return {"cold": times[0], "warm": min(times), "calls": len(times)}

    def _run(self, command: list[str], threads: int) -> str:
        cache = self.folder / "cache"  # empty for a case's first process
        cache.mkdir(exist_ok=True)
        environment = os.environ | {"DERIVE_CACHE_DIR": str(cache), "JAX_PLATFORMS": "cpu"}
        environment |= {f"{prefix}_NUM_THREADS": str(threads) for prefix in _THREAD_VARIABLES}

        def pin() -> None:  # JAX has no setting for its thread count
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-threads:])

        return subprocess.run(
            command,
            cwd=HOME,
            env=environment,
            preexec_fn=pin if hasattr(os, "sched_setaffinity") else None,
            timeout=self.timeout,
            capture_output=True,
            text=True,
            check=True,
        ).stdout
