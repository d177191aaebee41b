"""Start values from the closed-form part of the maximum likelihood estimator."""

from functools import lru_cache

import sympy as sp

from derive.declare.declarations import Likelihood
from derive.declare.mean import Mean
from derive.symbolic.bounded import within
from derive.symbolic.theory.estimator import Reduction

# Sizes limit the work, so that generated code is the same on every machine. The clock only
# guards against a surprise.
_LARGEST_LIKELIHOOD = 120  # operations
_MOST_PARAMETERS = 6
_LARGEST_EQUATION = 45
_EFFORT = 110
_SECONDS = 3.0

StartRule = tuple[tuple[sp.Symbol, sp.Expr], ...]


@lru_cache(maxsize=256)
def closed_form_starts(likelihood: Likelihood) -> StartRule:
    """Rules in terms of `Mean`. Each may use earlier rules' parameters, and those with no rule."""
    if len(likelihood.params) > _MOST_PARAMETERS or likelihood.loglik.has(sp.Integral, sp.Sum):
        return ()
    if sp.count_ops(likelihood.loglik) > _LARGEST_LIKELIHOOD:
        return ()

    def rules() -> StartRule:
        reduction = Reduction(likelihood, likelihood.params, _EFFORT, _LARGEST_EQUATION)
        reduction.run()
        if any(root.has(sp.Mod) for root in reduction.solved.values()):
            return ()  # no kernel takes a remainder
        return tuple((z, _centred(root)) for z, root in reversed(reduction.solved.items()))

    try:
        return within(_SECONDS, rules) or ()
    except Exception:  # a fit can always search for its start instead
        return ()


def _centred(root: sp.Expr) -> sp.Expr:
    """Mean(z**2) - Mean(z)**2 cancels when z is far from zero, so it is written about the mean."""
    means = root.atoms(Mean)
    spreads = {
        Mean(mean.args[0] ** 2): Mean((mean.args[0] - mean) ** 2) + mean**2
        for mean in means
        if Mean(mean.args[0] ** 2) in means and root.has(mean**2)
    }
    return root.xreplace(spreads)
