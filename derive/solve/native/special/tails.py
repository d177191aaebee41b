"""The incomplete beta function of `derive.solve.special.tails`, compiled."""

from derive.solve.native.special.gamma import (
    jit_loggamma,
    jit_loggamma_rise,
    jit_polygamma,
    loggamma_1p_formula,
)
from derive.solve.native.special.instructions import as_instructions, jit_called
from derive.solve.native.special.tail_sums import (
    jit_beta_moments,
    jit_beta_series_sums,
)
from derive.solve.native.special.twins import jit_by_case, jit_power_series, jit_twin
from derive.solve.special.gamma import (
    STIRLING_SERIES,
    excess_by_difference,
    excess_by_series,
    log_of_ratio,
    loggamma_excess,
)
from derive.solve.special.tails import (
    beta_by_quadrature,
    beta_by_series,
    beta_tail,
    tail_complement,
    tail_reach,
)

_jit_loggamma_excess = jit_twin(
    loggamma_excess,
    by_case=jit_by_case(
        jit_twin(excess_by_difference, loggamma=jit_loggamma, polygamma=jit_polygamma),
        jit_twin(
            excess_by_series, power_series=jit_power_series(STIRLING_SERIES), STIRLING_SERIES=None
        ),
    ),
    excess_by_difference=None,
    excess_by_series=None,
)
_TAIL_HELPERS = {
    "log_of_ratio": jit_twin(log_of_ratio),
    "loggamma_1p": as_instructions(loggamma_1p_formula),
    "loggamma_excess": _jit_loggamma_excess,
    "polygamma": jit_polygamma,
    "tail_reach": jit_twin(tail_reach),
}
_jit_tail_complement = jit_twin(tail_complement)

jit_beta_tail = jit_twin(
    beta_tail,
    jit_called,
    by_case=jit_by_case(
        jit_twin(
            beta_by_series,
            beta_series_sums=jit_beta_series_sums,
            loggamma_rise=jit_loggamma_rise,
            **_TAIL_HELPERS,
        ),
        jit_twin(beta_by_quadrature, beta_moments=jit_beta_moments, **_TAIL_HELPERS),
    ),
    beta_by_series=None,
    beta_by_quadrature=None,
    tail_complement=_jit_tail_complement,
)
