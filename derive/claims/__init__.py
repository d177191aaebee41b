"""A referee for formulas: `verify` judges one, and a claims file lists those of a paper."""

from derive.claims.collection import Claims
from derive.claims.referee import verify
from derive.claims.sources import check, errata
from derive.claims.verdict import Verdict

__all__ = ["Claims", "Verdict", "check", "errata", "verify"]
