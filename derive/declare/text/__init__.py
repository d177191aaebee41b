"""Models and claims typed as text. Only mathematics is admitted, and nothing is ever run."""

from derive.declare.text.statements import (
    parse_claim,
    parse_life_law,
    parse_likelihood,
    parse_quantity,
)

__all__ = ["parse_claim", "parse_life_law", "parse_likelihood", "parse_quantity"]
