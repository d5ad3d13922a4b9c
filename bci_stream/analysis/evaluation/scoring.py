"""From decisions to a person's scores, and from those to a cohort's."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from bci_stream.analysis.evaluation import statistics
from bci_stream.analysis.evaluation.results import Comparison, Cue, Evaluation, PersonResult, RecipeResult
from bci_stream.errors import InputError


def summarise(
    results: list[PersonResult], plans: Mapping[str, dict[str, Any]], grouping: str, retrained: Sequence[str]
) -> Evaluation:
    """`plans` holds each recipe's settings; `retrained` names those whose population was replaced."""
    if all(each.error for each in results):
        raise InputError(f"Nothing could be scored. {results[0].person}: {results[0].error}")
    by_recipe = {recipe: [each for each in results if each.recipe == recipe] for recipe in plans}
    notes = [f"For each person, {name} used a population trained on the others here." for name in retrained]
    return Evaluation(
        grouping=grouping,
        leave_out=bool(retrained),
        recipes=[score_recipe(by_recipe[recipe], keys) for recipe, keys in plans.items()],
        comparisons=compare(by_recipe),
        people=results,
        notes=[*notes, *_caveats(results)],
    )


def score_person(decisions: Sequence[Cue], seconds_per_cue: float | None, **facts: Any) -> PersonResult:
    correct, cues = sum(_hits(decisions)), len(decisions)
    accuracy = correct / max(cues, 1)
    right = np.array([cue.right for cue in decisions], float)
    is_right = np.array([cue.truth == "right" for cue in decisions], bool)
    return PersonResult(
        correct=correct,
        cues=cues,
        refused=sum(cue.label is None for cue in decisions),
        accuracy=accuracy,
        interval=statistics.wilson_interval(correct, cues),
        auc=0.0 if facts.get("error") else statistics.roc_auc(right, is_right),
        bits_per_minute=statistics.bits_per_minute(accuracy, seconds_per_cue) if seconds_per_cue else 0.0,
        calibration_error=_calibration_error(decisions),
        seconds_per_cue=seconds_per_cue,
        decisions=decisions,
        **facts,
    )


def score_recipe(people: Sequence[PersonResult], settings: dict[str, Any]) -> RecipeResult:
    accuracies, cues = [each.accuracy for each in people], sum(each.cues for each in people)
    accuracy = float(np.mean(accuracies))
    # A few people may score alike by luck: their mean is never surer than its count of cues allows.
    low, high = statistics.wilson_interval(accuracy * cues, cues)
    below, above = statistics.mean_interval(accuracies) if len(people) > 1 else (low, high)
    return RecipeResult(
        recipe=people[0].recipe,
        settings=settings,
        people=len(people),
        failures=sum(each.error is not None for each in people),
        cues=cues,
        refused=sum(each.refused for each in people),
        accuracy=accuracy,
        interval=(min(low, below), max(high, above)),
        auc=np.mean([0.5 if each.auc is None else each.auc for each in people]),
        bits_per_minute=np.mean([each.bits_per_minute for each in people]),
        calibration_error=_calibration_error([cue for each in people for cue in each.decisions]),
    )


def compare(recipes: Mapping[str, Sequence[PersonResult]]) -> list[Comparison]:
    """Every two recipes: paired by person, or by cue where there is only one person."""
    tests = [
        {"first": first, "second": second, **_paired_test(recipes[first], recipes[second])}
        for first, second in combinations(recipes, 2)
    ]
    adjusted = statistics.holm([test["p_value"] for test in tests])
    return [Comparison(**test, p_adjusted=p) for test, p in zip(tests, adjusted, strict=True)]


def _caveats(results: Sequence[PersonResult]) -> Iterator[str]:
    """What to know before quoting these results."""

    def who(chosen: Sequence[PersonResult]) -> str:
        names = list(dict.fromkeys(each.person for each in chosen))
        return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)

    for each in results:
        if each.error:
            yield f"{each.person} counts as 0% for {each.recipe}, which failed: {each.error}"
    if names := who([each for each in results if each.simulated]):
        yield f"Simulated EEG, not a real person's: {names}."
    if names := who([each for each in results if each.from_epochs]):
        yield f"Bits per minute are too high for {names}: epochs leave out the pauses between trials."
    for recipe in dict.fromkeys(each.recipe for each in results):
        own = [each for each in results if each.recipe == recipe]
        if names := who([each for each in own if each.in_population]):
            yield (
                f"The population model in {recipe} was trained on {names}, which flatters those scores. "
                "Pass --leave-out to retrain it without the person scored."
            )
        if names := who([each for each in own if each.leans_on_eyes]):
            yield f"{recipe} leans on eye movement for {names}."
    if names := who([each for each in results if each.eyes_predict]):
        yield f"Eye movement predicts the cues of {names}, which can flatter a score."


def _paired_test(firsts: Sequence[PersonResult], seconds: Sequence[PersonResult]) -> dict[str, Any]:
    gaps = [a.accuracy - b.accuracy for a, b in zip(firsts, seconds, strict=True)]
    if len(gaps) > 1:
        test, p_value = "Wilcoxon signed-rank over people", statistics.signed_rank_test(gaps)
    else:
        gaps = [a - b for a, b in zip(_hits(firsts[0].decisions), _hits(seconds[0].decisions), strict=True)]
        test, p_value = "McNemar over cues", statistics.mcnemar_test(gaps.count(1), gaps.count(-1))
    interval = statistics.mean_interval(gaps, lowest=-1) if len(gaps) > 1 else (-1, 1)
    return {"difference": np.mean(gaps), "interval": interval, "test": test, "p_value": p_value}


def _hits(decisions: Sequence[Cue]) -> list[bool]:
    return [cue.label == cue.truth for cue in decisions]


def _calibration_error(decisions: Sequence[Cue]) -> float | None:
    made = [cue for cue in decisions if cue.label]
    right = np.array([cue.right for cue in made], float)
    return statistics.calibration_error(np.maximum(right, 1 - right), np.array(_hits(made)))
