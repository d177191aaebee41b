"""A model's theory: score, information, bounds, bias and estimators."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from derive.api.declared import Declared
from derive.declare.checks import checked_expression, named
from derive.declare.declarations import LifeLaw
from derive.declare.plans import TypeII
from derive.errors import ModelError

if TYPE_CHECKING:
    from derive.infer.information.designs import Experiment
    from derive.symbolic.theory.derivation import Derivation
    from derive.symbolic.theory.estimator import Estimator
    from derive.symbolic.theory.values import Point


class TheoryMethods(Declared):
    _pipeline: Any

    def score(self) -> sp.Matrix:
        """One row's score, a column in the order of `params`."""
        from derive.symbolic.theory.averages import derivative

        return sp.Matrix([derivative(self.expression, symbol) for symbol in self.params])

    def hessian(self) -> sp.Matrix:
        """One row's Hessian, away from any kinks."""
        from derive.symbolic.theory.averages import derivative

        return sp.Matrix([[derivative(entry, z) for z in self.params] for entry in self.score()])

    def information(
        self,
        at: Mapping[Any, Any] | None = None,
        *,
        n: Any = 1,
        plan: Any = None,
        data: Any = None,
        formula: Any = None,
        normalise: bool = False,
    ) -> Any:
        """The expected Fisher information of `n` rows: a sympy matrix, or with `at` an array.

        `at` gives a number for each parameter and each other symbol. `plan`, for a Lifetime, is
        `TypeI(time)`, `TypeII(failures)` or `Inspection(times)`. `normalise` supplies a missing
        constant factor of the density.

        With `at`, `data` describes a design: columns of covariate settings, and optionally `count`,
        the units at each (fractions will do), which `n` multiplies. `plan` may then be a list, one
        a row. `formula` is as in `fit`; `at` then names coefficients, as `fit.params` does, and
        the array is in their order:

            weibull.information(
                {"scale.Intercept": 9, "scale.x": -2, "shape": 1.5},
                formula="x", data={"x": [0, 1], "count": [40, 20]}, plan=TypeI(1000),
            )

        A model whose support depends on a parameter, or whose density does not integrate to one,
        is refused with a `ModelError`.
        """
        if at is None:
            return self._symbolic(n, plan, data, formula, normalise).information()
        if _stays_symbolic(n, at, plan):
            one = self.information(at, plan=plan, data=data, formula=formula, normalise=normalise)
            return sp.Matrix(one) * n
        point, experiment, _ = self._numeric(at, n, plan, data, formula, normalise)
        point.require_all_used()
        return experiment.information()

    def crlb(
        self,
        function: Any = None,
        n: Any = 1,
        *,
        at: Mapping[Any, Any] | None = None,
        plan: Any = None,
        data: Any = None,
        formula: Any = None,
        normalise: bool = False,
    ) -> Any:
        """The Cramér-Rao bound on the variance of an unbiased estimator of `function`.

        For a list of functions it is a matrix; for none, the inverse of the information. With a
        formula, symbols stand for the coefficients that they are named after. The other arguments
        are those of `information`.
        """
        is_scalar = function is not None and not isinstance(function, list | tuple | sp.MatrixBase)
        given = [function] if is_scalar else [] if function is None else function
        functions = [checked_expression(each, "the function to bound") for each in given]
        used = {symbol.name: symbol for each in functions for symbol in each.free_symbols}
        if at is None:
            own = {used[z.name]: z for z in self.params if z.name in used}
            slopes = _slopes(function, functions, [z.name for z in self.params]).xreplace(own)
            bound = self._symbolic(n, plan, data, formula, normalise).bound(slopes)
            return bound[0] if is_scalar else bound
        from derive.infer.information.designs import inverse

        is_symbolic = _stays_symbolic(n, at, plan)
        size = 1 if is_symbolic else n
        point, experiment, names = self._numeric(at, size, plan, data, formula, normalise)
        slopes = _slopes(function, functions, names)
        rows = np.array(
            [[point.value(z, "the function's slope") for z in row] for row in slopes.tolist()]
        )
        point.require_all_used(used)
        bound = rows @ inverse(experiment.information()) @ rows.T
        if is_symbolic:
            return (sp.Float(bound[0, 0]) if is_scalar else sp.Matrix(bound)) / n
        return float(bound[0, 0]) if is_scalar else bound

    def bias(
        self,
        n: Any = 1,
        *,
        at: Mapping[Any, Any] | None = None,
        plan: Any = None,
        data: Any = None,
        formula: Any = None,
        normalise: bool = False,
    ) -> Any:
        """The Cox-Snell bias of the estimates from `n` rows, to order 1/n.

        It is a sympy column, or with `at` a flat array. The arguments are those of `information`.
        """
        if at is None:
            return self._symbolic(n, plan, data, formula, normalise).bias()
        if _stays_symbolic(n, at, plan):
            one = self.bias(at=at, plan=plan, data=data, formula=formula, normalise=normalise)
            return sp.Matrix(one) / n
        point, experiment, _ = self._numeric(at, n, plan, data, formula, normalise)
        point.require_all_used()
        return experiment.bias()

    def mle(self, *, censored: bool = False, constants: Any = ()) -> "Estimator":
        """The estimator: `.closed` forms, the `.equations` left, and sufficient `.statistics`.

        For a Lifetime the lives are exact, unless `censored`: then the column `event` is 1 for a
        failure and 0 for a survivor. `constants` lists data symbols that are the same in all rows.
        """
        from derive.symbolic.life_functions import right_censored_likelihood
        from derive.symbolic.theory.estimator import estimator

        row = self._likelihood
        if censored:
            if not isinstance(self._declaration, LifeLaw):
                raise ModelError("censored=True is for a Lifetime. A Model spells out censoring.")
            row = right_censored_likelihood(self._declaration)
        keys = [constants] if isinstance(constants, str | sp.Symbol) else constants
        settings = [symbol for symbol in row.data if symbol not in row.response]
        return estimator(
            row, list(dict.fromkeys(named(key, settings, "constants") for key in keys))
        )

    def derivation(self) -> "Derivation":
        """The whole derivation, as `.text`, `.latex` or `.sections`. A notebook renders it."""
        from derive.symbolic.theory.derivation import derivation

        return derivation(self._declaration)

    def _symbolic(self, n: Any, plan: Any, data: Any, formula: Any, normalise: bool) -> Any:
        from derive.symbolic.theory.sample import Sample
        from derive.symbolic.theory.values import checked_size

        if data is not None or formula is not None:
            raise ModelError("data= and formula= give numbers, so they need at= as well.")
        return Sample(self._declaration, checked_size(n), plan, normalise)

    def _numeric(
        self, at: Any, n: Any, plan: Any, data: Any, formula: Any, normalise: bool
    ) -> tuple["Point", "Experiment", list[str]]:
        from derive.api.data.design import read_experiment
        from derive.symbolic.theory.values import Point, checked_size

        point, size = Point(at), checked_size(n)
        arguments = point, size, plan, data, formula, normalise
        return point, *read_experiment(
            self._declaration, lambda: self._pipeline.kernels, *arguments
        )


def _stays_symbolic(n: Any, at: Any, plan: Any) -> bool:
    """Whether `n` is a symbol that `at` leaves open, and the information is proportional to it."""
    plans = plan if isinstance(plan, list | tuple) else [plan]
    if not isinstance(n, sp.Expr) or any(isinstance(each, TypeII) for each in plans):
        return False
    given = {getattr(key, "name", key) for key in at} if isinstance(at, Mapping) else set()
    return bool(n.free_symbols) and not any(z.name in given for z in n.free_symbols)


def _slopes(given: Any, functions: list[sp.Expr], names: list[str]) -> sp.Matrix:
    """Each function's derivatives in the symbols with these names; the identity if none given."""
    if given is None:
        return sp.eye(len(names))
    used = {symbol.name: symbol for each in functions for symbol in each.free_symbols}
    if not used.keys() & set(names):
        raise ModelError(f"the function to bound uses none of: {', '.join(names)}.")
    from derive.symbolic.theory.averages import derivative

    return sp.Matrix(
        [[derivative(each, used[z]) if z in used else 0 for z in names] for each in functions]
    )
