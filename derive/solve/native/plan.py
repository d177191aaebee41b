"""How work is laid out for compiled code. Running that code needs this, but not numba."""

from types import CodeType
from typing import NamedTuple

# A block's covariates and results stay in cache. At a power of two, they would evict one another.
BLOCK_ROWS = 520

# The columns of the table of groups. FIRST and LAST bound the rows to be summed.
LOOP, FEATURES, STRIDE, WEIGHTS, ROW_NUMBERS, OFFSET, FIRST, LAST, GROUP_FIELDS = range(9)
# A plan: the number of parameters, of plain covariates, of coded terms, of coordinates, of those
# before any lone ones, and of groups; and then addresses. Covariates that the loop itself handles
# count as parameters. Lone coordinates are the last term's; the Hessian is then `Bordered`.
# The covariates' table has rows of addresses, owners and slots; STANDARDS has centres and scales.
PARAMETERS, SLOPES, TERMS, WIDTH, BORDER, GROUPS = range(6)
GROUP_TABLE, COVARIATES, STANDARDS, TERM_TABLE, WORK, PASS = range(6, 12)
# The columns of the table of coded terms. VALUES is 0 for a term that has none.
CODES, VALUES, OWNER, FIRST_SLOT, TERM_FIELDS = range(5)


class LoopShape(NamedTuple):
    """How covariates enter a loop. At most one of the two ways is used."""

    owners: tuple[int, ...] = ()  # each covariate's parameter: the loop applies the chain rule
    staged: tuple[int, ...] = ()  # the parameters whose link values are left for it in `block`


def code_identity(code: CodeType) -> tuple[object, ...]:
    """What a printed function computes, whatever its name and place."""
    return code.co_code, code.co_consts, code.co_names
