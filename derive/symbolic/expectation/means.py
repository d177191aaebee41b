"""Means under a law whose total mass has been checked."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial

import sympy as sp

from derive.errors import ModelError
from derive.numerics.quadrature import ACCURACY, Integrals, QuadratureError
from derive.stored import Storable
from derive.symbolic.bounded import within
from derive.symbolic.expectation.evaluate import TooHard, precisely
from derive.symbolic.expectation.existence import plainly_diverges, unreal_place
from derive.symbolic.expectation.law import Derived, Diverges, Law
from derive.symbolic.expectation.probes import far_probes
from derive.symbolic.expectation.regions import MOST_VARIABLES, Values
from derive.symbolic.expectation.tidy import tidy

_MASS_TOLERANCE = 1e-6  # lets a constant be typed as a decimal
_FAR_TOLERANCE = 1e-2  # the error in such a decimal may grow with a parameter
_STRETCHES = (0.03, 30, 1e-3, 1e3)
_SECONDS_TO_MEND = 1.0
_OVERFLOWS = 1e30  # an integrand that fails beyond here has overflowed

_MEND = (
    "Keep every constant in it, and check support=. If it lacks only a factor free of "
    "parameters, pass normalise=True."
)


class Means(Storable):
    """`elsewhere` is probability that lies outside the law's region, as survivors do."""

    def __init__(
        self,
        law: Law,
        normalise: bool = False,
        vanishing: Sequence[sp.Expr] = (),
        elsewhere: sp.Expr = sp.S.Zero,
    ) -> None:
        self.law, self._normalise = law, normalise
        self._vanishing, self._elsewhere = vanishing, elsewhere

    @cached_property
    def mass(self) -> Derived:
        """What the integrals are divided by. Raises if the density is not one."""
        try:
            (found,) = self.law.integrals([sp.S.One])
        except Diverges:
            raise ModelError(
                "the density does not integrate to one: its integral diverges. Keep every term "
                "in it, also those free of parameters, and check support=."
            ) from None
        total = tidy(found.value + self._elsewhere, self.law.facts) if found.is_closed else None
        if total is not None and (total == 1 or self._normalise):
            return Derived(total, found.needs)
        self._try_at_probes(found)
        if self._normalise:
            return found
        return Derived(sp.S.One if total is None else total, found.needs)

    def _try_at_probes(self, found: Derived) -> None:
        failures = []
        probes = list(self.law.probes(self._elsewhere, count=4 if len(self.law.region) == 1 else 1))
        for values in probes:
            if not holds(found.needs, values):
                failures.append(
                    unreachable("the density's integral", QuadratureError("tail"), values)
                )
                continue
            try:
                mass = self._mass_at(found, values)
            except (QuadratureError, TooHard) as error:
                failures.append(unreachable("the density's integral", error, values))
                if getattr(error, "kind", "") == "undefined":
                    raise failures[-1] from None
            else:
                if not self._normalise:
                    require_unit_mass(mass, values)
        if len(failures) == len(probes):
            raise ModelError(f"the density is not known to integrate to one: {failures[0]}")
        if not self._normalise and (found.is_closed or len(self.law.region) == 1):
            self._try_far_out(found, probes[0])

    def _try_far_out(self, found: Derived, usual: dict[sp.Symbol, float]) -> None:
        """A tail that was cut off may hold no mass at ordinary values, and most of it at others."""
        stretches = _STRETCHES if found.is_closed else _STRETCHES[:2]
        for values in far_probes(usual, self.law.facts, stretches):
            with suppress(QuadratureError, TooHard):
                mass = self._mass_at(found, values) if holds(found.needs, values) else 1
                has_overflowed = mass == 0 and not found.is_closed
                if abs(mass - 1) > _FAR_TOLERANCE and not has_overflowed:
                    require_unit_mass(mass, values)

    def _mass_at(self, found: Derived, values: Values) -> float:
        if found.is_closed:
            mass = precisely(found.value, values)
        else:
            (mass,) = self.law.quadrature([sp.S.One], values).checked()
        return mass + precisely(self._elsewhere, values)

    def of(self, factors: Sequence[sp.Expr]) -> list[Derived]:
        mass, law = self.mass, self.law
        if mass.is_closed:
            inside = {sp.S.One: mass.value - self._elsewhere}
            law = law.knowing(inside | dict.fromkeys(self._vanishing, sp.S.Zero))
        results = law.integrals(factors)
        return [Derived(self._divided(each), each.needs | mass.needs) for each in results]

    def _divided(self, integral: Derived) -> sp.Expr:
        """A mass that is one in disguise is divided by only if that takes the disguise away."""
        mass, value = self.mass.value, integral.value
        if mass == 1:
            return value
        share = tidy(value / mass, self.law.facts) if integral.is_closed else value / mass
        return share if self._normalise or mass.is_number else min(share, value, key=sp.count_ops)

    def by_quadrature(self, factor: sp.Expr, derived: Derived, values: Values, what: str) -> float:
        """The mean at a point. `derived` tells where it exists."""
        exists = holds(derived.needs, values)
        if exists and (unreal := unreal_place(self.law, factor, values)) is not None:
            raise ModelError(
                f"{what} does not exist{place(values)}: the function is not a real number at "
                f"{unreal:.6g}, where there is some density. Give it a value there with Piecewise."
            )
        try:
            if diverges := plainly_diverges(self.law, factor, values):
                raise QuadratureError("tail")
            found = self._integrals([sp.S.One, factor], values)
            mass = found.checked()[0]
        except (QuadratureError, TooHard) as error:
            if exists or not self.law.is_real(values):
                raise unreachable(what, error, values) from None
            raise Diverges(
                f"{what} does not exist{place(values)}: it needs {derived.condition}."
            ) from None
        if diverges is None:
            raise ModelError(
                f"it is not known whether {what} exists{place(values)}: the search for poles and "
                "heavy tails ran out of time. Simplify the function, or take it term by term."
            )
        if not self._normalise:
            require_unit_mass(mass, values)
        return float(found.values[1] / found.values[0])

    def _integrals(self, factors: list[sp.Expr], values: Values) -> Integrals:
        try:
            return self.law.quadrature(factors, values)
        except QuadratureError:
            is_line = [span.integer for span in self.law.region.values()] == [False]
            mended = partial(self.law.quadrature, factors, values, mends=True)
            if is_line and (found := within(_SECONDS_TO_MEND, mended)):
                return found
            raise


def closed_value(derived: Derived, values: Values) -> float:
    try:
        return precisely(derived.value, values) if derived.is_closed else math.nan
    except TooHard:
        return math.nan


def holds(needs: frozenset[sp.Expr], values: Values) -> bool:
    return all(precisely(need, values) > 0 for need in needs)


def place(values: Values) -> str:
    listed = ", ".join(f"{s.name} = {float(values[s]):.10g}" for s in sorted(values, key=str))
    return f" at {listed}" if listed else ""


def require_unit_mass(mass: float, values: Values) -> None:
    if not abs(mass - 1) <= _MASS_TOLERANCE:
        raise ModelError(
            f"the density does not integrate to one: it gives {mass:.7g}{place(values)}. {_MEND}"
        )


def unreachable(what: str, error: Exception, values: Values) -> ModelError:
    """Why quadrature gave no number, in the user's terms."""
    if not isinstance(error, QuadratureError):
        return ModelError(
            f"{what} has no closed form, and quadrature cannot evaluate it: it serves up to "
            f"{MOST_VARIABLES} responses, and no inner integral. Estimate it by simulation."
        )
    is_far = abs(error.place) > _OVERFLOWS
    if error.kind == "undefined" and not is_far:
        return ModelError(
            f"{what} cannot be found{place(values)}: the density or the function is not a real "
            f"number where the response is {error.place:.6g}. Either a value is outside the "
            "law's range, the support depends on a parameter, or it must be narrowed with support=."
        )
    if error.kind != "rough":
        return Diverges(
            f"{what} does not exist{place(values)}, or lies too far in a tail for quadrature: "
            "the integrand does not die away. Check the density and its support."
        )
    return ModelError(
        f"{what} could not be found to a relative error of {ACCURACY:g}{place(values)}: the "
        "integrand is singular, or too rough. It may not exist."
    )
