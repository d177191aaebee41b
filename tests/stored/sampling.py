"""Store one of every kind of model, fit and result, as a user of this release would.

Run it once for each released format, with that release installed:

    python tests/stored/sampling.py tests/stored/every_kind_N.pickle.gz
"""

import contextlib
import dataclasses
import gzip
import io
import pickle
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import sympy as sp

import derive
from derive import models

LIVES = {
    "time": [410.0, 1200, 1875, 96, 85, 640, 1510, 300],
    "event": [1, 1, 0, 1, 1, 1, 1, 1],
    "celsius": [150.0, 130, 130, 170, 170, 150, 130, 150],
    "site": list("abababab"),
}
FILE = "Hours,Status,celsius,site\n" + "".join(
    f"{t},{'SF'[e]},{c},{s}\n" for t, e, c, s in zip(*LIVES.values(), strict=True)
)
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)```", re.DOTALL)
TRUTH = {"scale": 1000.0, "shape": 2.0}


def error_of(call):
    try:
        call()
    except derive.DeriveError as error:
        return error


def models_and_theory():
    x, k, s, n = sp.symbols("x k s n", positive=True)
    loglik = (k - 1) * sp.log(x) - x / s - k * sp.log(s) - sp.loggamma(k)
    gamma = derive.Model(loglik, [k, s], x, start={s: derive.Mean(x)}, name="own")
    exponential = derive.Model(-x / s - sp.log(s), s, x)
    return {
        "model": gamma,
        "lifetime": derive.Lifetime(x, [k, s], hazard=k * x ** (k - 1) / s, bounds={k: (0, 9)}),
        **{name: getattr(models, name) for name in models.__all__},
        "mixture": derive.mixture(models.exponential, models.weibull),
        "cure": derive.cure_fraction(models.weibull),
        "type I": derive.TypeI(500),
        "type II": derive.TypeII(5),
        "looks": derive.Inspection([100, 200]),
        "mean": derive.Mean(x),
        "mle": gamma.mle(),
        "derivation": exponential.derivation(),
        "audit": exponential.check("numpy"),
        "expectation": derive.expect(1 / x, gamma),
        "moments": derive.sampling_moments(1 / derive.Mean(x), exponential, n=n, target=1 / s),
        "proved": derive.verify(sp.gamma(k + 1), k * sp.gamma(k)),
        "refuted": derive.verify(sp.gamma(k + 1), -k * sp.gamma(k)),
        "model fit": gamma.fit({"x": [2.1, 0.7, 3.3, 1.9]}, weights=[1, 2, 1, 1]),
    }


def fits_and_inference():
    weibull = models.weibull
    fit, frame = weibull.fit(LIVES), pd.DataFrame(LIVES)
    frame["site"] = pd.Categorical(frame["site"], ["b", "a"], ordered=True)
    stressed = weibull.fit(frame, formula="arrhenius(celsius, 'C') + site")
    table = derive.read_table(io.StringIO(FILE), columns={"time": "Hours", "event": "Status"})
    weighted = weibull.fit(LIVES, weights=[1, 1, 1, 1, 5, 5, 5, 5])
    return {
        "fit": fit,
        "regression": stressed,
        "centred": weibull.fit(LIVES, formula="center(celsius)", fix={"shape": 2}),
        "file fit": weibull.fit(table, formula="C(site)"),
        "table": table,
        "design": stressed.designs["scale"],
        "many": weibull.fit_many({"time": [[1.0, 2, 4], [3, 3, 3]]}),
        "intervals": fit.confint(),
        "interval": fit.confint(side="lower")["shape"],
        "estimate": stressed.quantile([0.1, 0.5], at={"celsius": 100, "site": "a"}),
        "profile": fit.profile("shape", points=5),
        "contour": fit.contour("scale", "shape", points=5),
        "sandwich": fit.sandwich(),
        "subsample": weighted.subsample([False] * 4 + [True] * 4),
        "test": fit.lr_test(stressed),
        "comparison": derive.compare(["weibull", "lognormal", "weibull3"], LIVES),
        "distribution": fit.distribution(),
        "study": weibull.study(TRUTH, 10, replicates=20, seed=1),
        "plan": weibull.precision(TRUTH, "shape", 50, plan=derive.TypeI(900)),
        "fit error": error_of(lambda: weibull.fit({"time": [1, 2], "event": [0, 0]})),
        "data error": error_of(lambda: weibull.fit([1, -2])),
        "model error": error_of(lambda: fit.quantile(2)),
    }


def studies():
    """The results that the studies' pages leave."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in sorted(Path(derive.__file__).parents[1].glob("docs/studies/*.md")):
            names = {}
            for file, language, text in BLOCK.findall(page.read_text()):
                if file:
                    Path(file).write_text(text)
                elif language == "python":
                    with contextlib.redirect_stdout(io.StringIO()):
                        exec(text, names)
            found |= {
                f"{page.stem}: {name}": value
                for name, value in names.items()
                if type(value).__module__.startswith("derive.")
            }
    return found


def facts(value, depth=0):
    """A result's public attributes, as values that need no class of derive's to be stored."""
    if isinstance(value, np.ndarray | np.generic):
        return facts(value.tolist(), depth)
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): facts(value[key], depth) for key in value}
    if isinstance(value, list | tuple):
        return [facts(each, depth) for each in value]
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return str(value)
    if not type(value).__module__.startswith("derive.") or depth > 2:
        return None
    names = [name for name in dir(value) if not name.startswith("_")]
    names += [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    own = {name: getattr(value, name) for name in names if not name.startswith("_")}
    return {k: facts(v, depth + 1) for k, v in own.items() if not callable(v)}


if __name__ == "__main__":
    samples = models_and_theory() | fits_and_inference() | studies()
    stored = {}
    for name, each in samples.items():
        facts(each)  # so that what a result works out on first use is stored too
        packed = pickle.dumps(each, 4)
        stored[name] = packed, facts(pickle.loads(packed))
    with gzip.GzipFile(sys.argv[1], "wb", mtime=0) as file:
        pickle.dump(stored, file, 4)
