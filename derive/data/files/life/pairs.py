"""Find failures and survivors side by side: as counts at each age, or as two lists of ages."""

import re
from itertools import pairwise, permutations, product

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, as_text
from derive.data.files.life import headers
from derive.data.files.life.roles import HIDDEN, MAPPED, Roles, mapping
from derive.data.files.life.suspects import are_whole, as_codes, numbers_the_rows, status_in
from derive.data.files.names import listing, quoted, words
from derive.data.files.units import TIME_UNITS, are_one_unit

Array = np.ndarray

AS_TWO_COUNTS = (
    "Put in place of these a column 'failed' of the new failures at each age, and a column "
    "'suspended' of the units that left unfailed. If inspections found the failures, add a column "
    "'Last inspected' of the age at the one before, with 0 for the first."
)


def find_two_columns(roles: Roles) -> None:
    """They may be counts at each time, or two lists of times."""
    keys, table = roles.keys, roles.table
    if keys.keys() & {*MAPPED} or table.failed or table.censored:
        return
    if "event" in keys:
        _refuse_counted_survivors(roles, keys["event"])
        return
    _refuse_units_left(roles)
    named = [n for n in roles.free() if headers.names_failures(n) or headers.names_survivors(n)]
    if not named:
        return
    numeric = {
        n: each for n, each in roles.numeric().items() if not re.search(r"\d ?[=:]|= ?\d", n)
    }
    sizes = sizes_of_lists(roles, named)
    if not keys.keys() & {"time", "lower"} and len(sizes) == 2 and len(numeric) == 4:
        first, second = sorted(sizes, key=headers.names_survivors)
        if headers.names_failures(first) and headers.names_survivors(second):
            keys |= {"failure_time": first, "survivor_time": second}
            return
    failures = [name for name in numeric if headers.names_failures(name)]
    survivors = [name for name in numeric if headers.names_survivors(name)]
    rest = [name for name in numeric if name not in failures + survivors]
    has_times = bool(keys.keys() & {"time", "lower"}) or any(map(headers.names_a_time, rest))
    if len(failures) == 1 and not (survivors or keys.keys() & {"time", "lower"}):
        timed = [name for name in rest if headers.names_a_time(name)]
        if len(timed) == 1 and _complement(failures[0], timed[0], numeric):
            keys |= {"failure_time": failures[0], "survivor_time": timed[0]}
            return
        if len(timed) == 1 and _find_failures_within(roles, failures[0], timed[0]):
            return
    if not has_times and len(failures) == len(survivors) == 1:
        filled = [~np.isnan(numeric[name]) for name in failures + survivors]
        is_timed = any(map(headers.names_a_time, named))
        if is_timed and zeros_are_blanks(*(numeric[name] for name in failures + survivors)):
            filled = [numeric[name] > 0 for name in failures + survivors]
        may_be_aged = roles.ageless(rest) or any(map(headers.names_a_period, rest))
        is_apart = not (filled[0] & filled[1]).any() and (is_timed or not may_be_aged)
        are_lists = all((each[:-1] >= each[1:]).all() for each in filled)
        are_lists = are_lists and filled[0].sum() > filled[1].sum() and not rest
        if is_apart or are_lists or not (rest or is_timed):
            keys |= {"failure_time": failures[0], "survivor_time": survivors[0]}
            return
        if is_timed:
            both = mapping(failure_time=failures[0], survivor_time=survivors[0])
            raise roles.refusal(
                f"{listing(failures + survivors)} are both filled in some rows. If they list "
                f"different units, give {both} (in Python, columns=). If a row is one unit, "
                "keep only the earlier of its two ages."
            )
    refuse_two_lists(roles, numeric)
    failures, survivors = (
        [name for name in names if may_count(name, numeric[name])]
        for names in (failures, survivors)
    )
    is_grouped = any(_counts_exposed(name, numeric[name]) for name in rest)
    if not (survivors or is_grouped):
        failures = [name for name in failures if not _numbers_failures(name, numeric[name])]
    if not failures:
        _refuse_a_sum(roles, survivors, numeric)
        for name in survivors:
            values = numeric[name]
            if np.nanmax(values) > 2 and not (values > 0).all() and "count" not in keys:
                raise roles.refusal(
                    f"{quoted(name)} may count survivors. If so, write in a column 'suspended' "
                    "how many left the test at each age, and in a column 'failed' how many "
                    f"failed. If not, give {mapping(**{HIDDEN: name})} (in Python, columns=)."
                )
        return
    if len(failures) == 1 and (has_times or len(rest) > 1) and "lower" not in keys:
        _find_one_shot(roles, failures[0], survivors, numeric)
        if "tested" in keys:
            return
    if not survivors and np.nanmax(numeric[failures[0]]) > 1:
        refuse_failing_survivors(roles, failures[0])
    is_one_pair = len(failures) == len(survivors) == 1
    dwindling = ""
    if is_one_pair and not any(map(headers.names_units_exposed, failures + survivors)):
        failed, left = (np.nan_to_num(numeric[name]) for name in failures + survivors)
        if len(left) < 3 or (left[:-1] - left[1:] != failed[1:]).any():
            _doubt_one_look(roles, failures[0], survivors[0], numeric)
            keys |= {"failures": failures[0], "survivors": survivors[0]}
            return
        dwindling = (
            f" {quoted(survivors[0])} falls by each row's failures, as those still on test "
            "do: if it counts them, clear all its cells but the last."
        )
    is_grouped = is_grouped or (is_one_pair and np.nanmax(left) > 1)
    if is_grouped or np.nanmax(numeric[failures[0]]) > 1:
        is_aged = any(map(headers.names_a_time, roles.free()))  # perhaps by ranges, such as 0-100
        _require_own_counts(roles, failures[0], has_times or is_aged or bool(rest))
        withdrawn = survivors[0] if survivors else "HEADER"
        raise roles.refusal(
            f"{quoted(failures[0])} may count failures, but no column surely counts the "
            "survivors that left the test at each age (not those still on it)."
            f"{dwindling} If a column does count those that left, or once you add one, "
            f"give {mapping(failures=failures[0], survivors=withdrawn)} "
            f"(in Python, columns=). If no unit survived, give {mapping(failures=failures[0])}"
            " alone; or, if these are event codes, --failed CODE. If each row's units were "
            "inspected only once, name their number too, with --column tested=HEADER."
        )


def _find_failures_within(roles: Roles, failures: str, watched: str) -> bool:
    """Every row may say how long a unit was watched, and some when it failed in that time."""
    ages, limits = (np.asarray(roles.numbers(name)) for name in (failures, watched))
    is_other = headers.names_a_measure(failures) or headers.speaks_of_a_number(failures)
    if is_other or headers.names_a_code(failures) or not lie_within(ages, limits):
        return False
    is_alike = name_one_unit(failures, watched)
    is_small = np.nanmedian(ages / limits) < 0.1 or np.nanmedian(ages) < 20  # as counts are
    if not (ages < limits).any() or is_alike is False or (is_small and not is_alike):
        return False
    is_named = headers.names_the_age_at_failure(failures)
    is_named &= bool(is_alike) or not headers.names_a_time(failures)
    is_by_unit = has_a_row_a_unit(roles, ages)
    has_status = any(map(headers.names_a_status, {*roles.free()} - {failures, watched}))
    if is_named and is_by_unit and not has_status:
        roles.keys |= {"failure_time": failures, "survivor_time": watched}
        return True
    both = f"give {mapping(failure_time=failures, survivor_time=watched)} (in Python, columns=)"
    if not is_by_unit:
        both = f"{both}; and if a row is one unit, first clear {quoted(watched)} where it failed"
    raise roles.refusal(
        f"{quoted(failures)} may hold the ages at failure, and {quoted(watched)} those of the "
        f"other units. If so, {both}. If {quoted(watched)} holds every unit's age, write a + after "
        f"each survivor's, and give {mapping(**{HIDDEN: failures})}."
    )


def name_one_unit(*names: str) -> bool | None:
    """None unless both headers name a unit. A lone S or D may be a status."""
    first, second = (
        [word for word in words(name) if word in TIME_UNITS and (len(word) > 1 or word == "h")]
        or ["miles", "km"] * bool({"mileage", "odometer"} & {*words(name)})
        for name in names
    )
    return any(map(are_one_unit, product(first, second))) if first and second else None


def lie_within(ages: Array, limits: Array) -> bool:
    """Whether every row has a limit, and some have an age, which does not pass it."""
    is_partial = np.isnan(ages).any() and (ages > 0).any()
    return bool(is_partial and (limits > 0).all() and not (ages > limits).any())


def has_a_row_a_unit(roles: Roles, ages: Array) -> bool:
    """A list of ages has no gaps, and no name for each row."""
    names = (each for name, each in roles.spare().items() if roles.numbers(name) is None)
    is_named = any(len(Cells.holding(each).values) == len(ages) for each in names)
    return is_named or bool((np.diff(np.isnan(ages).astype(int)) < 0).any())


def _refuse_a_sum(roles: Roles, survivors: list[str], numeric: dict[str, Array]) -> None:
    """What is left of those that were removed, without the survivors, has failed."""
    for (every, left), failed in product(permutations(survivors, 2), numeric):
        if failed not in survivors and (numeric[every] == numeric[left] + numeric[failed]).all():
            raise roles.refusal(
                f"{quoted(every)} is the sum of {quoted(failed)} and {quoted(left)}. If these "
                "count each age's failures and survivors, give "
                f"{mapping(failures=failed, survivors=left, **{HIDDEN: every})} "
                "(in Python, columns=)."
            )


def refuse_failing_survivors(roles: Roles, name: str) -> None:
    """A column that has numbers on the rows of survivors too counts units, and not failures."""
    counts = roles.numbers(name)
    if counts is None or not (rows := np.flatnonzero(counts > 0)).size:
        return
    witnesses = []
    if "upper" in roles.keys and "failures" not in roles.keys:
        upper = roles.numbers(roles.keys["upper"])
        if upper is not None and not np.isfinite(upper[rows]).all():
            witnesses.append(roles.keys["upper"])
    for other, content in roles.contents.items():
        is_open = other != name and other in (*roles.free(), roles.keys.get("event"))
        if is_open and _may_mark_survivors(other, content.take(rows)):
            witnesses.append(other)
    if witnesses:
        header, witness = (roles.table.header(each) for each in (name, witnesses[0]))
        is_mapped = "failures" in roles.keys
        spare, instead = (witness, " in place of failures=") if is_mapped else (header, "")
        raise roles.refusal(
            f"{quoted(header)} has numbers in rows that {quoted(witness)} may mark as survivors. "
            f"If it counts the units of each row, failed or not, give {mapping(count=header)}"
            f"{instead} (in Python, columns=). If {quoted(spare)} is of no account, give "
            f"{mapping(**{HIDDEN: spare})}."
        )


def _may_mark_survivors(name: str, content: Cells | Array) -> bool:
    if (cells := as_codes(content)) is None or not status_in(name, cells, None, None):
        return False
    codes = {*map(events.code, cells.values)} - {""}
    if codes == {"f", "s"} or any(events.speaks_of_survival(as_text(v)) for v in cells.values):
        return True
    is_asked = headers.names_a_status(name) or headers.names_an_outcome(name)
    return is_asked and len(codes) > 1 and not codes <= events.FAILURES


def _refuse_counted_survivors(roles: Roles, event: str) -> None:
    """A column `event` may count each row's failures, beside one that counts its survivors."""
    if event not in roles.contents or roles.table.header(event) != event:
        return
    for name in filter(headers.names_survivors, roles.free()):
        failed, left = roles.numbers(event), roles.numbers(name)
        if failed is None or left is None or not may_count(name, left) or np.nanmax(left) < 2:
            continue
        if (left[failed == 0] > 0).all() and (np.nan_to_num(left) == 0).any():
            raise roles.refusal(
                f"{quoted(event)} and {quoted(name)} may count the failures and the survivors at "
                f"each age. If so, give {mapping(failures=event, survivors=name)}; if not, "
                f"{mapping(**{HIDDEN: name})} (in Python, columns=)."
            )


def _refuse_units_left(roles: Roles) -> None:
    """A table of how many are left at each age has no row for a unit."""
    if any(headers.names_failures(n) or headers.names_a_status(n) for n in roles.free()):
        return
    for name in filter(headers.names_units_left, roles.free()):
        values = roles.numbers(name)
        if values is None or len(roles.contents) < 2 or not are_whole(values):
            continue
        steps = np.diff(values)
        if (steps <= 0).all() and (steps < -1).any() and headers.bound_named(name) is None:
            raise roles.refusal(
                f"{quoted(name)} may count the units that are left at each age. If so, give each "
                "fall in it a row, with the ages before and after under 'lower' and 'upper', and "
                "its size under 'count'; and a row with no upper end to those left at the last. "
                f"If not, give {mapping(**{HIDDEN: name})} (in Python, columns=)."
            )


def refuse_two_lists(roles: Roles, numeric: dict[str, Array]) -> None:
    """Two columns of numbers, one of which stops short, may be ages of different units."""
    if "time" in roles.keys and (ages := roles.numbers(roles.keys["time"])) is not None:
        numeric = {roles.keys["time"]: ages} | numeric
    filled = [~np.isnan(values) for values in numeric.values()]
    are_lists = len(filled) == 2 and all((each[:-1] >= each[1:]).all() for each in filled)
    if (
        are_lists
        and any(map(_may_list_ages, [*numeric][1:]))
        and filled[0].sum() != filled[1].sum()
        and np.nanmax([*numeric.values()][1]) > 2
    ):
        first, second = (roles.table.header(name) for name in numeric)
        both = mapping(failure_time=first, survivor_time=second)
        raise roles.refusal(
            f"{quoted(first)} and {quoted(second)} differ in length. If they list the ages of "
            f"failures and of survivors, give {both}, or the other way round (in Python, "
            "columns=). If they are two groups, put one below the other. Otherwise fill in "
            f"the blanks, or leave one out, as in {mapping(**{HIDDEN: second})}."
        )


def _find_one_shot(
    roles: Roles, failures: str, survivors: list[str], numeric: dict[str, Array]
) -> None:
    """Each row may be a group of its own, looked at once: so many tested, so many failed."""
    on_test = [n for n, values in numeric.items() if _counts_exposed(n, values)]
    sizes = [n for n, values in numeric.items() if _may_be_a_size(n, values, numeric[failures])]
    names = on_test or ([] if survivors else sizes)
    if len(names) != 1 or "risk" in names[0].lower() or headers.names_a_running_total(failures):
        return
    tested, failed = numeric[names[0]], np.nan_to_num(numeric[failures])
    if not (failed <= tested).all() or any(
        (failed + numeric[s] != tested).any() for s in survivors
    ):
        return
    # Units that stay on one test only dwindle, in whichever order their rows are.
    steps = np.diff(tested)
    is_uneven = (steps > 0).any() and (steps < 0).any()
    if follows_the_same_units(tested, failed):
        raise roles.refusal(
            f"{quoted(names[0])} falls by each row's {quoted(failures)}, so the rows follow the "
            f"same units. {AS_TWO_COUNTS}"
        )
    if not (on_test and is_uneven and len(numeric) == 3 + len(survivors)):
        raise roles.refusal(
            f"{quoted(failures)} may count failures among {quoted(names[0])}. If each row is a "
            "group of its own, inspected once at that age, give "
            f"{mapping(tested=names[0], failures=failures)} (in Python, columns=). "
            f"Otherwise the rows follow the same units. {AS_TWO_COUNTS}"
        )
    roles.keys |= {"tested": names[0], "failures": failures}


def follows_the_same_units(tested: Array, failed: Array) -> bool:
    return bool(np.count_nonzero(failed[:-1]) > 2 and (np.diff(tested) == -failed[:-1]).all())


def _doubt_one_look(roles: Roles, failed: str, left: str, numeric: dict[str, Array]) -> None:
    """Where most rows have both outcomes, they may be what a look found, and not when it came."""
    timed = (
        [roles.keys["time"]] if "time" in roles.keys else [*filter(headers.names_a_time, numeric)]
    )
    has_both = (numeric[failed] > 0) & (numeric[left] > 0)
    if "lower" in roles.keys or len(timed) != 1 or has_both.sum() < max(3, 0.7 * has_both.size):
        return
    both = mapping(failures=failed, survivors=left)
    doubt = (
        f"{quoted(failed)} and {quoted(left)} may count what an inspection found. If each row is "
        f"a group of its own, inspected once, give {both} {mapping(upper=timed[0])} --set lower=0"
    )
    sizes = (numeric[failed] + numeric[left])[has_both]
    is_withdrawn = events.code(left).startswith(("susp", "cens", "withdr", "remov"))
    # Groups are planned in equal or round sizes, and losses are not.
    are_planned = (sizes == sizes[0]).all() or not (sizes % 5).any()
    if headers.denies_failure(left) or (are_planned and not is_withdrawn):
        raise roles.refusal(
            f"{doubt}. If units failed or left the test at those very ages, give {both} "
            "(in Python, columns=)."
        )
    if not is_withdrawn:
        roles.notes.append(f"failures are taken to have come at their ages, yet {doubt}")


def _require_own_counts(roles: Roles, name: str, has_times: bool) -> None:
    """To read either of these as each row's failures would give a wrong fit, or none."""
    if not has_times:
        raise roles.refusal(
            f"{quoted(name)} may hold the ages at failure, or count failures. If ages, give "
            f"{mapping(time=name)} (in Python, columns=); if counts, add a column 'time', "
            "or for ranges of age, 'lower' and 'upper'."
        )
    if headers.names_a_share(name):
        raise roles.refusal(
            f"{quoted(name)} may hold shares of the units, and a fit needs their numbers. "
            f"{AS_TWO_COUNTS}"
        )
    if headers.names_a_running_total(name):
        raise roles.refusal(
            f"{quoted(name)} may be a running total. Replace it by a column 'failed' of the "
            "new failures at each age, and add a column 'suspended' of the units that left "
            "the test unfailed at that age."
        )


def sizes_of_lists(roles: Roles, lists: list[str]) -> dict[str, str]:
    """For each list of ages, the count next to it, if that is filled in for the same rows."""
    found = {}
    for name, beside in pairwise(roles.contents):
        is_named = headers.speaks_of_a_number(beside) and not headers.speaks_of_a_number(name)
        if is_named and name in lists and beside in roles.free():
            ages, sizes = roles.numbers(name), roles.numbers(beside)
            if ages is None or sizes is None or not are_whole(sizes):
                continue
            if (np.isnan(ages) == np.isnan(sizes)).all():
                found[name] = beside
    return found


def _may_list_ages(name: str) -> bool:
    return headers.names_a_time(name) or headers.names_survivors(name)


def _complement(failures: str, other: str, numeric: dict[str, Array]) -> bool:
    """Whether `other` is filled in for just those units that have no age at failure."""
    is_apart = np.isnan(numeric[failures]) != np.isnan(numeric[other])
    return headers.names_a_time(failures) and bool(is_apart.all())


def zeros_are_blanks(first: Array, second: Array) -> bool:
    """Whether each row has an age in one column and 0 in the other, as a formula leaves them."""
    return bool((np.minimum(first, second) == 0).all() and (first != second).all())


def may_count(name: str, values: Array) -> bool:
    is_an_age = headers.names_a_time(name) or words(name)[-1:] in [("at",), ("on",)]
    return are_whole(values) and not (is_an_age or headers.names_a_code(name))


def _numbers_failures(name: str, values: Array) -> bool:
    """A few counts may be 1, 2, 3 and 4 in some order by chance."""
    is_in_order = bool((np.diff(values) > 0).all())
    is_plausible = is_in_order or values.size > 9 or headers.names_one_failure(name)
    return is_plausible and numbers_the_rows(values)


def _may_be_a_size(name: str, values: Array, failures: Array) -> bool:
    """With failures of 0 or 1 alone, it would be a count beside an event."""
    is_named = headers.may_name_a_count(name) or headers.names_a_count(name)
    return (
        is_named and are_whole(values) and np.nanmax(failures) > 1 and not numbers_the_rows(values)
    )


def _counts_exposed(name: str, values: Array) -> bool:
    """Whether this counts units on test, and they are other than one for each row."""
    if not (headers.names_a_number_on_test(name) and are_whole(values)):
        return False
    is_of_rows = np.nanmin(values) < np.nanmax(values) <= values.size
    return bool(np.nanmax(values) > 1 and not is_of_rows)
