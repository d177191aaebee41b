"""Mean life from failures counted at unequal inspections, and the cheapest schedule.

Lee and Yun (2002), Exponential lifetime estimation with unequal interval censoring.
"""

from ..exports import lazily

__all__, __getattr__, __dir__ = lazily(
    __name__,
    {
        "estimate": ".estimation",
        "bound": ".schedules",
        "simulate": ".schedules",
        "cheapest_schedule": ".planning",
        "plot_failures": ".figures",
        "plot_schedule": ".figures",
        "plot_bounds": ".figures",
    },
    estimation="MeanLife",
    planning="Schedule",
)
