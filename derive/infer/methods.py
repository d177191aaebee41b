"""The methods for an interval, and the options that each takes."""

from dataclasses import dataclass
from typing import Any

_BOOTSTRAP = ("replicates", "seed", "rng", "percentile")
METHODS = {  # with the options that each takes
    "profile": (),
    "conditional": (),
    "rstar": (),
    "wald": (),
    "sandwich": ("cluster",),
    "bootstrap": (*_BOOTSTRAP, "plan", "normalise"),
    "resample": (*_BOOTSTRAP, "cluster"),
}


@dataclass(frozen=True)
class Options:
    replicates: Any = 1999
    seed: Any = None
    rng: Any = None
    percentile: bool = False
    plan: Any = None
    normalise: bool = False
    cluster: Any = None
