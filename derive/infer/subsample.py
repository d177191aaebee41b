"""The covariance of an estimate when some rows are a random sample that stands for many units.

It is A⁻¹ + A⁻¹CA⁻¹ (Kalbfleisch and Lawless, 1988). A is the information of the weighted
likelihood, and C the variance that drawing the sample adds to its score.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from derive.solve.kernels import Array


@dataclass(frozen=True, eq=False)
class Stratum:
    """`sampled` units drawn without replacement from `population`.

    `scores` are those of one unit of each row; `weights` are in proportion to each row's units.
    """

    scores: Array
    weights: Array
    sampled: float
    population: float

    def score_variance(self) -> Array:
        """The variance of the population's total score, as estimated from the sample."""
        n, total = self.sampled, self.population
        if n == total:
            return np.zeros((self.scores.shape[1],) * 2)
        shares = self.weights / self.weights.sum()
        centred = self.scores - shares @ self.scores
        return total * (total - n) / (n - 1) * (centred.T * shares) @ centred


def subsample_covariance(inverse_information: Array, strata: Iterable[Stratum]) -> Array:
    """A coordinate that is held, or has NaN for its variance, stays as it is."""
    used = np.nan_to_num(inverse_information.diagonal()) > 0
    block = np.ix_(used, used)
    covariance, inverse = inverse_information.copy(), inverse_information[block]
    for stratum in strata:
        covariance[block] += inverse @ stratum.score_variance()[block] @ inverse
    return covariance
