"""A formula's text: the columns that it reads, and what its writer may have meant instead."""

import ast
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from derive.data.stresses import arrhenius, eyring, inverse_power
from derive.errors import DeriveError, ModelError

_NAME = r"[^\W\d]\w*"
_TERM = rf"\s*(?:1|{_NAME})\s*"
_PLAIN_SUM = re.compile(rf"{_TERM}(?:\+{_TERM})*")
_QUOTED = re.compile(r"""`.*?`|'.*?'|".*?\"""")
EFFECT_TERM = re.compile(r"\(([^|]*)(\|\|?)([^|]*)\)")  # such as (x|g)
_SPLINE = "cr({0}, df=3, constraints='center') for a natural spline, or bs({0}, df=4)"
# Functions of other formula languages, and our spelling of each.
_OURS = {
    **dict.fromkeys(("factor", "as.factor", "as_factor", "ordered", "categorical"), "C({0})"),
    **dict.fromkeys(("ns", "rcs", "s", "pspline"), _SPLINE),
    "strata": 'C({0}) on each parameter that differs, as in formula={{"shape": "C({0})"}}',
    "relevel": 'C({0}, contr.treatment("LEVEL"))',
    "interaction": "a:b",
    "cluster": 'fit.sandwich(cluster="{0}") after a fit without it',
    "as.numeric": "{0} alone, once its column holds numbers",
    "ln": "log({0})",
    **dict.fromkeys(("max", "pmax"), "np.maximum({0}, LIMIT), or np.max({0}) for the greatest"),
    **dict.fromkeys(("min", "pmin"), "np.minimum({0}, LIMIT), or np.min({0}) for the least"),
    **dict.fromkeys(("cut", "pd.cut", "pd.qcut"), "C(np.digitize({0}, [LIMIT, ...], right=True))"),
    "pd.Categorical": "C({0})",
    "ifelse": "np.where(CONDITION, YES, NO)",
}
# An operator before a term that stands nowhere else, and the note on it.
_IDLE = {
    r"-\{(\d+)\}(?![:*])": "In a formula, - removes a term, so {text!r} makes no use of {term}. "
    "For a difference, write it inside I().",
    r"in%?\{(\d+)\}": "In a formula, %in% also adds {term} as a term, which R's does not. "
    "To leave it out, write : for %in%.",
}


def offset(values: Any) -> Any:
    """A term whose coefficient is held at 1."""
    return values


# What a formula may call, beside formulaic's own transforms and `np`.
FUNCTIONS = {each.__name__: each for each in (arrhenius, eyring, inverse_power, offset)}


@lru_cache(maxsize=256)
def plain_terms(text: str) -> tuple[str, ...] | None:
    """The names in a formula that only adds columns."""
    if not _PLAIN_SUM.fullmatch(text):
        return None
    return tuple(dict.fromkeys(term for each in text.split("+") if (term := each.strip()) != "1"))


def is_named_factor(name: str, text: str) -> bool:
    return "C(" in text and bool(re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", text))


def has_effects(formula: Any) -> bool:
    """Whether a formula, or any in a dict, has a bar outside any call."""
    if isinstance(formula, Mapping):
        return any(map(has_effects, formula.values()))
    if not (isinstance(formula, str) and "|" in formula):
        return False
    are_calls: list[bool] = []
    for mark in re.finditer(r"\w\s*\(|[(){}|]", _QUOTED.sub("x", formula)):
        if mark[0] == "|" and not any(are_calls):
            return True
        if mark[0] in ")}":
            del are_calls[-1:]
        elif mark[0] != "|":
            are_calls.append(mark[0] != "(")
    return False


def parsed(text: str) -> Any:
    import formulaic

    if has_effects(text):
        raise ModelError(
            f"the random effects in {text!r} cannot be used here. Only fit, fit_many, evaluate "
            "and simulate take them, on data in memory."
        )
    _refuse_unknown_functions(text)
    try:
        _refuse_lost_arithmetic(text)
        formula = formulaic.Formula(text)
    except Exception as error:
        raise unusable(text, error) from None
    if not isinstance(formula, formulaic.SimpleFormula):
        raise ModelError(
            f"the formula {text!r} has more than one part. Give only its right-hand side; to put "
            'it on another parameter, pass a dict such as {"shape": "x"}.'
        )
    return formula


def _refuse_unknown_functions(text: str) -> None:
    from formulaic.transforms import TRANSFORMS

    call = rf"(?<![\w.])(?!I\()((?:as\.|pd\.)?{_NAME})\(\s*((?!pd\.){_NAME})?"
    for name, argument in re.findall(call, _QUOTED.sub("x", text)):
        if name not in (*TRANSFORMS, *FUNCTIONS, "and", "or", "not", "in", "if", "else"):
            ours = _OURS.get(name, f"np.{name}({{0}})" if hasattr(np, name) else None)
            remedy = (ours or "terms such as `x + log(v) + C(site)`").format(argument or "x")
            raise ModelError(f"a formula has no function {name}(), as in {text!r}. Write {remedy}.")


def needed_columns(text: str, data: Mapping[Any, Any]) -> list[str]:
    """The columns that a formula reads."""
    from formulaic.transforms import TRANSFORMS

    known = {*TRANSFORMS, *FUNCTIONS}
    named = {str(name) for name in parsed(text).required_variables} - known
    # formulaic passes over a column that is named like a transform, or is inside a stateful one.
    unquoted, quotes = _QUOTED.sub("``", text), _QUOTED.findall(text)
    bare = re.findall(
        rf"(?<![\w.])(?!np\.|contr\.){_NAME}\b(?!\s*(?:\(|=[^=])|\.\w+\b(?!\())", unquoted
    )
    named |= {name for name in (*bare, *re.findall("`(.*?)`", text)) if name in data}
    named |= set(re.findall(r"""Q\(['"](.*?)['"]\)""", text))
    # It also lists a type, and the expression before a method, as in (v > 5).astype(int).
    others = {*re.findall(r"\.astype\((\w+)\)", text), *(n for n in named if re.search("[([]", n))}
    named -= {name for name in others if name not in data and name not in "".join(quotes)}
    # formulaic takes a column such as temp.c, as R names them, for an attribute of temp.
    spelled = {*re.findall(r"[\w.]+", unquoted), *re.findall("`(.*?)`", text)}
    for name in (name for name in spelled if "." in name and name in data):
        if any(name in re.findall(r"[\w.]+", _QUOTED.sub("", each)) for each in calls(text)):
            raise ModelError(f"in {text!r}, the dot would be read as Python's. Write `{name}`.")
        named = (named - ({name.partition(".")[0]} - spelled)) | {name}
    for name in [name for name in named if "." in name and name not in data]:
        if (owner := name.partition(".")[0]) in data and owner not in ("np", "contr"):
            named = named - {name} | {owner}  # as in v.mean()
    for name in named & known:
        if re.search(rf"(?<![\w.]){name}\(", text):
            raise ModelError(
                f"in {text!r}, {name} is both a function and a column. Rename the column."
            )
    return sorted(name for name in named if name in data or name.split(".")[0] not in known)


def _outline(text: str) -> tuple[str, list[str]]:
    from formulaic.parser.algos.tokenize import tokenize

    # Each name or call becomes a number in braces, so that only the formula's operators are left.
    terms: dict[str, int] = {}
    outline = "".join(
        f"{{{terms.setdefault(token.token, len(terms))}}}"
        if token.kind is not None and token.kind.value in ("name", "python")
        else token.token
        for token in tokenize(text)
    )
    return re.sub(r"\((\{\d+\})\)", r"\1", outline), list(terms)


def calls(text: str) -> list[str]:
    return [term for term in _outline(text)[1] if "(" in term]


def _refuse_lost_arithmetic(text: str) -> None:
    """formulaic reads 1/v as v, and drops an offset that is subtracted."""
    if not re.search("[/-]", text):
        return
    outline, terms = _outline(text)
    if found := re.search(r"(?<![\d.^*])([\d.]+)/(?:\{(\d+)\})?", outline):
        divisor = terms[int(found[2])] if found[2] else "(...)"
        raise ModelError(
            f"in a formula, / nests terms and does not divide, as in {text!r}. "
            f"Write I({found[1]}/{divisor})."
        )
    for number in re.findall(r"-\{(\d+)\}", outline):
        if (term := terms[int(number)]).startswith("offset("):
            raise ModelError(
                f"in a formula, - removes a term and does not subtract, as in {text!r}. "
                f"Write + offset(-{term.removeprefix('offset')})."
            )


@lru_cache(maxsize=256)
def idle_arithmetic(text: str) -> tuple[str, ...]:
    """A note for each difference or nesting that is not worked out as it may seem."""
    if not re.search("-|%in%", text):
        return ()
    outline, terms = _outline(text)
    return tuple(
        note.format(text=text, term=terms[int(number)])
        for pattern, note in _IDLE.items()
        for number in re.findall(pattern, outline)
        if outline.count(f"{{{number}}}") == 1
    )


@lru_cache(maxsize=256)
def refuse_numpy_traps(text: str) -> None:
    """What runs as Python, but means something else than it does in R or on paper."""
    if not re.search("[({]", text):
        return
    try:
        terms = _outline(text)[1]
    except Exception:  # whatever formulaic raises, `parsed` explains
        return
    for term in terms:
        try:
            tree = ast.parse(re.sub("`.*?`", "x", term).strip(), mode="eval").body
        except SyntaxError:
            continue
        for node in ast.walk(tree):
            if trap := _trap(node, node is tree):
                raise ModelError(f"in {text!r}, {trap}")


def _trap(node: ast.AST, is_whole: bool) -> str | None:
    match node:
        case ast.Call(ast.Name("offset")) if not is_whole:
            return "an offset stands alone. Put the arithmetic inside it, as in offset(2*x)."
        case ast.Call(ast.Name("exp10"), [power]):
            return f"formulaic takes exp10 for a tenth power. Write I(10**({ast.unparse(power)}))."
        case ast.Call(function, arguments):
            name = ast.unparse(function)
            most = getattr(vars(np).get(name.removeprefix("np.")), "nin", len(arguments))
            if len(arguments) > most:  # log(x, b) would write into b
                return (
                    f"{name} takes only {most} argument{'s' * (most > 1)}. Write "
                    "I(log(x) / log(b)) for another base, and nest calls for more values."
                )
        case ast.BinOp(left, ast.Add(), right) if _is_condition(node):
            a, b = ast.unparse(left), ast.unparse(right)
            return (
                "a sum of comparisons would be 1 where any holds. To count those that hold, put "
                f"1* before each, as in 1*({a}) + 1*({b}). For 'or', write ({a}) | ({b})."
            )
        case ast.UnaryOp(ast.USub(), operand) if _is_condition(operand):
            return (
                f"a minus before a comparison would mean 'not'. Write -1*({ast.unparse(operand)})."
            )
        case ast.Compare(left, _, others) if any(map(_is_loose, (left, *others))):
            return (
                "& and | act before the comparison beside them. Put each comparison in brackets, "
                "as in I((b == 1) & (v > 5))."
            )
    return None


def _is_loose(node: ast.AST) -> bool:
    """As `0 & b` is, in `v > 0 & b`."""
    match node:
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right):
            return not (_is_condition(left) and _is_condition(right))
    return False


def _is_condition(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp):
        if isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor):
            return True
        keeps = isinstance(node.op, ast.Add | ast.Mult)
        return keeps and _is_condition(node.left) and _is_condition(node.right)
    if isinstance(node, ast.Call):
        name = getattr(node.func, "attr", "")
        return bool(re.fullmatch(r"is\w+|between|[gl][te]|eq|ne|logical_\w+|\w+swith", name))
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Invert) or _is_condition(node.operand)
    return isinstance(node, ast.Compare)


@lru_cache(maxsize=256)
def idle_powers(text: str) -> tuple[str, ...]:
    """A note for each power of a lone term: in a formula, that crosses the term with itself."""
    if not re.search(r"[*^:]", text):
        return ()
    outline, terms = _outline(text)
    powers = re.findall(r"\{(\d+)\}(?:(?:\^|\*\*)([2-9])|[*:]\{\1\})", outline)
    notes = []
    for number, power in powers:
        term = terms[int(number)]
        notes.append(
            f"In a formula, {term} crossed with itself is {term} alone, so {text!r} fits no power "
            f"of it. For that, write I({term}**{power or 2})."
        )
    return tuple(notes)


def unusable(text: str, error: BaseException) -> DeriveError:
    for each in (error, error.__cause__):
        if isinstance(each, DeriveError):
            return each
    cause = str(error).splitlines()[0] if str(error) else type(error).__name__
    if "`.` operator" in cause:
        return ModelError(f"a formula has no '.' for all columns, as in {text!r}. Name each one.")
    if "beyond upper and/or lower bounds" in cause:
        return ModelError(
            f"a value lies beyond the range of the spline in {text!r}. Stay within it, or fit "
            "with bs(..., extrapolation='extend')."
        )
    if "numerical scaling" in cause or "Numeric literals" in cause:
        return ModelError(
            f"a formula's own operators do no arithmetic with numbers, as in {text!r}. Put it "
            "inside I(), as in I(2*x) or I(x/1000)."
        )
    remedy = "a power as I(x**2)" if "^" in text else "terms such as `x + log(v) + C(site)`"
    if re.search("'invert'|'r?(and|or)_'|for [&|]|truth value|boolean subtract", cause):
        remedy = (
            "conditions as in I((b == 1) & (v > 5)), I(b == 0) or I(g.isin(['a', 'b'])), with 1* "
            "before each that is added or subtracted"
        )
    elif "category cannot perform the numpy op add" in cause:
        remedy = "g.astype(str) to join the labels of a factor g, or g.astype(float) to add them"
    elif re.search("dtype category|'Categorical'|Categorical cannot", cause):
        remedy = (
            "v.astype(float) for a factor v whose levels are numbers, as in log(v.astype(float))"
        )
    elif "Q(" in cause and "NoneType" in cause:
        remedy = "the name in backticks, not in Q()"
    elif dotted := re.search(r"`(\w+\.[\w.]+)` is not present", cause):
        remedy = f"I({dotted[1]})"
    elif "TreatmentContrasts.base" in cause:
        remedy = "a level that the data hold, and C(1*v, ...) if v is in single precision"
    return ModelError(f"the formula {text!r} cannot be used: {cause} Write {remedy}.")
