"""Write a log-likelihood once, in sympy: derive its theory, verify formulas, generate solvers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from derive.errors import DataError, DeriveError, FitError, ModelError
from derive.stored import open_former_pickles

if TYPE_CHECKING:
    from derive import claims as claims
    from derive.api.combinators import competing_risks as competing_risks
    from derive.api.combinators import cure_fraction as cure_fraction
    from derive.api.combinators import mixture as mixture
    from derive.api.comparison import compare as compare
    from derive.api.expectation import expect as expect
    from derive.api.expectation import sampling_moments as sampling_moments
    from derive.api.latex import from_latex as from_latex
    from derive.api.lifetime import Lifetime as Lifetime
    from derive.api.model import Model as Model
    from derive.api.modes import fit_modes as fit_modes
    from derive.claims import verify as verify
    from derive.data.files import read_table as read_table
    from derive.data.nevada import read_nevada as read_nevada
    from derive.declare.latent import Latent as Latent
    from derive.declare.mean import Greatest as Greatest
    from derive.declare.mean import Least as Least
    from derive.declare.mean import Mean as Mean
    from derive.declare.mean import Median as Median
    from derive.declare.plans import Inspection as Inspection
    from derive.declare.plans import ProgressiveTypeII as ProgressiveTypeII
    from derive.declare.plans import TypeI as TypeI
    from derive.declare.plans import TypeII as TypeII

__version__ = "0.1.0"

open_former_pickles()

# Loaded on first use, so that `import derive` and `derive --help` do not wait for sympy.
_HOMES = {
    "Greatest": "derive.declare.mean",
    "Inspection": "derive.declare.plans",
    "Latent": "derive.declare.latent",
    "Least": "derive.declare.mean",
    "Lifetime": "derive.api.lifetime",
    "Mean": "derive.declare.mean",
    "Median": "derive.declare.mean",
    "Model": "derive.api.model",
    "ProgressiveTypeII": "derive.declare.plans",
    "TypeI": "derive.declare.plans",
    "TypeII": "derive.declare.plans",
    "competing_risks": "derive.api.combinators",
    "cure_fraction": "derive.api.combinators",
    "fit_modes": "derive.api.modes",
    "read_nevada": "derive.data.nevada",
    "from_latex": "derive.api.latex",
    "mixture": "derive.api.combinators",
    "read_table": "derive.data.files",
    "compare": "derive.api.comparison",
    "expect": "derive.api.expectation",
    "sampling_moments": "derive.api.expectation",
    "verify": "derive.claims",
}

__all__ = ["DataError", "DeriveError", "FitError", "ModelError"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("claims", "models"):
        return import_module(f"derive.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'derive' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "claims", "models"])
