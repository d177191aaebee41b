"""The result of `model.fit`."""

from derive.api.fit_bias import BiasMethods
from derive.api.fit_display import DisplayMethods
from derive.api.fit_plots import PlotMethods
from derive.api.fit_subsample import SubsampleMethods


class Fit(BiasMethods, DisplayMethods, PlotMethods, SubsampleMethods):
    """An estimate: `params`, `se`, `cov`, `loglik`, `status`, and all that follows from them."""
