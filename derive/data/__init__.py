"""Files, frames and formulas in; typed rows out."""
