"""The result of `model.fit`."""

from derive.api.fit.bias import BiasMethods
from derive.api.fit.display import DisplayMethods
from derive.api.fit.plots import PlotMethods
from derive.api.fit.subsample import SubsampleMethods


class Fit(BiasMethods, DisplayMethods, PlotMethods, SubsampleMethods):
    """An estimate: `params`, `se`, `cov`, `loglik`, `status`, and all that follows from them."""
