"""Life from warranty claims, later reports and a follow-up sample with wear and covariates.

Seo and Ha (2002), Analysis of field reliability data with supplementary information on
degradation data and covariates.
"""

from ..exports import lazily

__all__, __getattr__, __dir__ = lazily(
    __name__,
    {
        "fit": ".estimation",
        "simulate": ".sampling",
        "plan_follow_up": ".planning",
        "pseudo_likelihood": ".model",
        "life_from_rate": ".wear",
        "rate_from_life": ".wear",
        "plot_reliability": ".figures",
        "plot_follow_up": ".figures",
        "plot_efficiency": ".figures",
    },
    planning="FollowUp FollowUpPlan",
)
