"""Simulated life tests."""

from typing import Any

import numpy as np

from derive import TypeII

from ..arguments import positive
from .model import weibull_known_shape


def simulate(
    scale: float, shape: float, units: int, *, failures: int | None = None, seed: Any = None
) -> dict[str, np.ndarray]:
    """Lives as `estimate` reads them: all of them, or of a test that ends at so many `failures`."""
    drawn = weibull_known_shape.simulate(
        {"scale": scale},
        units,
        plan=None if failures is None else TypeII(failures),
        data={"shape": positive("shape", shape)},
        seed=seed,
    )
    return {"time": drawn["lower"], "event": np.isfinite(drawn["upper"]).astype(int)}
