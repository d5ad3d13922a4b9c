"""Self-paced mode's commands and figures in words."""

from collections.abc import Iterable

from bci_stream.cli.output import complain, say, say_json
from bci_stream.decoding.self_paced import SelfPacedScore
from bci_stream.engine.self_paced import Command, Control
from bci_stream.engine.self_paced_scoring import SelfPacedRun


def score_line(score: SelfPacedScore) -> str:
    figures = score.describe()
    text = (
        "{hits} of {trials} trials hit ({chance_hits:.1f} by chance), {wrong} wrong, {missed} missed"
        + "; median delay {median_delay:.1f} s" * bool(score.delays)
        + "; {false_per_minute:.1f} false commands a minute in {rest_seconds:.0f} s of rest"
        * bool(score.rest_seconds)
    )
    return text.format(**figures)


def say_runs(runs: Iterable[SelfPacedRun], json: bool) -> None:
    """Each command, or as JSON every event, and then the score."""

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
        (complain if json else say)(score_line(SelfPacedScore.total(scores)))
