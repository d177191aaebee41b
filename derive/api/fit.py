"""The result of `model.fit`."""

from derive.api.fit_display import DisplayMethods


class Fit(DisplayMethods):
    """An estimate: `params`, `se`, `cov`, `loglik`, `status`, and all that follows from them."""
