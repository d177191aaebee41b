"""A fit whose weighted rows are a random subsample. The work is imported on first use."""

from typing import TYPE_CHECKING, Any

from derive.api.fit.fitted import Fitted

if TYPE_CHECKING:
    from derive.api.inference.subsampled import SubsampleFit


class SubsampleMethods(Fitted):
    def subsample(
        self,
        rows: Any,
        *,
        sampled: Any = None,
        population: Any = None,
        strata: Any = None,
        life: Any = None,
    ) -> "SubsampleFit":
        """The same estimates, with errors and intervals that allow for a random subsample.

        `fit` takes a weight for so many units that were all seen. Here `rows`, true or false for
        each row, marks those that were drawn without replacement and weighted up to stand for the
        rest. The covariance is A⁻¹ + A⁻¹CA⁻¹; C is what the draw adds to the score's variance.

        `sampled` units were drawn from `population`: by default, the number of marked rows and
        the sum of their weights. `strata` labels each row, if groups were sampled separately; the
        two are then dicts by label. `life` is a Lifetime with this model's parameters, for
        predictions from a likelihood that was built around it.
        """
        from derive.api.inference.subsampled import SubsampleFit, read_strata

        return SubsampleFit(self, read_strata(self, rows, sampled, population, strata), life)
