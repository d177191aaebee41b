"""The words and codes by which people tell a failure from a survivor."""

import difflib
import re
from collections.abc import Collection, Iterable

import numpy as np

from derive.data.files.cells import Cell, Cells, as_text
from derive.data.files.names import listing, quoted, vocabulary
from derive.data.files.numerals import numeral
from derive.errors import DataError
from derive.solve.rows.headers import ASKS_FOR_SURVIVAL, plain

RIGHT, FAILED, LEFT, INTERVAL = range(4)  # the kinds of row
BLANK = "blank"  # how an option names an empty cell

FAILURES = vocabulary(
    "f fail failed failure dead died death event exact uncensored notcensored observed broken "
    "broke ausfall ausgefallen défaillance défaillant falla fallo falha guasto отказ awaria "
    "고장 故障 失效"
)
SURVIVORS = vocabulary(
    "s susp suspend suspended suspension c cens censor censored rightcensored alive survived "
    "survivor running stillrunning runout unfailed notfailed nofailure zensiert durchläufer "
    "censuré suspendu censurado suspendido suspensión suspensão suspenso sospeso censurato "
    "중단 중도절단 관측중단 打切り 打ち切り 删失 截尾"
)
_KINDS = {
    **dict.fromkeys(FAILURES, FAILED),
    **dict.fromkeys([*SURVIVORS, "right", "r", "rc", ">", ">=", "≥"], RIGHT),
    **dict.fromkeys(["left", "leftcensored", "l", "lc", "<", "<=", "≤"], LEFT),
    "=": FAILED,
    **dict.fromkeys(["interval", "intervalcensored", "i"], INTERVAL),
}
WORDS, LETTERS_OF_KINDS = frozenset(_KINDS), vocabulary("l r i lc rc")
SIGNS = vocabulary("= > >= ≥ < <= ≤")  # of the life, beside the age
# Alone, the first of a pair may be a mode, or a test that ran its course; the second settles it.
_PAIRS = (
    (vocabulary("complete"), vocabulary("censored rightcensored right")),
    (
        vocabulary("fracture fractured rupture ruptured cracked burst bruch"),
        vocabulary("runout censored rightcensored suspended survived durchläufer"),
    ),
)
# These answer the question that the header asks, so their sense depends on it.
YES, _NO = vocabulary("1 true t yes y"), vocabulary("0 false no n")
ANSWERS = YES | _NO
# No, none and yes in other languages. They are read only as answers to a plain question.
DENIALS = vocabulary(
    "nein nee nej nei non não nao nie ne nem ei hayır yok нет aucun aucune ninguno ninguna nessuno "
    "nenhum geen brak 아니오 아니요 없음 무 いいえ なし 否 無 无 "
    "falsch faux falso onwaar ложь"
)
ASSENTS = vocabulary(
    "ja j oui sí si sì sim tak ano igen kyllä evet да 예 네 유 はい あり 是 有 "
    "wahr vrai verdadero verdadeiro vero waar истина"
)

# Words that suggest a sense, and are never read by it: a unit may pass an inspection and fail.
_OF_SURVIVAL = re.compile(
    r"^(ok|okay|good|fine|pass|passed|active|working|operating|operational|functional|"
    r"i\.? ?o\.?|gut|bon|bueno|dnf|n/f|r/o|incomplete)$|"
    r"^(removed|withdrawn|stopped|discontinued|aborted|unfinished|scheduled|planned)\b|"
    r"^(pr[eé]venti[fv]|preventative)|\d ?\(r[./]?o\.?\)$|"
    r"\b(unit|part|specimen|sample) (is |was )?(good|ok|fine)\b|"
    r"\b(still (?!birth)|(?<!no )(?<!not )(surviv|susp(en[ds]|\b)|cens\b|(?<!un)censor)|"
    r"intact|intakt|unfailed|unbroken|run-? ?out|in (service|use|operation|betrieb|bedrijf)|"
    r"ongoing|"
    r"non.?fail|(event|fail\w*|fault).free|"
    r"(no|not|without|never) (yet )?(fail|fault|defect|br[eo]|damage|crack|fractur|ruptur|leak)|"
    r"did ?n.t (fail|break)|"
    r"end of (the )?(test|study)|(are|were|units?|left) running|"
    r"(test|rig) (was )?(end|stop|terminat|halt|abort|interrupt|discontinu)|"
    r"läuft|laufen|kein|überleb|zensi|durchl[aä]uf|ohne (ausfall|bruch|befund)|nicht (ausgef|defe)|"
    r"en (service|servicio|marche|cours|fonction)|em (serviço|opera)|in (funzione|servizio|drift)|"
    r"funciona|funzionant|fonctionn|censur|sobreviv|sopravviss|(sin|sem) fal|sans (panne|"
    r"défaill|ruptu)|i drift|fungerar|ehjä|toimi[iv]|käynnissä|sprawn|działa|funkční|v provozu|"
    r"sağlam|çalışıyor|működ|werkt|исправ|работает|цензур|berfungsi)|^running\b(?! (time|h))"
    r"|^(nff|ndf|not applicable|sold|retired|upgraded?|convenience|time.?expired|serviceable)$"
    r"|양호|정상|양품|생존|미고장|가동|중단|(?<!불)합격|正常|良品|良好|稼働|運転中|运行中|打ち?切|删失|截尾|未故障|未失效|(?<!不)合格"
)
_OF_FAILURE = re.compile(
    r"^(ng|nok|bad|x|n\.? ?i\.? ?o\.?)$|\b(fail|crack|fractur|br[eo]a?k|wear|worn|leak|"
    r"burn(?!.?in\b)|blown|burst|punctur|damag|collaps|tripped|creep|"
    r"short|seiz|corro|fatigue|ruptur|dead|died|defe[ck]t|fault)|ausfall|riss|bruch|고장|불량|파손|"
    r"균열|마모|故障|破損|失效"
)

_WITH_A_WORD = re.compile(r"([\d.,' ]*\d) ?[(\[]?([^\W\d][^\d()\[\]]*)[)\]]?")
_MULTIPLIER = re.compile(r"(?i) [x×] ?\d+$|^\d+ ?[x×] ")
_OF_EXCLUSION = re.compile(
    r"(?i)(?<!not )\b(exclude[d]?|omit(ted)?|do not use)\b|"
    r"^(invalid ?(test)?|not valid|outlier|duplicate)$"
)

STATE_THE_SENSE = (
    "Say which code marks a failure, as in --failed 1, or a survivor, as in --censored 1 "
    "(in Python, read_table(..., failed=1), or pass a column 'event' that is 1 for a failure)."
)


def asks_if_failed(header: object) -> bool:
    """Whether 1, true or yes under this header can only mean a failure."""
    return bool(re.fullmatch(r"((is|has)?failed|isfailure|died|dead)\?*", plain(header)))


def are_truth_values(codes: set[str], header: object) -> bool:
    """Access and Visual Basic write true as -1."""
    return codes == {"-1", "0"} and asks_if_failed(header)


def speaks_of_survival(text: str) -> bool:
    is_word = len(text) > 1 and code(text) in SURVIVORS
    return is_word or bool(_OF_SURVIVAL.search(text.casefold()))


def speaks_of_failure(text: str) -> bool:
    return bool(_OF_FAILURE.search(text.casefold())) and not speaks_of_survival(text)


def speaks_of_exclusion(text: str) -> bool:
    return bool(_OF_EXCLUSION.search(text))


def usual_kind(code: str) -> int | None:
    return FAILED if code in YES else RIGHT if code in _NO else _KINDS.get(code)


def are_event_words(cells: Iterable[Cell]) -> bool:
    """Whether these cells speak of failure and survival, whatever their column is called."""
    codes = {code(cell) for cell in cells} - {""}
    if not codes & SURVIVORS or not codes <= FAILURES | SURVIVORS:
        return False
    return bool(codes & FAILURES) or any(len(each) > 1 for each in codes)


def are_initials_of_kinds(codes: set[str]) -> bool:
    """Whether E stands for exact, as it may beside R for right, and L or I."""
    return codes - LETTERS_OF_KINDS == {"e"} and bool(codes & {"r", "rc"})


def paired_failure(codes: set[str]) -> set[str]:
    """The one of two codes that the other shows to be a failure, as `Run-out` does `Fracture`."""
    found = (codes & failures for failures, survivors in _PAIRS if codes & survivors)
    return set().union(*found) if len(codes) == 2 else set()


def code(cell: Cell) -> str:
    """A cell without its case and spacing; empty if it is missing."""
    read = numeral(cell)
    if read.is_missing:
        return "*" if cell == "*" else ""  # among codes, a star is a mark
    number = read.comma if read.point is None else read.point
    return plain(cell).rstrip(".") if number is None or read.plus else as_text(number + 0.0)


def stated_code(text: str) -> str:
    return "" if plain(text) == BLANK else code(text)


def with_pluses(ages: Cells) -> Cells:
    """Ages such as `412 F` and `950 (susp)` as 412 and 950+, if they mark some survivor."""
    cells: list[Cell] = []
    for cell, read in zip(ages.values, ages.numerals, strict=True):
        if read.is_text and (found := _WITH_A_WORD.fullmatch(str(cell))):
            word = code(found[2])
            if word not in FAILURES | SURVIVORS or (len(word) == 1 and found[2] not in "FS"):
                return ages  # it may be a unit, as `s` and `C` are
            cell = found[1] + "+" * (word in SURVIVORS)
        cells.append(cell)
    is_mixed = cells != list(ages.values) and len({numeral(cell).plus for cell in cells}) > 1
    return Cells(cells, ages.codes) if is_mixed else ages


def refuse_failed_survivors(marked: np.ndarray, failed: np.ndarray) -> None:
    if len(rows := np.flatnonzero(marked & failed)):
        raise DataError(
            "the plus marks a survivor, but the event column says that this unit failed. "
            "Correct one of them.",
            row=int(rows[0]),
        )


def read_kinds(
    cells: Cells,
    header: str,
    failed: Collection[str] = (),
    censored: Collection[str] = (),
    told: dict[str, int] | None = None,
) -> np.ndarray:
    """Each row's kind. The user has stated `failed` and `censored`, and a legend `told`."""
    codes = [code(value) for value in cells.values]
    cells.refuse(
        [_is_multiplied(as_text(value)) for value in cells.values],
        lambda cell: f"{quoted(cell)} stands for several units. Move that to a column 'count'.",
    )
    if failed or censored:
        kinds = _stated(set(codes), {*map(stated_code, failed)}, {*map(stated_code, censored)})
        advice = (
            "List every code under --failed or --censored (in Python, failed=, censored=). "
            "Delete any row that is not to count."
        )
    else:
        kinds = told or _customary(set(codes) - {""}, header)
        advice = (
            "Write 1 or 0, true or false, F or S, failed or censored; or list your own codes under "
            "--failed and --censored (in Python, read_table(..., failed=, censored=))."
        )
    cells.refuse(
        [each not in kinds for each in codes],
        lambda cell: (
            f"{quoted(as_text(cell))} does not say whether the unit failed. {advice}"
            if cell != ""
            else "a blank does not say whether the unit failed. Fill it in, even if it repeats "
            f"the cell above; or, if all blanks mark survivors, give --censored {BLANK}, and if "
            f"failures, --failed {BLANK}."
        ),
    )
    return cells.spread([kinds[each] for each in codes], np.int8)


def _is_multiplied(text: str) -> bool:
    """As `S x 7` and `S (7)` are. The number in `F (2)` may be a mode."""
    if (found := re.fullmatch(r"(.+?) ?\(([2-9]|\d{2,})\)", text)) and code(found[1]) in SURVIVORS:
        return True
    return bool(_MULTIPLIER.search(text)) and code(_MULTIPLIER.sub("", text)) in WORDS


def _customary(present: set[str], header: str) -> dict[str, int]:
    if are_truth_values(present, header):
        return {"-1": FAILED, "0": RIGHT}
    answers = present & ANSWERS
    if ASKS_FOR_SURVIVAL.search(plain(header)) and (answers or present == {"f"}):
        raise DataError(
            f"under this header, {listing(sorted(answers or present))} may mark either failures "
            f"or survivors: programs differ. {STATE_THE_SENSE}"
        )
    if "2" in present and present <= {"1", "2"}:
        raise DataError(
            "the codes are 1 and 2. In R, 2 marks a failure, but elsewhere 1 does. "
            "Say which, as in --failed 2 (in Python, read_table(..., failed=2))."
        )
    if "f" in present and answers:
        if present != {"t", "f"}:
            raise DataError(
                f"among the codes {listing(sorted(present))}, F may be 'failed' or 'false'. "
                "Use one pair of codes throughout."
            )
        return {"t": FAILED, "f": RIGHT}
    failures = YES | paired_failure(present) | ({"e"} if are_initials_of_kinds(present) else set())
    return _KINDS | dict.fromkeys(failures, FAILED) | dict.fromkeys(_NO, RIGHT)


def _stated(present: set[str], failed: set[str], censored: set[str]) -> dict[str, int]:
    if both := failed & censored:
        raise DataError(f"{listing(sorted(both))} cannot mark both failures and survivors.")
    stated = dict.fromkeys(failed, FAILED) | dict.fromkeys(censored, RIGHT)
    others = present - stated.keys() - {""}
    # These words keep their own sense, which is neither of the two that can be stated.
    kinds = {
        each: _KINDS[each] for each in others if len(each) > 2 and _KINDS.get(each, 0) > FAILED
    }
    kinds |= {each: _KINDS[each] for each in others & SIGNS}
    if failed and censored:
        return kinds | stated
    if set(stated) == {""} and are_event_words(others):  # F and S are no two modes of failure
        return {each: _KINDS[each] for each in others} | stated
    if others and not present & stated.keys() and not (present | stated.keys()) <= {"0", "1", ""}:
        raise DataError(
            f"no row has the code {listing(each or BLANK for each in sorted(stated))}. "
            f"The codes are {listing(sorted(present - {''}))}."
        )
    # One other code is the opposite; of several, any might be a slip of the hand.
    if len(others) > 1:
        others = {each for each in others if is_opposite(each, stated, bool(failed))}
    return dict.fromkeys(others, RIGHT if failed else FAILED) | kinds | stated


def is_opposite(other: str, stated: Collection[str], of_failure: bool) -> bool:
    if speaks_of_exclusion(other):
        return False
    if of_failure:
        return _KINDS.get(other) == RIGHT
    if set(stated) == {""}:
        return other not in _NO and not speaks_of_survival(other)
    # A unit can fail in many ways, each with its own name or date.
    is_name = len(other) > 1 and numeral(other).is_text and not speaks_of_survival(other)
    return other in FAILURES or (is_name and not difflib.get_close_matches(other, stated, 1, 0.8))
