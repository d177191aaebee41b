"""The claims of one paper, listed in a plain Python file."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypedDict, Unpack

from derive.claims.kinds import bias, estimators, figures, likelihoods, moments, simulations
from derive.claims.referee import verify
from derive.claims.running import EXPECTATIONS, KINDS, Claim, Result, resolved
from derive.claims.verdict import Verdict
from derive.errors import ModelError


class Record(TypedDict, total=False):
    """What every claim may record beside itself."""

    expect: str
    correction: Any
    kind: str
    follows: str
    note: str
    slow: bool


class Claims:
    """A list of claims. Each method adds one; nothing is computed until the list is run.

    Every method takes a label (the equation number, say), then what the paper prints, then what
    that should equal. Either may be a function of no arguments, called when the claim is run.
    Every method also takes:

    - `expect`: "holds" (proved or confirmed; the default), "proved", "refuted" or "undecided";
    - `correction`: what should have been printed. It must hold, and the claim must be refuted;
    - `kind`: of an erratum. "error" changes results, "misprint" does not, "rounding" is in the
      last digits, and "copy" may be the fault of the copy in hand. The claim must be refuted;
    - `follows`: the label of an earlier erratum whose slip this one only carries on. It takes that
      one's kind unless it has its own, and within a kind the two count as one slip;
    - `note`: a sentence for the reports and the errata table;
    - `slow`: True to run the claim only with `--full`.

    Other keywords, such as `where`, `at`, `data` and `tolerance`, are those of `derive.verify`.
    """

    def __init__(self, title: str = "Claims") -> None:
        self.title = title
        self._claims: list[Claim] = []

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._claims)

    def __len__(self) -> int:
        return len(self._claims)

    def run(self, full: bool = False) -> list[Result]:
        """Each claim's `.label`, `.verdict`, `.correction` and `.as_expected`."""
        return [claim.run(full) for claim in self]

    def equal(self, label: str, claimed: Any, derived: Any, **options: Any) -> None:
        """Two formulas or matrices are equal. A side may be an expansion, a limit or infinite."""
        self._formula(label, claimed, verify, derived, options)

    def inequality(self, label: str, claimed: Any, **options: Any) -> None:
        """This inequality holds, or each of several joined by `&`."""
        self._formula(label, claimed, verify, None, options)

    def score(self, label: str, claimed: Any, model: Any, **options: Any) -> None:
        """This is one row's score; with `wrt=parameter`, that entry of it."""
        self._formula(label, claimed, likelihoods.score, model, options)

    def hessian(self, label: str, claimed: Any, model: Any, **options: Any) -> None:
        """This is one row's Hessian; with `wrt=(first, second)`, that entry of it."""
        self._formula(label, claimed, likelihoods.hessian, model, options)

    def information(self, label: str, claimed: Any, model: Any, **options: Any) -> None:
        """This is one row's expected information, by quadrature; takes `wrt=(first, second)`."""
        self._formula(label, claimed, likelihoods.information, model, options)

    def mle(self, label: str, claimed: Any, model: Any, **options: Any) -> None:
        """These closed forms, {parameter: formula}, maximise the likelihood of random data.

        The formulas use `derive.Mean`, and `n=` names the symbol for the number of rows. Without
        `Mean`, the model's one row is the whole sample. Parameters left out are held fixed.
        """
        self._formula(label, claimed, estimators.mle, model, options)

    def density(self, label: str, claimed: Any, *ranges: Any, **options: Any) -> None:
        """This integrates to one over `ranges`, such as (x, 0, oo), and is nowhere negative.

        An integer symbol is summed over. A model stands for its own density, and needs no range.
        """
        self._formula(label, claimed, likelihoods.density, ranges, options)

    def mean(self, label: str, claimed: Any, statistic: Any, law: Any, **options: Any) -> None:
        """This is the mean of `statistic`, by quadrature or summation.

        `law` is a model with a response, or a tuple (density, (w, low, high), ...). The statistic
        is a formula in the response, or in `derive.Mean` over `n=` rows.
        """
        self._moment("mean", label, claimed, statistic, law, options)

    def variance(self, label: str, claimed: Any, statistic: Any, law: Any, **options: Any) -> None:
        """This is the variance of `statistic`. See `mean`."""
        self._moment("variance", label, claimed, statistic, law, options)

    def bias(
        self, label: str, claimed: Any, statistic: Any, law: Any, *, target: Any, **options: Any
    ) -> None:
        """This is the exact bias of `statistic` as an estimator of `target`. See `mean`."""
        self._moment("mean", label, claimed, statistic, law, {**options, "target": target})

    def first_order_bias(self, label: str, claimed: Any, model: Any, **options: Any) -> None:
        """This is the bias of the maximum-likelihood estimates from `n=` rows, to order 1/n.

        Give a column, {parameter: formula}, or one formula with `wrt=parameter`.
        """
        self._formula(label, claimed, bias.first_order, model, options)

    def mse(
        self, label: str, claimed: Any, statistic: Any, law: Any, *, target: Any, **options: Any
    ) -> None:
        """This is the mean squared error of `statistic` about `target`. See `mean`."""
        self._moment("square", label, claimed, statistic, law, {**options, "target": target})

    def printed(
        self,
        label: str,
        claimed: Any,
        derived: Any,
        *,
        tolerance: Any = None,
        **record: Unpack[Record],
    ) -> None:
        """This number, or nested list of numbers, is `derived` rounded to the digits printed.

        Give text, such as "1.190" or "6.98%", to keep trailing zeros; None is an empty cell.
        `tolerance` replaces half a unit of the last digit, for a figure that the paper computed
        from rounded ones. An erratum needs only `expect="refuted"`: `derived` is its correction.
        """
        value = cache(lambda: resolved(derived))
        self._add(label, claimed, lambda side, _: figures.printed(side, value(), tolerance), record)

    def simulated(
        self,
        label: str,
        claimed: Any,
        simulate: Callable[[int, Any], Any],
        *,
        replicates: int | None,
        size: int | tuple[int, int] = (1000, 10_000),
        statistic: Callable[[Any], Any] | None = None,
        seed: int = 0,
        **record: Unpack[Record],
    ) -> None:
        """This number or table agrees with a simulation, within Monte Carlo error.

        `simulate(size, rng)` returns an array of shape (size, *table's shape), whose mean over
        replicates the table claims to be: estimates, squared errors, or 0 and 1 for coverage.
        For another summary give `statistic`, a function of that array. `replicates` is how many
        the paper ran (None for an exact figure); `size` is how many to run, or (usual, full).
        """
        usual, large = size if isinstance(size, tuple) else (size, size)
        summary = cache(lambda count: simulations.summarise(simulate, count, statistic, seed))

        def judge(side: Any, full: bool) -> Verdict:
            return simulations.compare(side, summary(large if full else usual), replicates)

        self._add(label, claimed, judge, record)

    def _moment(
        self, kind: str, label: str, claimed: Any, statistic: Any, law: Any, options: dict[str, Any]
    ) -> None:
        def judge(side: Any, given: Any, **rest: Any) -> Verdict:
            return moments.moment(kind, side, resolved(statistic), given, **rest)

        self._formula(label, claimed, judge, law, options)

    def _formula(
        self,
        label: str,
        claimed: Any,
        judge: Callable[..., Verdict],
        against: Any,
        options: dict[str, Any],
    ) -> None:
        record = {key: options.pop(key) for key in Record.__annotations__ if key in options}
        other = cache(lambda: resolved(against))
        self._add(label, claimed, lambda side, _: judge(side, other(), **options), record)

    def _add(
        self, label: str, claimed: Any, judge: Callable[[Any, bool], Verdict], record: Any
    ) -> None:
        if not isinstance(label, str) or not label.strip():
            raise ModelError(f'a claim begins with its label, such as "(12)", not {label!r}.')
        if any(claim.label == label for claim in self):
            raise ModelError(f"two claims are labelled {label!r}. Give each a label of its own.")
        for key in record.keys() - Record.__annotations__.keys():
            raise ModelError(f"claim {label!r} has no option {key!r}. Check its spelling.")
        correction, kind = record.get("correction"), record.get("kind")
        follows = record.get("follows")
        if follows is not None:
            first = next((claim for claim in self if claim.label == follows), None)
            if first is None or first.expected != "refuted":
                raise ModelError(
                    f"claim {label!r} follows {follows!r}, which is no erratum above it. Give the "
                    "label of the claim where the slip begins."
                )
            follows, kind = first.follows or follows, kind or first.kind
        if not isinstance(kind, str | None) or kind not in KINDS:
            choices = ", ".join(filter(None, KINDS))
            raise ModelError(f"claim {label!r} is of kind {kind!r}. Choose one of: {choices}.")
        is_erratum = any(each is not None for each in (correction, kind, follows))
        expected = record.get("expect", "refuted" if is_erratum else "holds")
        if expected not in EXPECTATIONS:
            raise ModelError(
                f"claim {label!r} expects {expected!r}. Choose one of: {', '.join(EXPECTATIONS)}."
            )
        if is_erratum and expected != "refuted":
            held = "has a kind" if correction is None else "has a correction"
            held = held if follows is None else "follows an erratum"
            raise ModelError(f"claim {label!r} {held}, so it must expect 'refuted'.")
        note, slow = record.get("note", ""), record.get("slow", False)
        self._claims.append(
            Claim(label, claimed, judge, expected, correction, note, slow, kind, follows)
        )
