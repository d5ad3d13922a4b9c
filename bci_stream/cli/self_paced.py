"""Self-paced mode's options, and its figures in words."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli.output import complain, say, say_json
from bci_stream.errors import InputError

if TYPE_CHECKING:
    from bci_stream.decoding.control_score import ControlScore
    from bci_stream.engine.commands import Tuning
    from bci_stream.engine.control_files import ControlRun


def _option(name: str, metavar: str | None, text: str) -> object:
    return Option(name, metavar=metavar, help=text, rich_help_panel="Self-paced mode")


SelfPaced = Annotated[
    bool, _option("--self-paced", None, "Give left, right or rest all the time, with no cues.")
]
Threshold = Annotated[float | None, _option("--threshold", "P", "The probability that makes a command.")]
Dwell = Annotated[float | None, _option("--dwell", "SECONDS", "How long the threshold must be held.")]
Hysteresis = Annotated[
    float | None, _option("--hysteresis", "P", "How far below the threshold a command is released.")
]
Smoothing = Annotated[float | None, _option("--smoothing", "SECONDS", "The probabilities' time constant.")]


def tuning_of(self_paced: bool, **options: float | None) -> "Tuning | None":
    """None if self-paced mode is off."""
    from bci_stream.engine.commands import Tuning

    given = {name: value for name, value in options.items() if value is not None}
    if given and not self_paced:
        raise InputError(f"--{next(iter(given))} tunes self-paced mode. Add --self-paced, or leave it out.")
    return Tuning(**given) if self_paced else None


def score_line(score: "ControlScore") -> str:
    figures = score.describe()
    text = (
        "{hits} of {trials} trials hit ({chance_hits:.1f} by chance), {wrong} wrong, {missed} missed"
        + "; median delay {median_delay:.1f} s" * bool(score.delays)
        + "; {false_per_minute:.1f} false commands a minute in {rest_seconds:.0f} s of rest"
        * bool(score.rest_seconds)
    )
    return text.format(**figures)


def say_runs(runs: "Iterable[ControlRun]", json: bool) -> None:
    """Each command, or as JSON every event, and then the score."""
    from bci_stream.decoding.control_score import ControlScore
    from bci_stream.engine.control import Command, Control

    scores = []
    for file, events, score in runs:
        for event in events:
            if json:
                say_json({**event.model_dump(), "file": file})
            elif isinstance(event, Command):
                say(f"{file}  {event.time:7.1f} s  {event.label:<5} {event.probability:4.0%}")
        reasons = [event.reason for event in events if isinstance(event, Control)]
        refusals = [reason.partition(" (")[0] for reason in reasons if reason]
        commonest = f", mostly because {max(set(refusals), key=refusals.count)}" if refusals else ""
        commands, share = len(events) - len(reasons), len(refusals) / max(len(reasons), 1)
        complain(f"{file}: {commands} command{'s' * (commands != 1)}; {share:.0%} not decoded{commonest}.")
        scores += [score] if score else []
    if scores:
        (complain if json else say)(score_line(ControlScore.total(scores)))
