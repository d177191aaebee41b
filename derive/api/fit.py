"""The result of `model.fit`."""

from derive.api.fit_display import DisplayMethods
from derive.api.fit_life import LifeMethods


class Fit(DisplayMethods, LifeMethods):
    """An estimate: `params`, `se`, `cov`, `loglik`, `status`, and all that follows from them."""
