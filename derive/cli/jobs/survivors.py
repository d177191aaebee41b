"""`derive fit` on a test in which nothing failed."""

from typing import Any

from derive.cli.inference_options import InferenceOptions, answers, as_values, listed
from derive.cli.predictions import PredictionOptions
from derive.errors import DeriveError


def bounds_asked(
    model: Any,
    table: Any,
    fitting: dict[str, Any],
    inference: InferenceOptions,
    asked: PredictionOptions,
) -> Any:
    """The bounds, if no unit failed and one side is asked for; otherwise None."""
    from derive.present.jobs.blocks import results_block
    from derive.present.jobs.shown import Answered

    if inference.side not in ("lower", "upper") or not model._pipeline.life:
        return None
    formula, weights = fitting["formula"], fitting["weights"]
    if (intake := model._for(formula).take_in(table, formula, weights)).seen.any():
        return None
    if inference.cluster:
        raise DeriveError("with no failures, units must be independent. Leave out --cluster.")
    test = model.no_failures(table, formula=formula, fix=fitting["fix"], weights=weights)
    level = 0.95 if inference.level is None else inference.level
    columns = {k: v for each in intake.formulas.values() for k, v in each.variables.items()}
    questions = asked.questions([test.parameter, *test.fixed, *intake.formulas], columns)
    results = {"intervals": test.confint(level)}
    results |= answers(questions, lambda question: test._bound(question, level, inference.side))
    test._level, test._at = level, asked.settings(columns)[0]
    blocks = [results_block("", {"": each}) for each in listed(results)]
    return Answered(test, blocks, test.to_dict() | as_values(results), table.source)
