"""exprel and log1prel, compiled. With a constant order they have no branch, and vectorise."""

from derive.solve.jit_special.instructions import jit_inlined
from derive.solve.jit_special.twins import jit_power_series, jit_twin
from derive.solve.special.relative import EXPREL_SERIES, LOG1PREL_SERIES, exprel, log1prel

jit_exprel = jit_twin(
    exprel, jit_inlined, power_series=jit_power_series(EXPREL_SERIES), EXPREL_SERIES=None
)
jit_log1prel = jit_twin(
    log1prel, jit_inlined, power_series=jit_power_series(LOG1PREL_SERIES), LOG1PREL_SERIES=None
)
