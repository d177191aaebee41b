"""Small data sets and models that the inference tests share."""

import numpy as np
import sympy as sp

import derive

t, s, k, x, theta = sp.symbols("t s k x theta", positive=True)
share, mu, y = sp.symbols("share mu y", real=True)

gamma = derive.Model((k - 1) * sp.log(x) - x / s - k * sp.log(s) - sp.loggamma(k), [k, s], x)
uniform = derive.Model(-sp.log(theta), [theta], x, support=sp.Interval(0, theta))
cure = derive.Lifetime(
    t, [s, k, share], survival=share + (1 - share) * sp.exp(-((t / s) ** k)), bounds={share: (0, 1)}
)

VALUES = {"x": [2.1, 0.7, 3.3, 1.9, 4.6, 1.2]}
LIVES = {
    "time": [31.0, 58, 74, 102, 139, 150],
    "event": [1, 1, 1, 1, 1, 0],
    "count": [1, 2, 1, 1, 1, 9],
}
COMPLETE = {"time": [3.0, 5.5, 6.1, 7.9, 9.4, 10.2, 12.8, 17.0]}
STRESSED = {
    "time": [2100.0, 3400, 5000, 5000, 820, 1300, 1750, 2600, 240, 390, 455, 700],
    "event": [1, 1, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1],
    "temp": np.repeat([120.0, 150, 180], 4),
}


def fitted(model, data, **options):
    model = getattr(derive.models, model) if isinstance(model, str) else model
    return model.fit(data, backend="numpy", **options)
