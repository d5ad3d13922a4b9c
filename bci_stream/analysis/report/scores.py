"""The cards that show how well the model did on held-out trials."""

from bci_stream.analysis.evaluation.statistics import wilson_interval
from bci_stream.analysis.report.markup import WIDTH, Markup, card, line, note, picture, scale, tag, text
from bci_stream.calibration.validation import USABLE_ACCURACY
from bci_stream.decoding.summary import Summary
from bci_stream.options import Pair
from bci_stream.sources.markers import LABELS
from bci_stream.sources.pairs import pair_in_words, tasks_of


def accuracy_card(summary: Summary, accuracy: float) -> Markup:
    count, chance = sum(summary.trials), summary.chance_threshold
    low, high = wilson_interval(round(accuracy * count), count)
    x = scale(0, 1, 14, WIDTH - 18)
    shapes = [line(x(step / 4), 20, x(step / 4), 142, "grid") for step in range(5)]
    shapes += [text(x(step / 4), 153, f"{step / 4:.0%}", "faint") for step in range(5)]
    bars = (
        ("This model", accuracy, "bar"),
        ("Needed to beat chance", chance, "bar faint"),
        ("Needed for control", max(USABLE_ACCURACY, chance), "bar faint"),
    )
    for row, (name, value, style) in enumerate(bars):
        top = 20 + 48 * row
        shapes.append(text(x(0), top - 11, f"{name}: {value:.0%}", "start halo" + " strong" * (row == 0)))
        shapes.append(tag("rect", style, x=x(0), y=top, width=x(value) - x(0), height=18, rx=3))
    shapes += [
        line(x(low), 29, x(high), 29, "whisker"),
        *(line(x(end), 23, x(end), 35, "whisker") for end in (low, high)),
    ]
    return card(
        "Accuracy against chance",
        note(
            f"Each trial was decided by a model fitted without it ({summary.folds}-fold cross-validation). "
            f"With {count} trials the true accuracy probably lies between {low:.0%} and {high:.0%} (the "
            f"black line), and guessing reaches {chance:.0%} less than one time in twenty."
        ),
        picture(162, " ".join(f"{name}: {value:.0%}." for name, value, _ in bars), *shapes),
        *([note(summary.gain)] if summary.gain else []),
    )


def pair_card(summary: Summary) -> Markup:
    header = (tag("th", "", name) for name in ("Pair", "Trials", "Accuracy", "Chance"))
    rows = (
        (
            pair_in_words(each.pair).capitalize(),
            sum(each.trials),
            f"{each.accuracy:.0%}",
            f"{each.chance_threshold:.0%}",
        )
        for each in summary.pairs
    )
    cells = (tag("tr", "", *(tag("td", "", str(value)) for value in row)) for row in rows)
    return card(
        "Pairs of tasks",
        tag("p", "status good" * bool(summary.recommended_pair), summary.pair_advice),
        tag("table", "list", tag("tr", "", *header), *cells),
        note(
            "Each pair was cross-validated in the same way, and its two tasks count equally. Chance is the "
            "accuracy that guessing reaches with any of three pairs less than one time in twenty."
        ),
    )


def confusion_card(confusion: tuple[tuple[int, int], tuple[int, int]], pair: Pair) -> Markup:
    def cell(cued: int, decided: int) -> Markup:
        count = confusion[cued][decided]
        share = count / (sum(confusion[cued]) or 1)
        words = f"{'correct' if cued == decided else 'wrong'}, {share:.0%}"
        return tag("td", f"shade{round(share * 4)}", tag("b", "", str(count)), " ", words)

    tasks = dict(zip(LABELS, tasks_of(pair), strict=True))
    header = (tag("th", hand, f"Decided {tasks[hand]}", scope="col") for hand in LABELS)
    rows = (
        tag("tr", "", tag("th", hand, f"Cued {tasks[hand]}", scope="row"), cell(cued, 0), cell(cued, 1))
        for cued, hand in enumerate(LABELS)
    )
    return card(
        "Confusion matrix",
        note("What was asked for, and what the model decided on the same held-out trials."),
        tag("table", "confusion", tag("tr", "", tag("td"), *header), *rows),
    )
