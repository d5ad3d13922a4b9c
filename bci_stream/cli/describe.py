"""Models and decisions in words."""

from collections.abc import Sequence

from bci_stream.analysis.evaluation.statistics import wilson_interval
from bci_stream.cli.output import say, say_table
from bci_stream.cli.self_paced import score_line
from bci_stream.decoding.decoder import Timing
from bci_stream.decoding.model import Model
from bci_stream.engine.events import Decision
from bci_stream.options import HANDS
from bci_stream.sources.pairs import tasks_of


def say_calibration(model: Model) -> None:
    signal, summary = model.signal, model.calibration
    bands = ", ".join(f"{low:g}-{high:g}" for low, high in signal.bands)
    say(f"Recipe    {model.recipe.get('method', 'population model')}")
    say(f"Channels  {len(signal.channels)}: {' '.join(signal.channels)}")
    say(
        f"Signal    {signal.rate:g} Hz; {bands} Hz; {signal.window[0]:g}-{signal.window[1]:g} s after the cue"
    )
    say(f"Markers   {model.markers}")
    if model.pair != HANDS:
        say("Imagine   {left} for left, {right} for right".format(**model.imagine))
    if model.taught:
        since = ", after the calibration below" if summary else ""
        say(f"Learned   from {model.taught} labelled trials while deciding{since}")
    if summary is None:
        return
    say(f"Files     {', '.join(summary.files)}{' (simulated EEG)' * summary.simulated}")
    say("Trials    {0} {2}, {1} {3}".format(*summary.trials, *tasks_of(model.pair)))
    for reason, count in summary.skipped.items():
        say(f"Skipped   {count}: {reason}")
    if summary.accuracy is not None:
        count = sum(summary.trials)
        low, high = wilson_interval(round(summary.accuracy * count), count)
        say(
            f"Accuracy  {summary.accuracy:.1%} in {summary.folds}-fold cross-validation "
            f"(95% interval {low:.0%} to {high:.0%}); "
            f"it takes {summary.chance_threshold:.1%} to beat chance (p < 0.05)"
        )
    if summary.gain:
        say(f"Gain      {summary.gain}")
    if model.self_paced and (score := model.self_paced.cross_validation):
        say(f"No cues   In cross-validation, {score_line(score)}")
    if summary.pairs:
        scores = (f"{each.pair} {each.accuracy:.1%}" for each in summary.pairs)
        say(f"Pairs     {', '.join(scores)} (balanced accuracy)")
    if summary.pair_advice:
        how = f" To use it, calibrate with --pair {best}." if (best := summary.recommended_pair) else ""
        say(f"{'' if summary.pairs else 'Pairs':<10}{summary.pair_advice}{how}")
    if summary.eyes:
        say(f"Eyes      {summary.eyes.text}")
    say(f"Verdict   {summary.advice}")


def say_learned(model: Model) -> None:
    learned = model.learned
    if learned.weights:
        say(f"Weights   {', '.join(f'{name} {weight:.2f}' for name, weight in learned.weights.items())}")
    for note in learned.notes:
        say(f"Note      {note}")
    _say_timings("Learned lags (above 0: the second channel follows the first)", learned.lags)
    _say_timings("Learned windows", learned.windows)


def _say_timings(title: str, timings: Sequence[Timing]) -> None:
    if not timings:
        return
    say(f"\n{title}")
    say_table(
        ("channels", "class", "measure", "band (Hz)", "lag (ms)", "window (s)", "Fisher ratio"),
        (
            (
                "-".join(timing.channels),
                timing.label or "both",
                timing.measure,
                f"{timing.band[0]:g}-{timing.band[1]:g}",
                "-" if timing.lag is None else f"{timing.lag * 1000:+.0f}",
                f"{timing.start:.2f}-{timing.start + timing.duration:.2f}",
                "-" if timing.strength is None else f"{timing.strength:.2f}",
            )
            for timing in timings
        ),
    )


def decision_line(decision: Decision, truth: str | None) -> str:
    if decision.label is None or decision.probabilities is None:
        text = f"refused: {decision.reason}"
    else:
        text = f"{decision.label:<5} {getattr(decision.probabilities, decision.label):4.0%}"
    verdict = f"  cued {truth:<5}  {'correct' if decision.label == truth else 'wrong'}" if truth else ""
    more = f"; {len(decision.mended) - 2} more" if len(decision.mended) > 2 else ""
    mended = f"  ({'; '.join(decision.mended[:2])}{more})" if decision.mended else ""
    return f"cue {decision.cue_id:>3}  {text}{verdict}{mended}"
