"""The type of an array of any shape."""

import numpy as np

Array = np.ndarray
