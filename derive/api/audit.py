"""A model's audit of itself."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from derive.api.declared import Declared
from derive.errors import ModelError

if TYPE_CHECKING:
    from derive.claims.audit import Audit

_BACKENDS = ("numpy", "numba")


class AuditMethods(Declared):
    def check(self, backends: Sequence[str] = _BACKENDS, seconds: float = 20.0) -> "Audit":
        """Audit the declaration and its generated kernels. The result is true if all is well.

        By quadrature: the density integrates to one, the score has mean zero, and the information
        identity holds. Against mpmath: each backend's value, score and Hessian, on every kind of
        row. `seconds` limits each integral's check; print the result for a table.
        """
        from derive.claims.audit import audit

        chosen = [backends] if isinstance(backends, str) else list(backends)
        for backend in chosen:
            if backend not in _BACKENDS:
                raise ModelError(f"there is no backend {backend!r}. Choose 'numpy' or 'numba'.")
        model: Any = self  # `evaluate` belongs to another group of its methods
        evaluators = {backend: partial(model.evaluate, backend=backend) for backend in chosen}
        return audit(self._declaration, evaluators, seconds)
