"""Two components that share a load, from a system test stopped at a set time.

Hwang, Cho and Cho (2007), Estimation for Block and Basu model under system level life testing.
"""

from ..exports import lazily

__all__, __getattr__, __dir__ = lazily(
    __name__,
    {
        "estimate": ".estimation",
        "closed_forms": ".estimation",
        "simulate": ".sampling",
        "compare_imputations": ".imputation",
        "plot_reliability": ".figures",
        "plot_imputations": ".figures",
    },
    estimation="ClosedForms SharedLoad",
    imputation="Accuracy Imputations",
)
