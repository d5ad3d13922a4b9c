"""An evaluation as tables."""

from collections.abc import Sequence

from bci_stream.analysis.evaluation.results import Evaluation, PersonResult, RecipeResult
from bci_stream.cli.output import complain, say, say_table

_SCORES = ("accuracy", "95% CI", "AUC", "bits/min", "ECE")


def say_evaluation(evaluation: Evaluation) -> None:
    results, count = evaluation.people, evaluation.recipes[0].people
    _say_warnings(results)
    example = next(each for each in results if not each.error)
    say(f"Files were grouped {evaluation.grouping}{f': {count} people' * (count > 1)}.")
    say(
        f"{example.person} trains on {_names(example.train)} and is scored on {_names(example.test)}"
        f"{', and the others likewise' * (count > 1)}.\n"
    )
    say_table(
        ("person", "recipe", "correct", *_SCORES, ""),
        ((r.person, r.recipe, f"{r.correct}/{r.cues}", *_scores(r), _remarks(r)) for r in results),
    )
    if count > 1:
        say("\nMean over people")
        say_table(
            ("recipe", "people", "failed", "cues", "refused", *_SCORES),
            ((r.recipe, r.people, r.failures, r.cues, r.refused, *_scores(r)) for r in evaluation.recipes),
        )
    if tests := evaluation.comparisons:
        say(f"\nPaired test: {tests[0].test}")
        say_table(
            ("recipes", "points", "95% CI", "p", "p (Holm)"),
            (
                (
                    f"{test.first} minus {test.second}",
                    f"{100 * test.difference:+.1f}",
                    " to ".join(f"{100 * end:+.1f}" for end in test.interval),
                    f"{test.p_value:.2g}",
                    f"{test.p_adjusted:.2g}",
                )
                for test in tests
            ),
        )
    say("\nAUC: area under the ROC curve. ECE: expected calibration error. A refusal counts as wrong.")
    for note in evaluation.notes:
        say(f"Note: {note}")


def _say_warnings(results: Sequence[PersonResult]) -> None:
    """Each calibration warning once."""
    people: dict[str, dict[str, None]] = {}
    for result in results:
        for warning in result.warnings:
            people.setdefault(warning, {})[result.person] = None
    for warning, names in people.items():
        complain(f"Warning ({_names(list(names))}): {warning}")


def _names(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} ... {names[-1]} ({len(names)})"


def _scores(result: PersonResult | RecipeResult) -> tuple[str, ...]:
    return (
        f"{result.accuracy:.1%}",
        "-".join(f"{100 * end:.1f}" for end in result.interval),
        "-" if result.auc is None else f"{result.auc:.3f}",
        f"{result.bits_per_minute:.2f}",
        "-" if result.calibration_error is None else f"{result.calibration_error:.3f}",
    )


def _remarks(result: PersonResult) -> str:
    remarks = {
        "FAILED": result.error,
        f"{result.refused} refused": result.refused and not result.error,
        "in population": result.in_population,
        "leans on eyes": result.leans_on_eyes,
        "simulated": result.simulated,
    }
    return ", ".join(remark for remark, applies in remarks.items() if applies)
