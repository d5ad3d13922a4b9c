"""Choosing, among the columns or channels that hold markers, the one that holds the cues."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bci_stream.options import Reading
from bci_stream.sources import roles
from bci_stream.sources.markers import LABELS, USUAL, Label, MarkerMap, normalise
from bci_stream.sources.recording import Marker

log = logging.getLogger(__name__)

HandOf = Callable[[str], Label | None]
"""Gives the hand that a marker is expected to cue, or None."""

_VALUE_NAME = re.compile("value|code|class|label|cue|hand|trialtype")
_MOST_TALLIED = 1000  # a stream may run for days


@dataclass(frozen=True)
class _ForModel(Reading):
    cues: MarkerMap = USUAL


def for_model(reading: Reading, cues: MarkerMap, channel_names: Sequence[str]) -> Reading:
    """The user's choices, completed by the cues and channel names that a model was calibrated with."""
    names = reading.channel_names or tuple(channel_names)
    return replace(_ForModel(**vars(reading)), cues=cues, channel_names=names)


def expected_cues(reading: Reading) -> HandOf:
    """What to look for in a source: the markers asked for, or else the model's and the usual ones."""
    if not (reading.left or reading.right):
        own = reading.cues if isinstance(reading, _ForModel) else USUAL
        return lambda value: own.label(value) or USUAL.label(value)
    # Commas either separate several markers or belong to one, so both readings are looked for.
    left, right = (_whole_and_parts(getattr(reading, hand)) for hand in LABELS)
    return MarkerMap(tuple(left - right), tuple(right - left)).label


def _whole_and_parts(option: Any) -> set[str]:
    values = option if isinstance(option, list | tuple | set) else [] if option is None else [option]
    return {normalise(part) for text in map(normalise, values) for part in (text, *text.split(","))}


class Tally:
    """What one column has held so far."""

    def __init__(self, name: str, hand_of: HandOf) -> None:
        self.name, self._hand_of = name, hand_of
        self.values: set[str] = set()
        self.hands: set[Label] = set()
        self._rows = 0
        self._count: int | None = 0  # the last value, while the column counts up from 0 or 1

    def add(self, values: Iterable[str]) -> "Tally":
        for value in map(normalise, values):
            if value not in self.values and (hand := self._hand_of(value)):
                self.hands.add(hand)
            if self._rows < _MOST_TALLIED:
                self._rows += 1
                self.values.add(value)
            if self._count is not None:
                self._count = {str(self._count): self._count, str(self._count + 1): self._count + 1}.get(
                    value
                )
        return self

    @property
    def numbers_trials(self) -> bool:
        return self._count is not None and len(self.values) > 3

    @property
    def rank(self) -> tuple[int, ...]:
        """Higher for the likelier column of cues. Trial numbers begin 1, 2, as the codes of hands may."""
        never_repeats = len(self.values) == self._rows
        return (
            bool(self._rows),
            not roles.is_response_name(self.name),
            bool(self.hands),
            not self.numbers_trials,
            bool(self.hands) or (len(self.values) > 1 and not (never_repeats and self._rows > 3)),
            bool(_VALUE_NAME.search(roles.plain(self.name))),
            not (never_repeats and self._count is not None),
            len(self.hands),
        )


def likeliest(tallies: Iterable[Tally]) -> Tally:
    """The column of cues; the first of those that are equally likely."""
    return max(tallies, key=lambda tally: tally.rank)


def choice_note(taken: Tally, tallies: Iterable[Tally]) -> str | None:
    """Says which column was taken, if there was another with markers."""
    others = [repr(tally.name) for tally in tallies if tally.values and tally is not taken]
    if not others:
        return None
    return (
        f"taking cues from column {taken.name!r}, not from {', '.join(others[:8])}. "
        "Choose another with --marker-column."
    )


def choose_column(source: object, columns: Mapping[str, Sequence[Marker]], hand_of: HandOf) -> str | None:
    """The column of cues in a whole file. Only one is used, since a code may mean different things in two."""
    tallies = [Tally(name, hand_of).add(value for _, value in columns[name]) for name in columns]
    if not any(tally.values for tally in tallies):
        return None
    if note := choice_note(taken := likeliest(tallies), tallies):
        log.warning("%s: %s", source, note)
    return taken.name
