"""A model's methods for simulation and test planning."""

from derive.api.declared import Declared


class SamplingMethods(Declared):
    pass
