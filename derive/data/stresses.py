"""Life-stress relations, for use in a formula. Each is written for the logarithm of life."""

from typing import Any

import numpy as np

from derive.errors import DataError, ModelError
from derive.solve.rows.columns import numeric_column, refuse

# The elementary charge over Boltzmann's constant, both exact in the SI.
_KELVIN_PER_EV = 1.602176634e-19 / 1.380649e-23
_TO_KELVIN = {  # the offset from absolute zero, and the size of a degree
    "celsius": (273.15, 1.0),
    "kelvin": (0.0, 1.0),
    "fahrenheit": (459.67, 5 / 9),
    "rankine": (0.0, 5 / 9),
}
OFFSET = "offset"  # the part of a term whose coefficient is held at 1


def arrhenius(temperature: Any, unit: Any = None) -> np.ndarray:
    """1/(kT), whose coefficient is the activation energy in electronvolts."""
    return _KELVIN_PER_EV / _kelvin(temperature, unit, "arrhenius")


def eyring(temperature: Any, unit: Any = None, power: float = 1.0) -> dict[str, np.ndarray]:
    """Life in proportion to exp(energy/(kT)) / T**power."""
    kelvin = _kelvin(temperature, unit, "eyring")
    return {"energy": _KELVIN_PER_EV / kelvin, OFFSET: -power * np.log(kelvin)}


def inverse_power(stress: Any) -> np.ndarray:
    """-log(stress), whose coefficient is n if life is in proportion to 1/stress**n."""
    name, values = _numbers(stress)
    refuse(~(values > 0), values, name, "is not a stress for inverse_power. Give one above 0.")
    return -np.log(values)


def _kelvin(temperature: Any, unit: Any, relation: str) -> np.ndarray:
    name, values = _numbers(temperature)
    spelled = str(unit).lower().removeprefix("°")
    scale = next((v for key, v in _TO_KELVIN.items() if spelled in (key, key[0])), None)
    if scale is None:
        raise ModelError(
            f"{relation} needs the temperature's unit, 'C', 'K', 'F' or 'R', as in "
            f"{relation}({name}, 'C'){'' if unit is None else f', not {unit!r:.40}'}."
        )
    kelvin = (values + scale[0]) * scale[1]
    refuse(~(kelvin > 0), values, name, "is not above absolute zero. Check it, and its unit.")
    return kelvin


def _numbers(column: Any) -> tuple[str, np.ndarray]:
    name = str(getattr(column, "name", None) or "stress")
    values = numeric_column({name: column}, name).astype(float)
    if not values.ndim:
        raise DataError("a life-stress relation takes a column, not one number.")
    return name, values
