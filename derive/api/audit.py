"""A model's audit of itself."""

from derive.api.declared import Declared


class AuditMethods(Declared):
    pass
