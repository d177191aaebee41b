"""Models and claims typed as text. Only mathematics is admitted, and nothing is ever run."""

from derive.declare.text.statements import (
    parse_claim,
    parse_formulas,
    parse_latex,
    parse_life_law,
    parse_likelihood,
    parse_quantity,
    symbols_by_name,
)

__all__ = [
    "parse_claim",
    "parse_formulas",
    "parse_latex",
    "parse_life_law",
    "parse_likelihood",
    "parse_quantity",
    "symbols_by_name",
]
