"""The interval methods for small samples, set up for one fit, and the advice to use them."""

import math
from contextlib import suppress

import numpy as np

from derive.errors import ModelError
from derive.infer.conditional.group import Group, NoGroupError
from derive.infer.conditional.laws import INEXACT, ConditionalLaw
from derive.infer.higher_order.rstar import ModifiedRoot
from derive.infer.higher_order.tangent import NoTangentError, canonical_parameter
from derive.infer.profiles.summit import Summit
from derive.infer.quantities import Quantity
from derive.infer.results import Confidence
from derive.infer.sample_space import Sample
from derive.infer.serving import objection, refusal, require_served
from derive.pipeline import Fitted

_MOST_TRIED = 20_000  # rows; with more, trying the methods would cost more than the profile
_POOLED = (
    "Some survivors left at a failure under other covariates, so the conditional limits are close "
    "to exact, but not exact."
)
_FLAT = 'The quantity is infinite or flat at the estimate, so it has no ends. Use method="profile".'
_UNREACHED = "An end lies where the parameters or the quantity are undefined, and is left out."
_FEWEST_STILL = 5  # failures
_DISCRETE = (
    "With so few failures, and a test that did not end at one, r* may be too optimistic: it takes "
    "no account of the chance that fewer would fail. Treat its limits as a rough guide."
)
_SINGULAR = 'r* cannot be computed: no failure bears on some parameter. Use method="profile".'


class Conditional:
    """Use it under `np.errstate`, as the next."""

    def __init__(self, fit: Fitted, summit: Summit) -> None:
        try:
            self.group, self.notes = self._recognised(fit, summit)
        except NoGroupError as error:
            remedy = 'Use method="rstar".' * _serves_rstar(fit, summit)
            raise refusal("conditional", str(error), remedy) from None

    @staticmethod
    def _recognised(fit: Fitted, summit: Summit) -> tuple[Group, list[str]]:
        if reason := objection(fit, "conditional"):
            raise NoGroupError(reason)
        sample = Sample.of(fit)
        if (withdrawals := sample.withdrawals()) is None:
            raise NoGroupError(
                "the sample is not complete, Type II or progressive Type II, in which each unit "
                "is seen to fail or is taken off at a failure"
            )
        try:
            group = Group(sample, summit)
        except np.linalg.LinAlgError:
            raise NoGroupError(
                "the parameters cannot be told apart by a location and a scale"
            ) from None
        except NoGroupError as error:
            raise NoGroupError(f"the model is not location-scale, since {error}") from None
        if sample.units @ sample.is_seen < group.size:
            raise NoGroupError("there are fewer failures than free parameters")
        return group, [_POOLED] * (not withdrawals[1])

    def ends(
        self, quantity: Quantity, ways: list[int], confidence: Confidence
    ) -> tuple[list[float], list[str]]:
        law = ConditionalLaw(self.group, quantity)
        if not law.is_defined:
            return [math.nan] * len(ways), [_FLAT]
        ends = [law.end(confidence.tail, way) for way in ways]
        notes = self.notes + [INEXACT] * (not law.is_exact) + [_UNREACHED] * math.isnan(sum(ends))
        if doubt := law.marginal.doubt:
            notes += [f"The integration is rough: a tail's chance may be off by {doubt:.0%} of it."]
        return ends, notes


class Modified:
    def __init__(self, fit: Fitted, summit: Summit) -> None:
        require_served(fit, "rstar")
        try:
            self.summit, self.canonical = summit, canonical_parameter(sample := Sample.of(fit))
        except NoTangentError as error:
            raise refusal("rstar", str(error)) from None
        is_few = 0 < sample.units @ sample.is_seen < _FEWEST_STILL
        self.notes = [_DISCRETE] * bool(is_few and sample.withdrawals() is None)

    def ends(
        self, quantity: Quantity, ways: list[int], confidence: Confidence
    ) -> tuple[list[float], list[str]]:
        root = ModifiedRoot(self.summit, self.canonical, quantity)
        if not root.is_defined:
            return [math.nan] * len(ways), [_SINGULAR if root.is_sloped else _FLAT]
        found = [root.end(way, confidence.z) for way in ways]
        return [end for end, _ in found], self.notes + [note for _, note in found]


def _serves_rstar(fit: Fitted, summit: Summit) -> bool:
    with suppress(ModelError):
        return bool(Modified(fit, summit))
    return False


def better_method(fit: Fitted, summit: Summit) -> str:
    """The method to advise in place of the profile; "" if neither serves the fit."""
    if fit.rows.size > _MOST_TRIED:
        return "rstar" * (not objection(fit, "rstar"))
    with np.errstate(all="ignore"):
        with suppress(ModelError):
            Conditional(fit, summit)
            return "conditional"
        return "rstar" * _serves_rstar(fit, summit)
