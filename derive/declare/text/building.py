"""From a tree to a sympy expression, refusing any step that would be too costly."""

import difflib
import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from derive.declare.limits import check_size
from derive.declare.mean import Mean
from derive.declare.text import calculus
from derive.declare.text.grammar import Node, Source
from derive.declare.text.vocabulary import CONSTANTS, FUNCTIONS, function
from derive.errors import ModelError

MAX_DIGITS = 3000  # of any number; Python will not print an integer of more than 4,300
MAX_EXPONENT = 10_000

_MAX_ROOT = 1000
_MAX_RADICAND_DIGITS = 200
_RELATIONS = {"Eq": "==", "Ne": "!=", "Lt": "<", "Le": "<=", "Gt": ">", "Ge": ">="}
_LOGIC = {"&": sp.And, "|": sp.Or, "~": sp.Not, "And": sp.And, "Or": sp.Or, "Not": sp.Not}
_OVER_A_RANGE = {"integral": sp.Integral, "sum": sp.Sum, "product": sp.Product}
_IN_CLAIMS = {  # and the form of each
    "mean": "f",
    "o": "f",
    "limit": "f, x, point",
    "subs": "f, x, value",
    "matrix": "[[a, b], [c, d]]",
    "det": "matrix",
    "transpose": "matrix",
}
_TOO_LARGE = f"this makes a number of more than {MAX_DIGITS:,} digits. Rescale it, or take logs."


class Builder:
    """Builds the trees of one source. A name that is not among `symbols` is a real symbol.

    For a claim, all calculus is admitted, and decimals stay as typed instead of becoming fractions.
    """

    def __init__(self, source: Source, symbols: Mapping[str, Any], claim: bool = False):
        self.source, self.symbols, self.claim = source, symbols, claim
        self.decimals: dict[sp.Dummy, sp.Float] = {}
        self._sizes: list[Node] = []

    def expression(self, node: Node) -> sp.Expr:
        self._sizes += [z for z in node.walk() if z.kind == "name" and z.text in calculus.SIZES]
        return self._with_decimals(self.value(node))

    def statement(self, node: Node) -> Any:
        """An expression; or a relation, which is left for the referee to decide."""
        if node.kind in _LOGIC:
            return self._with_decimals(self.condition(node))
        if node.kind != "compare":
            return self.expression(node)
        sides = [self.expression(part) for part in node.parts]
        links = zip(sides, sides[1:], node.signs[1:], strict=False)
        try:
            return sp.And(*(sp.Rel(*link, evaluate=False) for link in links))
        except (TypeError, ValueError):
            raise self.source.error(node.at, "these cannot be compared. Check them.") from None

    def _with_decimals(self, value: Any) -> Any:
        if not self.decimals:
            return value
        if value.is_Matrix:
            return value.applyfunc(self._with_decimals)
        with sp.evaluate(False):  # arithmetic on a decimal would round it, and hide its digits
            return value.xreplace(self.decimals)

    def value(self, node: Node) -> sp.Expr:
        """A condition counts as 1 where it holds, and 0 elsewhere."""
        return self._checked(node, as_number=True)

    def condition(self, node: Node) -> Boolean:
        built = self._checked(node)
        if isinstance(built, sp.Expr):
            raise self.source.error(node.at, "this should be a condition, such as x > 0.")
        return built

    def _checked(self, node: Node, as_number: bool = False) -> Any:
        try:
            built = self._built(node)
            if as_number and not isinstance(built, sp.Expr):
                built = sp.Piecewise((1, built), (0, True))
            check_size(built, self.source.what)
            if built.has(sp.nan, sp.zoo, sp.I, sp.AccumBounds) or _is_complex_power(built):
                raise self.source.error(
                    node.at,
                    "this has no real value. Look for a division by 0, or the log or "
                    "root of something negative.",
                )
            self._check_numbers(built, node)
        except ModelError:
            raise
        except Exception as error:  # sympy refuses nonsense with errors of every class
            reason = str(error).strip().partition("\n")[0][:80] or type(error).__name__
            raise self.source.error(node.at, f"this has no value ({reason}). Check it.") from None
        return built

    def _check_numbers(self, built: sp.Basic, node: Node) -> None:
        if _digits(built) > MAX_DIGITS:
            raise self.source.error(node.at, _TOO_LARGE)
        size = _size(built)
        if size and not sp.Float(10) ** -MAX_DIGITS < size < sp.Float(10) ** MAX_DIGITS:
            raise self.source.error(node.at, _TOO_LARGE)

    def _built(self, node: Node) -> Any:
        pairs = list(zip(node.signs, node.parts, strict=False))
        match node.kind:
            case "number":
                return self._number(node)
            case "name" if node.text in CONSTANTS and node.text not in self.source.names:
                return CONSTANTS[node.text]
            case "name":
                return self._symbol(node.text)
            case "cell":
                return self._cell(node)
            case "list" if self.claim and node.text == "[":
                rows = [part.parts if part.text == "[" else (part,) for part in node.parts]
                if len(set(map(len, rows))) > 1:
                    raise self.source.error(node.at, "these rows differ in length. Fill them.")
                return sp.ImmutableMatrix([list(map(self._scalar, row)) for row in rows])
            case "sum":
                terms = [self.value(p) if s == "+" else -self.value(p) for s, p in pairs]
                if any(term.is_Matrix for term in terms):
                    return reduce(operator.add, terms)
                return sp.Add(*self._affordable(terms, node))
            case "product":
                factors = [self.value(p) if s == "*" else 1 / self._scalar(p) for s, p in pairs]
                if any(factor.is_Matrix for factor in factors):
                    return reduce(operator.mul, self._affordable(factors, node))
                return sp.Mul(*self._affordable(factors, node))
            case "^":
                if node.parts[0].text == "e" and "e" not in self.symbols:
                    raise self.source.error(
                        node.at,
                        "'e' is not Euler's number here. Write exp(x) for that; "
                        "if it is a symbol of yours, declare it.",
                    )
                return self._power(self.value(node.parts[0]), self._scalar(node.parts[1]), node)
            case "compare":
                sides = [self.value(part) for part in node.parts]
                return sp.And(*map(sp.Rel, sides, sides[1:], node.signs[1:]))
            case "&" | "|" | "~":
                return _LOGIC[node.kind](*map(self.condition, node.parts))
            case "call":
                return self._call(node)
        raise self.source.error(
            node.parts[1].at, "one expression is needed, not a list. The decimal mark is a point."
        )

    def _symbol(self, name: str) -> Any:
        found = self.symbols.get(name, sp.Symbol(name, real=True))
        return found.label if isinstance(found, sp.IndexedBase) else found

    def _cell(self, node: Node) -> sp.Expr:
        base = self.symbols.get(node.text, sp.Symbol(node.text, real=True))
        base = base if isinstance(base, sp.IndexedBase) else sp.IndexedBase(base)
        return base[tuple(map(self._scalar, node.parts))]

    def _scalar(self, node: Node) -> sp.Expr:
        value = self.value(node)
        if value.is_Matrix:
            raise self.source.error(node.at, "a matrix cannot come here. Write out its entries.")
        return value

    def _number(self, node: Node) -> sp.Expr:
        mantissa, _, exponent = node.text.lower().partition("e")
        if len(node.text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
            raise self.source.error(node.at, _TOO_LARGE)
        exact = sp.Rational(node.text)
        if not (self.claim and "." in mantissa and exact):
            return exact
        stand_in = sp.Dummy(positive=True)
        self.decimals[stand_in] = sp.Float(node.text, len(mantissa.replace(".", "").lstrip("0")))
        return stand_in

    def _affordable(self, operands: list[sp.Expr], node: Node) -> list[sp.Expr]:
        if sum(map(_digits, operands)) > 3 * MAX_DIGITS:
            raise self.source.error(node.at, _TOO_LARGE)
        return operands

    def _power(self, base: sp.Expr, exponent: sp.Expr, node: Node) -> sp.Expr:
        """sympy raises the numbers in a base at once, and exactly."""
        if base.is_Matrix:
            return calculus.matrix_power(base, exponent)
        constant = exponent.as_coeff_Add()[0]
        largest = max(_size(constant), _size(exponent), _size(exponent.as_coeff_Mul()[0]) / 10**6)
        if largest > MAX_EXPONENT:
            raise self.source.error(
                node.at, f"this exponent is too large: the limit is {MAX_EXPONENT:,}. Take logs."
            )
        digits = max(map(_digits, _numeric_factors(base)), default=0)
        if digits * _size(constant) > MAX_DIGITS:
            raise self.source.error(node.at, _TOO_LARGE)
        if digits and constant.is_Rational and constant.q > 1:
            if digits > _MAX_RADICAND_DIGITS:
                raise self.source.error(node.at, "this number is too long for a root. Rescale it.")
            if constant.q > _MAX_ROOT:  # an exact root of that order takes sympy for ever
                exponent += sp.Float(constant, 60) - constant
        return base**exponent

    def _call(self, node: Node) -> Any:
        name, parts = node.text, node.parts
        if isinstance(own := self.symbols.get(name), sp.FunctionClass):
            return own(*map(self._scalar, parts))
        if name in _LOGIC:
            return _LOGIC[name](*map(self.condition, parts))
        if name in _RELATIONS and len(parts) == 2:
            return sp.Rel(self.value(parts[0]), self.value(parts[1]), _RELATIONS[name])
        if name.lower() == "piecewise":
            pairs = [self._items(part, 2, "(value, condition)") for part in parts]
            return sp.Piecewise(*((self.value(v), self.condition(c)) for v, c in pairs))
        if name.lower() == "ifelse" and len(parts) == 3:
            return sp.Piecewise(
                (self.value(parts[1]), self.condition(parts[0])), (self.value(parts[2]), True)
            )
        if name.lower() in (*_OVER_A_RANGE, "diff", *_IN_CLAIMS):
            return self._calculus(node)
        known = function(name)
        if known is None and self.claim and node.signs == ("[",):
            return self._cell(node)
        if known is None:
            close = difflib.get_close_matches(name, [*FUNCTIONS, "Piecewise"], n=1, cutoff=0.7)
            hint = f"Did you mean {close[0]}? " if close else ""
            raise self.source.error(
                node.at, f"there is no function {name!r}. {hint}For a product, write {name}*(...)."
            )
        if len(parts) not in known.arguments:
            low, high = known.arguments[0], known.arguments[-1]
            raise self.source.error(
                node.at,
                f"{name} takes {low if low == high else f'{low} to {high}'} "
                f"argument{'s' * (high > 1)}, not {len(parts)}. For a product, write {name}*(...).",
            )
        arguments = [self._scalar(part) for part in parts]
        if name.lower() == "psi" and len(parts) == 2:
            known = FUNCTIONS["polygamma"]
        limits = [(known.order, arguments[:1]), (known.largest, arguments)]
        for limit, bounded in limits:
            if (
                limit
                and all(each.is_number for each in bounded)
                and max(map(_size, bounded)) > limit
            ):
                raise self.source.error(
                    node.at, f"{name} is worked out only up to {limit:,}. Use a symbol instead."
                )
        if known.build is sp.sqrt:
            return self._power(arguments[0], sp.S.Half, node)
        if known.build is sp.Pow:
            return self._power(arguments[0], arguments[1], node)
        if known.build is sp.log and len(arguments) == 2 and arguments[1].is_zero:
            return sp.nan
        if name.lower().startswith("exp"):
            self._check_logs(arguments[0], node)
        return known.build(*arguments)

    def _check_logs(self, argument: sp.Expr, node: Node) -> None:
        """sympy turns exp(c*log(b)) into the power b^c."""
        for product in argument.atoms(sp.Mul):
            coefficient, rest = product.as_coeff_Mul()
            for log in rest.atoms(sp.log):
                digits = max(map(_digits, _numeric_factors(log.args[0])), default=0)
                if (
                    digits * max(abs(coefficient), coefficient.as_numer_denom()[0])
                    > 100 * MAX_DIGITS
                ):
                    raise self.source.error(node.at, "write exp(c*log(b)) as the power b^c here.")

    def _calculus(self, node: Node) -> sp.Expr:
        name, parts = node.text.lower(), node.parts
        if not (self.claim or name == "integral" or (name == "sum" and _is_series(node))):
            raise self.source.error(
                node.at,
                f"this {node.text} cannot be part of a model. Write the expression for one row: "
                "the sum over rows is taken for you. A series is sum(f, (k, 0, oo)), with k in f.",
            )
        if name in _IN_CLAIMS:
            return self._of_a_claim(node)
        if len(parts) < 2:
            form = "f, x" if name == "diff" else "f, (x, low, high)"
            raise self.source.error(node.at, f"write {node.text}({form}).")
        body = self.value(parts[0])
        if name != "diff":
            ranges = [self._items(part, 3, "(variable, low, high)") for part in parts[1:]]
            return _OVER_A_RANGE[name](body, *(tuple(map(self.value, each)) for each in ranges))
        for part in parts[1:]:
            if part.kind != "name" or len(parts) > 5:
                raise self.source.error(part.at, "name up to four symbols, as in diff(f, x, x).")
            body = body.diff(self.value(part))
            check_size(body, self.source.what)
        return body

    def _of_a_claim(self, node: Node) -> sp.Expr:
        name, parts = node.text.lower(), node.parts
        first = self.value(parts[0])
        match name, len(parts), bool(first.is_Matrix):
            case "mean", 1, False:
                return Mean(first)
            case "o", 1, False if node.text == "O":
                if (found := calculus.remainder(first, set(map(self.value, self._sizes)))) is None:
                    raise self.source.error(
                        node.at, "it is unclear what tends where. Use a power of one symbol."
                    )
                return found
            case "limit" | "subs", 3, False if parts[1].kind == "name":
                arguments = (first, self._scalar(parts[1]), self._scalar(parts[2]))
                if name == "subs":
                    return calculus.substituted(*arguments)
                return calculus.limit(*arguments, "".join({"+", "-"} & set(node.signs)))
            case "matrix", 1, True:
                return first
            case "transpose", 1, True:
                return first.T
            case "det", 1, True if first.rows <= calculus.MAX_INVERTED:
                return first.det(method="berkowitz")
        spelled = "O" if name == "o" else node.text
        raise self.source.error(node.at, f"write {spelled}({_IN_CLAIMS[name]}).")

    def _items(self, node: Node, count: int, form: str) -> tuple[Node, ...]:
        if node.kind != "list" or len(node.parts) != count:
            raise self.source.error(node.at, f"this should have the form {form}.")
        return node.parts


def _is_complex_power(built: sp.Basic) -> bool:
    powers = [power.args for power in built.atoms(sp.Pow)]
    return any(b.is_Number and b < 0 and e.is_Number and not e.is_Integer for b, e in powers)


def _numeric_factors(base: sp.Expr) -> list[sp.Expr]:
    return [factor for factor in sp.Mul.make_args(base) if factor.is_number]


def _is_series(call: Node) -> bool:
    """Whether a sum runs over an index of its own terms, and not over the rows."""
    if len(call.parts) < 2 or any(each.kind == "cell" for each in call.walk()):
        return False
    used = {each.text for each in call.parts[0].walk() if each.kind == "name"}
    return all(span.parts and span.parts[0].text in used for span in call.parts[1:])


def _digits(expression: sp.Basic) -> float:
    """The decimal length of the longest fraction within."""
    longest = max((max(abs(n.p), n.q) for n in expression.atoms(sp.Rational)), default=1)
    return (longest.bit_length() - 1) * 0.30103


def _size(expression: sp.Basic) -> Any:
    """The magnitude of a finite number; 0 for anything else."""
    if not expression.is_number or expression.has(*_OVER_A_RANGE.values(), sp.Piecewise):
        return 0
    size = abs(expression.evalf(5, maxn=30))
    return size if size.is_Float else 0
