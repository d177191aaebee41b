"""Run generated source in this process, against the solver's own modules."""

from importlib import import_module
from types import CodeType
from typing import Any

# Where generated code finds each name that it does not define. Only those used are imported.
_SOLVER_NAMES = {
    "kernels": ("Kernels", "Parameter", "Column", "Term", "StartRule", "lambert_w"),
    "special.relative": ("exprel", "log1prel"),
    "special.gamma": ("loggamma", "polygamma", "loggamma_rise"),
    "special.ranged": ("range_integral", "range_sum"),
    "special.tails": ("gamma_tails", "beta_tail"),
}
_HOMES = {name: f"derive.solve.{home}" for home, names in _SOLVER_NAMES.items() for name in names}
_LIBRARIES = {"np": "numpy", "special": "scipy.special"}


def run_source(source: str) -> dict[str, Any]:
    """The namespace that `source` leaves."""
    code = compile(source, "<generated>", "exec")
    namespace: dict[str, Any] = {"__name__": __name__}
    for name in _names_in(code):
        if name in _LIBRARIES:
            namespace[name] = import_module(_LIBRARIES[name])
        elif name in _HOMES:
            namespace[name] = getattr(import_module(_HOMES[name]), name)
    exec(code, namespace)
    return namespace


def _names_in(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))
