"""The lifetime performance index of a Weibull life: estimates, exact bound and test.

Seo (2013), Lifetime performance index for Weibull distribution: estimation and applications.
"""

from ..exports import lazily

__all__, __getattr__, __dir__ = lazily(
    __name__,
    {
        "estimate": ".estimation",
        "convert": ".readings",
        "demonstration_time": ".readings",
        "moments": ".theory",
        "simulate": ".sampling",
        "plot_readings": ".figures",
        "plot_upper_limit": ".figures",
        "plot_failure_fraction": ".figures",
        "plot_demonstrated_index": ".figures",
        "plot_safety_factor": ".figures",
        "plot_scale_ratio": ".figures",
        "plot_bias": ".figures",
        "plot_mse": ".figures",
        "plot_mse_difference": ".figures",
    },
    estimation="Performance Requirement",
    readings="Reading",
)
