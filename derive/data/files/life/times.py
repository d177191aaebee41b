"""The columns of a file that hold its times, where it does not call them by our names."""

import re
import shlex
from itertools import pairwise, product

import numpy as np

from derive.data.files.cells import Cells
from derive.data.files.dates import holds_dates
from derive.data.files.life import headers
from derive.data.files.life.pairs import find_two_columns, refuse_two_lists
from derive.data.files.life.roles import HIDDEN, Roles, lacking_times, mapping
from derive.data.files.life.suspects import are_whole, numbers_the_rows
from derive.data.files.names import listing, quoted, words
from derive.data.files.units import mixes_time_units

Array = np.ndarray

_AMOUNT = re.compile(r"[<>~]? ?\d[\d.,:]* ?[^\W\d]*\W?")  # such as 5 days, or >1200
_PARTS = (
    ("years|yrs", "months|mos", 12),
    ("weeks|wks", "days", 7),
    ("days", "hours|hrs", 24),
    ("hours|hrs", "minutes|mins?", 60),
    ("minutes|mins", "seconds|secs?", 60),
)


def find_times(roles: Roles) -> None:
    _find_truncation(roles)
    _find_bounds(roles)
    find_two_columns(roles)
    if not roles.keys.keys() & {"time", "lower", "upper", "failure_time"}:
        _find_time(roles)
    ends = roles.keys.keys() & {"time", "lower", "upper", "failure_time"}
    if ends not in ({"time"}, {"lower", "upper"}, {"failure_time"}):
        more = roles.about_dates() + _about_rows(roles)
        raise roles.refusal(lacking_times(roles.keys, roles.table, more).problem)
    _require_one_unit(roles)
    if "time" in roles.keys.keys() - roles.given:
        _refuse_readings(roles, [roles.keys["time"]])
    _refuse_a_stay(roles)
    _doubt_the_time(roles)


def _about_rows(roles: Roles) -> str:
    """Advice for a table in which units, or groups of them, stand side by side."""
    first, *rest = roles.contents.values()
    if rest and isinstance(first, Cells) and any(map(headers.names_a_time, first.values[:10])):
        return " But if each unit has a column, transpose the table (Paste Special, Transpose)."
    is_wide = len(rest) + 1 == len(roles.numeric()) > 1
    return " If each column lists a group's ages, put one below the other." * is_wide


def _refuse_a_stay(roles: Roles) -> None:
    """Beside an entry age, the time must run from new, and not from that entry."""
    if not {"entry", "time"} <= roles.keys.keys():
        return
    entry, time = (roles.numbers(roles.keys[role]) for role in ("entry", "time"))
    if entry is None or time is None or not (entry > 0).any():
        return
    for name, values in roles.numeric().items():
        if np.isclose(values, entry + time).mean() > 0.9 > np.isclose(values, time).mean():
            raise roles.refusal(
                f"{quoted(name)} is the entry age plus the time, so the time runs from entry, and "
                f"is no age. Give {mapping(time=name)} (in Python, columns=)."
            )


def _find_truncation(roles: Roles) -> None:
    if roles.keys.keys() & {"entry", "cutoff"}:
        return
    free = roles.free()
    names = [n for n in free if headers.names_truncation(n) or (n in ("tl", "tr") and "tl" in free)]
    sides = [name for name in names if roles.codes(name) <= {"left", "right", ""}]
    ages = [name for name in names if name not in sides and roles.numbers(name) is not None]
    if len(sides) == len(ages) == 1:
        roles.keys |= {"truncation": ages[0], "side": sides[0]}
    elif len(ages) == 2 and not (np.asarray(roles.numbers(ages[0])) > roles.numbers(ages[1])).any():
        raise roles.refusal(
            f"{listing(ages)} may hold the ages between which a unit could be seen. If so, give "
            f"{mapping(entry=ages[0], cutoff=ages[1])} (in Python, columns=); if not, "
            "--set entry=0."
        )
    elif ages:
        raise roles.refusal(
            f"{quoted(ages[0])} may hold ages of truncation. If units were first seen then, "
            f"give {mapping(entry=ages[0])}; if only those that failed by then are known, "
            f"{mapping(cutoff=ages[0])} (in Python, columns=); if neither, --set entry=0."
        )


def _find_bounds(roles: Roles) -> None:
    keys, free = roles.keys, roles.free()
    looks = [name for name in free if headers.names_last_inspection(name)]
    if len(looks) == 1 and "lower" not in keys and roles.numbers(looks[0]) is not None:
        keys["lower"] = looks[0]
    if "lower" in keys and headers.names_last_inspection(roles.table.header(keys["lower"])):
        roles.from_last_look = True
        if "upper" not in keys and "time" not in keys:
            _find_time(roles)
        if "time" in keys:
            keys["upper"] = keys.pop("time")
    if "time" in keys or {"lower", "upper"} <= keys.keys():
        return
    ends = {
        end: [keys[end]] if end in keys else [n for n in free if _is_bound(roles, n, end)]
        for end in ("lower", "upper")
    }
    for lower, upper in [] if any(ends.values()) else _ordered_pairs(roles):
        if re.fullmatch(r"(.{3,})l,\1u", f"{lower},{upper}".casefold()):  # as in `hoursl`, `hoursu`
            keys |= {"lower": lower, "upper": upper}
            return
        first, last = (np.asarray(roles.numbers(name)) for name in (lower, upper))
        is_open = np.isnan(first[:-1]) > np.isnan(first[1:])  # a shorter list has no such gap
        if is_open.any() and np.isnan(last).any() and not any(map(headers.names_a_time, free)):
            raise roles.refusal(
                f"{quoted(lower)} and {quoted(upper)} may bound each failure, with a blank for an "
                f"open end. If so, give {mapping(lower=lower, upper=upper)}; if not, name the "
                "ages, as in --column time=HEADER (in Python, columns=)."
            )
    if len(ends["lower"]) == len(ends["upper"]) == 1:
        lower, upper = ends["lower"][0], ends["upper"][0]
        others = [n for n in free if n not in (lower, upper) and headers.names_a_time(n)]
        if others and not keys.keys() & ends.keys():
            return  # such as the readings of a clock, beside the time between them
        if not ("lower" in keys or headers.is_surely_a_bound(lower)):
            _require_inspections(roles, lower, upper)
        keys |= {"lower": lower, "upper": upper}


def _ordered_pairs(roles: Roles) -> list[tuple[str, str]]:
    """Neighbours whose headers differ in one last letter, and of which the first is never more."""
    twins = [(a, b) for a, b in pairwise(roles.free()) if a[:-1] == b[:-1] != ""]
    ends = {pair: [roles.numbers(name) for name in pair] for pair in twins}
    return [
        pair
        for pair, (first, last) in ends.items()
        if first is not None and last is not None and not (first > last).any()
    ]


def _is_bound(roles: Roles, name: str, end: str) -> bool:
    return headers.bound_named(name) == end and roles.numbers(name) is not None


def _require_inspections(roles: Roles, start: str, end: str) -> None:
    """`Start` and `End` may bound a failure, or else the time for which a unit was watched."""
    others = [name for name in roles.contents if name not in (start, end)]
    statuses = [name for name in others if headers.names_a_status(name)]
    if any(roles.codes(name) & {"left", "interval"} for name in statuses):
        return
    first, last = roles.numbers(start), roles.numbers(end)
    assert first is not None and last is not None
    is_open = np.isnan(first).any() or np.isnan(last).any() or (first == last).any()
    is_grouped = np.isin(first, last).mean() >= 0.5 or any(map(headers.names_a_count, others))
    if all(_exceeds_codes(roles, name) for name in statuses) and (is_open or is_grouped):
        return
    raise roles.refusal(
        f"{quoted(start)} and {quoted(end)} have several readings. If each failure lies "
        f"between them, give {mapping(lower=start, upper=end)}. If they are the ages at which "
        f"a unit entered and left the study, give {mapping(entry=start, time=end)} (in "
        "Python, columns=). If they are readings of a clock, give "
        f"--began {shlex.quote(start)} --ended {shlex.quote(end)}."
    )


def _exceeds_codes(roles: Roles, name: str) -> bool:
    return (values := roles.numbers(name)) is not None and bool((values > 2).any())


def _find_time(roles: Roles) -> None:
    timed = [name for name in roles.free() if headers.names_a_time(name)]
    if roles.from_last_look and not timed:
        timed = list(filter(headers.names_an_inspection, roles.free()))
    found = [name for name in timed if roles.numbers(name) is not None]
    if any(map(headers.names_only_a_life, found)):
        found = [name for name in found if not headers.names_a_stoppage(name)]
    for name in found:
        _refuse_parts(roles, name)
    if len(found) > 1:
        _refuse_readings(roles, found)
        refuse_two_lists(roles, roles.numeric())
        _refuse_later_ages(roles, found)
        choices = " or ".join(mapping(time=name) for name in found)
        ends = "".join(
            f" If each failure lies between them, give {mapping(lower=first, upper=last)}; if they "
            f"are the ages when first and last seen, {mapping(entry=first, time=last)}."
            for first, last in _ordered_pairs(roles)
            if [first, last] == found
        )
        raise roles.refusal(
            f"there is no column 'time', and {listing(found)} could each be it. If one holds "
            f"each unit's age, give {choices} (in Python, read_table(..., columns=)). But if "
            "they are a meter's readings at the start and the end, give them to --began and "
            f"--ended; and if they list different units, put one below the other.{ends}"
        )
    if not found and not roles.about_dates():
        numeric = list(roles.numeric())
        found = timed or roles.ageless(numeric) or numeric[: len(roles.contents) == 1]
    if len(found) > 1:
        _refuse_readings(roles, found)
    if len(found) == 1:
        if headers.names_a_logarithm(found[0]):
            raise roles.refusal(
                f"{quoted(found[0])} may hold the logarithms of the times. Add a column 'time' "
                f"of the times themselves; or, to fit it as it is, give "
                f"{mapping(time=found[0])} (in Python, read_table(..., columns=))."
            )
        if not headers.names_a_time(found[0]) and _holds_moments(roles, found[0]):
            raise roles.refusal(
                f"{quoted(found[0])} may hold dates or years, and not ages. If so, give it to "
                "--ended, and a column of the starts to --began. If it holds ages, give "
                f"{mapping(time=found[0])} (in Python, read_table(..., columns=))."
            )
        roles.keys["time"] = found[0]


def _refuse_parts(roles: Roles, name: str) -> None:
    """An age may be split over two columns, as in years and months."""
    for (whole, part, base), other in product(_PARTS, roles.numeric()):
        apart = " ".join(word for word in words(other) if word not in words(name))
        if re.fullmatch(whole, words(name)[-1]) and re.fullmatch(part, apart):
            first, rest = (np.asarray(roles.numbers(each)) for each in (name, other))
            if are_whole(first) and 0 < np.nanmax(rest) < base:
                raise roles.refusal(
                    f"{quoted(name)} and {quoted(other)} may be two parts of one age. If so, put "
                    f"in their place a column 'time' of the first plus the second over {base}. If "
                    f"the first is the whole age, give {mapping(time=name)} (in Python, columns=)."
                )


def _refuse_later_ages(roles: Roles, names: list[str]) -> None:
    """Neither is the time, where only some units have the first and the second runs on past it."""
    for first, last in product(filter(headers.names_failures, names), names):
        failed, seen = (np.asarray(roles.numbers(each)) for each in (first, last))
        has_failed = failed > 0
        if not has_failed.all() and (failed < seen)[has_failed].any() and (seen > 0).all():
            raise roles.refusal(
                f"only some units have an age under {quoted(first)}. If the others survived to "
                f"their {quoted(last)}, and the two are in one unit, leave just one of them filled "
                f"in each row. If their units differ, fill in each survivor's age under "
                f"{quoted(first)}, as in 12+, and give {mapping(time=first)}. If {quoted(last)} "
                f"holds every age, give {mapping(time=last)} (in Python, columns=)."
            )


def _holds_moments(roles: Roles, name: str) -> bool:
    values = np.asarray(roles.numbers(name))
    are_years = are_whole(values) and 1950 <= np.nanmin(values) <= np.nanmax(values) < 2100
    return bool(
        are_years or re.search(r"(?i)(\b|_)(date|datum|fecha)|stamp|일자|날짜|日付|日期", name)
    )


def _doubt_the_time(roles: Roles) -> None:
    """A time that was guessed stands only if no other column could as well be it."""
    name = roles.keys.get("time")
    if name is None or roles.table.header(name) != name:
        return
    is_plain = "time" in roles.given or headers.names_only_a_life(name)
    others = [*roles.free(), *([roles.keys["count"]] if "count" in roles.keys else [])]
    rivals = [
        each
        for each in others
        if each in roles.contents and _may_be_ages(roles, each, name, is_plain)
    ]
    dated = [each for each in roles.free() if holds_dates(roles.content(each))]
    is_own = "time" in roles.given or headers.says_life(name)
    if is_own and is_plain:
        rivals = [each for each in rivals if headers.names_only_a_life(each)]
    is_harmless = (
        is_plain or headers.names_a_response(name) or all(map(headers.names_a_label, dated))
    )
    if is_own or (len(dated) == 1 and is_harmless):
        dated = []
    if not (rivals or dated):
        return
    choice = f" If {quoted(rivals[0])} does, give {mapping(time=rivals[0])}." if rivals else ""
    choice += roles.about_dates() or " For ages from dates, see --began." * bool(dated)
    doubt = f"{listing(rivals + dated)} may give the ages in place of {quoted(name)}."
    ages = roles.numbers(name)
    is_weak = (ages is not None and (ages == ages[0]).all()) or any(
        map(headers.names_a_reading, rivals)
    )
    if "time" in roles.given or ((is_plain or is_own) and not is_weak):
        roles.notes.append((doubt + choice).rstrip("."))
    else:
        _refuse_readings(roles, [name, *(each for each in rivals if each in roles.numeric())])
        raise roles.refusal(
            f"there is no column 'time', and {doubt}{choice} If {quoted(name)} holds them, give "
            f"{mapping(time=name)} (in Python, read_table(..., columns=))."
        )


def _may_be_ages(roles: Roles, name: str, chosen: str, is_plain: bool) -> bool:
    """Whether a column holds amounts that mostly differ, and are known to be nothing else."""
    values = roles.numbers(name)
    heads_a_group = re.search(r"\d$", name) or not (values is None or are_whole(values))  # `Lot 2`
    is_label = headers.names_only_a_label(name) and not heads_a_group
    is_measure = headers.names_a_measure(name) and not headers.names_a_response(name)
    is_other = is_label or is_measure or headers.names_a_code(name) or name == "row name"
    is_timed = headers.names_a_time(name) or "age" in words(name)
    if (is_other and not is_timed) or headers.names_a_number_on_test(name):
        return False
    if values is None:
        texts = Cells.holding(roles.content(name)).values[:100]
        return 2 * sum(bool(_AMOUNT.fullmatch(str(text))) for text in texts) > len(texts) > 3
    if headers.names_a_period(name) and not is_plain:
        is_known = headers.names_a_time(chosen) or headers.names_a_response(chosen)
        if numbers_the_rows(values) and not (is_known or headers.names_a_measure(chosen)):
            return True  # the periods of a table of counts
    is_signed, values = (values < 0).mean() > 0.1, values[:2000][values[:2000] > 0]
    if is_signed or 2 * len(np.unique(values)) <= max(len(values), 4) or numbers_the_rows(values):
        return False
    if headers.names_a_count(name) or headers.may_name_a_count(name):  # as cycles are, by a stress
        is_a_stress = headers.names_a_measure(chosen) and not {"age", "year"} & {*words(chosen)}
        return bool((is_a_stress or name == "N") and not is_plain and np.median(values) > 100)
    is_small = are_whole(values) and values.max() < 100  # and so noted as a possible count
    return is_timed or headers.names_a_reading(name) or not (is_plain and is_small)


def _refuse_readings(roles: Roles, ends: list[str]) -> None:
    """A time that stands beside a start may be no age, or that of a unit which entered late."""
    if "entry" in roles.keys:
        return
    starts = {n: values for n, values in roles.numeric().items() if headers.names_a_start(n)}
    # The longest first: a meter's last reading exceeds the age that it gives.
    longest = sorted(ends, key=lambda name: -np.nansum(np.asarray(roles.numbers(name), float)))
    for (start, first), end in product(starts.items(), longest):
        last = roles.numbers(end)
        if end in starts or last is None or not (first > 0).any() or (first > last).any():
            continue
        if not (len(ends) > 1 or _is_timed(start, end)):
            continue
        ages = [n for n in ends if np.allclose(np.asarray(roles.numbers(n)), last - first)]
        advice = f"--began {shlex.quote(start)} --ended {shlex.quote(end)}"
        raise roles.refusal(
            f"{quoted(start)} and {quoted(end)} may be a meter's readings, so that the ages "
            f"are their differences. If so, give {mapping(time=ages[0]) if ages else advice} "
            "(in Python, began=, ended=, columns=). If they are the unit's own ages when first "
            f"and last seen, give {mapping(entry=start, time=end)}. If {quoted(start)} is "
            f"neither, give {mapping(time=end)}."
        )


def _require_one_unit(roles: Roles) -> None:
    for name in roles.free():
        content = roles.contents[name]
        is_a_scale = re.fullmatch(r"(?i)multiplier|exponent|power of (10|ten)|[x×] ?10\^?n?", name)
        is_of_ages = headers.names_a_time(name) or headers.names_a_meter(name)
        is_mixed = mixes_time_units(content, name, is_of_ages and len(words(name)) == 2)
        if is_mixed or (is_a_scale and len(roles.codes(name)) > 1):
            raise roles.refusal(
                f"{quoted(name)} holds {listing(Cells.holding(content).values, 4)}, so the "
                "times may be in different units. Convert them to one; or, if they are in one, "
                f"give {mapping(**{HIDDEN: name})} (in Python, read_table(..., columns=))."
            )


def _is_timed(start: str, end: str) -> bool:
    """As `Start hours` is, and `Initial load` is not."""
    said = set(words(start))
    is_an_age = said & {"age", "time", *words(end)} or said <= {"start", "begin", "entry"}
    return bool(is_an_age) or headers.names_a_time(start)
