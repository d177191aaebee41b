"""The experiment of Table 1."""

from typing import Any

import numpy as np

from .model import inspection
from .schedules import bound, simulate

MEAN_LIFE = 120
DURATIONS = (60, 120, 180, 240, 300, 360)
PATTERNS = ((10, 50), (1, 5), (20, 40), (2, 4))  # two widths, which alternate
UNITS = (100, 200)

# Life has no memory, so intervals of one width pool: a cell is its pattern once, with more units.
_CELLS = [
    (pattern, units * duration // sum(pattern))
    for duration in DURATIONS
    for pattern in PATTERNS
    for units in UNITS
]
_SHAPE = len(DURATIONS), len(PATTERNS) * len(UNITS)


def estimates(replicates: int, rng: Any) -> np.ndarray:
    """Simulated estimates: for each replicate, a table in the paper's layout."""
    tests = [simulate(MEAN_LIFE, *cell, replicates=replicates, seed=rng) for cell in _CELLS]
    # Compiling repays itself only at full size.
    backend = "numpy" if replicates < 1000 else None
    fitted = [inspection.fit_many(test, backend=backend).params["theta"] for test in tests]
    return np.transpose(fitted).reshape(replicates, *_SHAPE)


def bounds(mean_lives: Any = MEAN_LIFE) -> np.ndarray:
    """Each cell's Cramér-Rao bound, at one mean life or at a table of them."""
    lives = np.broadcast_to(mean_lives, _SHAPE).flat
    return np.reshape([bound(a, *cell) for a, cell in zip(lives, _CELLS, strict=True)], _SHAPE)
