"""A model at known parameters, with the units that it is to be tried on."""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from derive.data.columns import as_columns
from derive.data.formulas import Formula, apply_formula
from derive.data.intake import design_of, numbers_in, offsets_of, texts_by_parameter
from derive.data.typed import column_of, is_factor
from derive.declare.declarations import require_life
from derive.declare.plans import Plan, ProgressiveTypeII
from derive.errors import DataError, ModelError
from derive.pipeline import Pipeline
from derive.sampling.arguments import whole_number
from derive.sampling.censoring import Censoring, plan_symbols
from derive.sampling.lives import LifeSampler
from derive.sampling.responses import ResponseSampler
from derive.sampling.settings import Settings
from derive.solve.estimate import by_name
from derive.solve.kernels import Array, Kernels
from derive.solve.rows.columns import flattened, refuse
from derive.solve.rows.groups import check_domain
from derive.solve.rows.headers import WINDOW
from derive.solve.rows.life import RIGHT_CENSORED, truncation_window


class Scenario:
    """`shape` is (n,), or (replicates, n) if the data differ between replicates."""

    def __init__(
        self,
        model: Pipeline,
        params: Any,
        n: Any,
        plan: Plan | None = None,
        data: Any = None,
        formula: Any = None,
        normalise: bool = False,
    ) -> None:
        self.model, self.plan, self.normalise = model, plan, normalise
        self.kernels: Kernels = model.kernels
        if not model.declaration.response:
            raise ModelError("the model does not say which data are random. Declare response=.")
        if plan is not None:
            require_life(
                model.declaration,
                "a plan censors lives, and only a Lifetime can fit those. Declare the law with "
                "derive.Lifetime, or give no plan.",
            )
        self._own = [symbol.name for symbol in model.declaration.settings]
        given = {} if data is None else as_columns(data)
        texts = texts_by_parameter(self.kernels.params, formula)
        words = set(re.findall(r"\w+", " ".join(t for t in texts.values() if isinstance(t, str))))
        if "count" in given and "count" not in {*words, *(c.name for c in self.kernels.columns)}:
            given = _Repeated(given)
        self.window = [name for name in WINDOW if self.kernels.is_life and name in given]
        read = {name: numbers_in(given, name) for name in (*self._own, *self.window)}
        names = [parameter.name for parameter in self.kernels.params]
        timed = [name for name in plan_symbols(plan) if name not in names]
        self._numbers = read | {name: numbers_in(given, name) for name in timed}
        n = plan.units if n is None and isinstance(plan, ProgressiveTypeII) else n
        self.shape = _shape(n, given, self._numbers, words)
        self.n = self.shape[-1]
        self.formulas: dict[str, Formula] = {
            name: apply_formula(text, given, self.shape) for name, text in texts.items()
        }
        variables = {
            name: _as_given(values, self.shape)
            for each in self.formulas.values()
            for name, values in each.variables.items()
        }
        spread = {name: np.broadcast_to(each, self.shape) for name, each in self._numbers.items()}
        self.read = {name: spread[name] for name in read}  # what the model itself reads
        self.columns: dict[str, Any] = variables | self.read  # what a fit reads
        self.given = variables | spread  # and the plan's times
        self.offsets = offsets_of(self.formulas)
        self.design = design_of(self.kernels, self.formulas, {})
        self.params = self._checked(params)
        with np.errstate(all="ignore"):
            self.point = self.design.point_from(self.params, "params", on_bound=True)
            self.settings = self._settings()

    @property
    def arguments(self) -> dict[str, Any]:
        """Plain values that make this scenario again, for the same model."""
        return {
            "params": self.params,
            "n": self.n,
            "plan": self.plan,
            "data": self.given,
            "formula": {name: each.text for name, each in self.formulas.items()} or None,
            "normalise": self.normalise,
        }

    @property
    def uniforms_per_replicate(self) -> int:
        is_progressive = isinstance(self.plan, ProgressiveTypeII)
        return self.n * (len(self.model.declaration.response) + is_progressive)

    def _checked(self, params: Any) -> dict[str, float]:
        names = list(self.design.slots)
        if not hasattr(params, "items") and np.shape(params) == (len(names),):
            params = dict(zip(names, params, strict=True))
        given = self.offsets | by_name(params, "params")
        with np.errstate(all="ignore"):
            self.design.point_from(given, "params", on_bound=True)
        for name in names:
            if name not in given:
                raise ModelError(
                    f"params has no value for {name!r}. Give one for each of: {', '.join(names)}."
                )
        return {name: float(given[name]) for name in names}

    def _settings(self) -> Settings:
        design, size = self.design, math.prod(self.shape)
        design.check()
        links = design.links(self.point)
        values = {
            p.name: np.asarray(p.from_link(u)) for p, u in zip(design.params, links, strict=True)
        }
        flat = {name: flattened(each, self.shape) for name, each in self._numbers.items()}
        for domain in self.kernels.own_columns:
            if domain.name in self._own:
                check_domain(domain, flat[domain.name], None)
        ends = dict(zip(WINDOW, truncation_window(flat, size), strict=True))
        flat |= {name: ends[name] for name in self.window}
        values |= {k: np.asarray(v[0]) if (v == v[0]).all() else v for k, v in flat.items()}
        return Settings(size, tuple(links), values)

    @cached_property
    def _sampler(self) -> LifeSampler | ResponseSampler:
        life, kernels = self.model.life, self.kernels
        refusal = life and kernels.terms[RIGHT_CENSORED].refusal
        if refusal and (self.plan is not None or self.window):
            raise ModelError(refusal)
        if refusal or life is None:
            return ResponseSampler(self.model.likelihood, kernels, self.settings, self.normalise)
        return LifeSampler(life, kernels, self.settings)

    @property
    def never_failing(self) -> float:
        """The largest share, among the rows, of units that never fail."""
        with np.errstate(all="ignore"):
            return self._sampler.never_failing if isinstance(self._sampler, LifeSampler) else 0.0

    @cached_property
    def _censoring(self) -> Censoring:
        return Censoring(self.plan, self.settings, self.shape, self.kernels.columns[0].low)

    def draw(self, random: np.random.Generator, replicates: int | None = None) -> dict[str, Array]:
        """The random columns alone."""
        shape = (self.n,) if replicates is None else (replicates, self.n)
        if len(self.shape) > 1 and shape != self.shape:
            raise DataError(
                f"the data have the shape {self.shape}, but {shape} is to be drawn. "
                "Give each column one value a row, or set replicates to match."
            )
        if self.plan is None and self.never_failing:
            raise ModelError(
                f"a share of {self.never_failing:.3g} of the units never fails, so a test with "
                "no plan would never end. Give one, such as plan=derive.TypeI(time)."
            )
        size = math.prod(shape)
        rows = np.tile(np.arange(self.settings.size), size // self.settings.size)
        with np.errstate(all="ignore"):
            sampler = self._sampler
            if isinstance(sampler, LifeSampler):
                # A progressive test also draws lots, for which survivors are taken off.
                uniforms = random.random((size, self.uniforms_per_replicate // self.n))
                lives = sampler.quantiles(rows, uniforms[:, 0]).reshape(shape)
                return self._censoring.observe(lives, uniforms[:, -1].reshape(shape))
            drawn = sampler.quantiles(rows, random.random((size, sampler.width)))
        if self.kernels.is_life:
            return self._censoring.observe(drawn.popitem()[1].reshape(shape))
        likelihood = self.model.likelihood
        return {
            symbol.name: drawn[symbol.name].reshape(shape).astype(int if domain.integer else float)
            for symbol, domain in zip(likelihood.response, likelihood.support, strict=True)
        }

    def simulate(self, random: np.random.Generator, replicates: Any) -> dict[str, Any]:
        """The random columns, and a copy of the others."""
        drawn = self.draw(
            random, None if replicates is None else whole_number(replicates, "replicates")
        )
        return drawn | {
            name: np.array(values) if isinstance(values, np.ndarray) else values
            for name, values in self.columns.items()
            if name not in drawn
        }


def _as_given(values: Any, shape: tuple[int, ...]) -> Any:
    """A formula's variable as an array, unless that would lose the order of its levels."""
    if is_factor(values):
        return values[: shape[-1]]  # such a factor has one dimension, so replicates share it
    return values.reshape(shape)


def _shape(
    n: Any, given: Mapping[Any, Any], numbers: Mapping[str, Array], words: set[str]
) -> tuple[int, ...]:
    shapes = {name: np.shape(given[name]) for name in given if name in words}
    shapes |= {name: values.shape for name, values in numbers.items()}
    if isinstance(given, _Repeated):
        shapes["count"] = given.index.shape
    widest: Any = max(shapes.values(), key=lambda each: (len(each), each[-1:]), default=())
    if n is None and not widest:
        raise ModelError("the number of rows is not known. Give n.")
    size = whole_number(widest[-1] if n is None else n, "n")
    shape = (*widest[:-1][:1], size)
    for name in shapes.keys() & {*numbers, "count"}:
        if shapes[name] not in ((), shape, (size,), (*shape[:-1], 1)):
            problem = f"it has the shape {shapes[name]}, but n is {size}. Give one value a unit."
            raise DataError(problem, column=name)
    return shape


class _Repeated(Mapping[Any, Any]):
    """Data with a row for each unit that `count` stands for."""

    def __init__(self, columns: Mapping[Any, Any]) -> None:
        self._columns, counts = columns, np.atleast_1d(numbers_in(columns, "count"))
        is_whole = (counts >= 0) & (counts == np.floor(counts)) & np.isfinite(counts)
        refuse(~is_whole.ravel(), counts.ravel(), "count", "is not a whole number of units.")
        self._rows = counts.size
        self.index = np.repeat(np.arange(counts.size), counts.ravel().astype(int))

    def __iter__(self) -> Any:
        return (name for name in self._columns if name != "count")

    def __len__(self) -> int:
        return len(self._columns) - 1

    def __contains__(self, name: object) -> bool:
        return name != "count" and name in self._columns

    def __getitem__(self, name: Any) -> Any:
        return self.covariate(name, True)

    def covariate(self, name: Any, is_named_factor: bool) -> Any:
        values = column_of(self._columns, name, is_named_factor)
        if values.shape not in ((), (self._rows,)):
            problem = f"it has the shape {values.shape}, but 'count' has {self._rows} rows."
            raise DataError(f"{problem} Give one value a row.", column=name)
        return values[self.index] if values.shape else values
