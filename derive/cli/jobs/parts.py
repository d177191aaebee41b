"""The options of `derive fit` that test the fit, or part the data."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

from derive.cli.inference_options import InferenceOptions, answers, as_values, covariates_of, listed
from derive.cli.options import option
from derive.cli.predictions import PredictionOptions
from derive.errors import DeriveError

_USUAL_FRACTIONS = [0.1, 0.5]


@dataclass(frozen=True)
class JobOptions:
    """A group of options, for `with_option_groups`."""

    goodness: Annotated[
        bool, option("--goodness", "", "Test the fit: Anderson-Darling, or counts if inspected.")
    ] = False
    by: Annotated[
        str | None, option("--by", "COLUMN", "Fit each group, and test whether they differ.")
    ] = None
    modes: Annotated[
        str | None, option("--modes", "COLUMN", "Fit each failure mode, and the system of them.")
    ] = None

    @property
    def is_parted(self) -> bool:
        return not (self.by is None and self.modes is None)

    def intervals_alone(self, inference: InferenceOptions) -> InferenceOptions:
        """Without the replicates and the seed, if only the test of fit draws any."""
        is_drawn = inference.method in ("bootstrap", "resample") or not self.goodness
        return inference if is_drawn else replace(inference, replicates=None, seed=None)

    def results(
        self, fit: Any, inference: InferenceOptions, asked: PredictionOptions, plan: Any
    ) -> dict[str, Any]:
        """All that was asked of one fit, under its keys in the JSON."""
        results = self.intervals_alone(inference).results(fit, asked, plan)
        if self.goodness:
            given = {
                k: v for k in ("replicates", "seed") if (v := getattr(inference, k)) is not None
            }
            results["goodness"] = fit.goodness(**given)
        return results

    def parted(
        self,
        model: Any,
        table: Any,
        fitting: dict[str, Any],
        inference: InferenceOptions,
        asked: PredictionOptions,
        plan: Any,
    ) -> Any:
        """The fits by group or by mode, with all that was asked of them."""
        from derive.api.modes import fit_modes
        from derive.present.jobs.shown import Answered

        if self.by is not None and self.modes is not None:
            raise DeriveError("--by and --modes each part the data. Keep one.")
        if not model._pipeline.life:
            raise DeriveError(
                "--by and --modes need a life distribution. Name one, or use --survival."
            )
        if inference.cluster:
            raise DeriveError(
                "--cluster does not go with --by or --modes. Fit each part's own file."
            )
        if self.by is not None:
            job, key, usual = model.fit_by(table, self.by, **fitting), "groups", asked
        else:
            if asked.quantity or asked.acceleration_factor:
                raise DeriveError(
                    "a system of modes has no one --quantity or --acceleration-factor. For one "
                    "mode, fit with --failed MODE, and list the others under --censored."
                )
            job, key = fit_modes(model, table, str(self.modes), **fitting), "modes"
            columns = covariates_of(next(iter(job.fits.values())))
            is_bare = not asked.is_asked and (asked.at or not columns)
            usual = replace(asked, quantile=_USUAL_FRACTIONS) if is_bare else asked
            confidence = inference.level or 0.95, inference.side or "both"
            job = replace(job, _at=asked.settings(columns)[0], _confidence=confidence)
        found = {k: self.results(fit, inference, asked, plan) for k, fit in job.fits.items()}
        values = job.to_dict()
        for label, results in found.items():
            values[key][label] |= as_values(results)
        blocks = _blocks(job.column, found)
        if key == "modes":
            systems = _systems(job, self.intervals_alone(inference).options(None), usual, columns)
            blocks += _blocks(
                "system", {f"without {k}" if k else "as it is": v for k, v in systems.items()}
            )
            values["system"] = as_values(systems.pop(""))
            values["without"] = {mode: as_values(each) for mode, each in systems.items()}
        return Answered(job, blocks, values, table.source)


def _systems(job: Any, options: dict[str, Any], asked: PredictionOptions, columns: Any) -> Any:
    """The answers for the system, under the key "", and for it without each mode in turn."""
    method = "wald" if options["method"] == "wald" else "profile"  # the table says which
    how = options.get("level", 0.95), method, options.get("side", "both")
    systems = {"": job} | {mode: job.without(mode) for mode in job.fits if len(job.fits) > 1}
    questions = asked.questions([], columns)

    def answer(system: Any, call: Any) -> Any:
        return system._ask(call.method, call.args, call.kwargs["at"], how)

    return {mode: answers(questions, partial(answer, each)) for mode, each in systems.items()}


def _blocks(heading: str, found: dict[str, dict[str, Any]]) -> list[Any]:
    """A table for each question, with rows for each label."""
    from derive.present.jobs.blocks import results_block
    from derive.present.jobs.shown import Shown

    blocks = []
    for results in zip(*map(listed, found.values()), strict=True):
        labelled = dict(zip(found, results, strict=True))
        if isinstance(results[0], Shown):
            own = [(label, block) for label, each in labelled.items() for block in each._blocks()]
            blocks += [replace(block, title=f"{label}: {block.title}") for label, block in own]
        else:
            blocks.append(results_block(heading, labelled))
    return blocks
