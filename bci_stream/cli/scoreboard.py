"""Printing live decisions against the truth."""

from collections.abc import Callable

from bci_stream.cli.describe import decision_line
from bci_stream.cli.output import say
from bci_stream.engine.events import Decision, Event
from bci_stream.lsl.acquisition import STOPPING
from bci_stream.service.listener import Listener
from bci_stream.service.messages import Cue
from bci_stream.sources.markers import Label


class Scoreboard(Listener):
    """Calls `finish` after `most` decisions, or when nobody reads its output any more."""

    def __init__(self, most: int | None, finish: Callable[[], object], simulated: bool) -> None:
        self._most, self._finish, self._note = most, finish, " (simulated)" * simulated
        self._targets: dict[int, Label | None] = {}
        self._decided = self._scored = self._correct = 0

    def event(self, event: Event, text: str) -> None:
        if isinstance(event, Cue):
            self._targets[event.cue_id] = event.target
        elif isinstance(event, Decision) and event.reason != STOPPING and self._decided != self._most:
            target = self._targets.pop(event.cue_id)
            self._decided += 1
            self._scored += target is not None
            self._correct += target is not None and event.label == target
            score = f"  {self._correct} of {self._scored} so far{self._note}" if target else ""
            try:
                say(f"{decision_line(event, target):<40}{score}")
            except BrokenPipeError:
                self._most = self._decided
            if self._decided == self._most:
                self._finish()
