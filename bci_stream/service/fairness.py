"""Limits on cues that one client cannot use up for the others. A client is any hashable value."""

from collections import Counter
from collections.abc import Hashable, Mapping

from bci_stream.errors import InputError
from bci_stream.limits import MAX_CUES_PER_SECOND, MAX_DISTANT_CUES, MAX_PENDING_CUES, MAX_SUBSCRIBERS

SOON_SECONDS = 10.0


class TooManyCues(InputError):
    """The limit on the rate of cues was passed."""


class CueAllowance:
    """A token bucket for each client, which fills in a second."""

    def __init__(self) -> None:
        self._buckets: dict[Hashable, tuple[float, float]] = {}  # the cues left, and when it last asked

    def spend(self, client: Hashable, now: float) -> None:
        """Count one cue, or raise `TooManyCues`."""
        left, asked = self._buckets.pop(client, (MAX_CUES_PER_SECOND, now))
        left = min(left + (now - asked) * MAX_CUES_PER_SECOND, MAX_CUES_PER_SECOND)
        self._buckets[client] = (left - 1 if left >= 1 else left), now
        if len(self._buckets) > MAX_SUBSCRIBERS:
            del self._buckets[next(iter(self._buckets))]  # the one that has been quiet longest
        if left < 1:
            raise TooManyCues(f"More than {MAX_CUES_PER_SECOND} cues a second. Send fewer.")


def surplus_cue(waiting: Mapping[int, tuple[Hashable, float]], now: float) -> int | None:
    """The id of the cue to give up, if too many wait. `waiting` gives each one's client and time.

    It is the last cue of the client that has the most. Cues far ahead can fill only part of the room.
    """
    distant = {cue_id: cue for cue_id, cue in waiting.items() if cue[1] > now + SOON_SECONDS}
    if len(distant) <= MAX_DISTANT_CUES and len(waiting) <= MAX_PENDING_CUES:
        return None
    rivals = distant if len(distant) > MAX_DISTANT_CUES else waiting
    counts = Counter(client for client, _ in rivals.values())
    return max(rivals, key=lambda cue_id: (counts[rivals[cue_id][0]], rivals[cue_id][1], cue_id))
