"""Limits on cues that one client cannot use up for the others. A client is any hashable value."""

from collections import Counter
from collections.abc import Hashable, Mapping

from bci_stream.errors import InputError
from bci_stream.limits import MAX_CUES_PER_SECOND, MAX_SUBSCRIBERS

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


def least_deserving(waiting: Mapping[int, tuple[Hashable, float]], now: float) -> int:
    """The id of the cue to give up when too many wait, from each one's client and time.

    Cues for the far future go first, and among equals the last one of the client that has the most.
    """
    counts = Counter(client for client, _ in waiting.values())

    def rank(cue_id: int) -> tuple[bool, int, float, int]:
        client, time = waiting[cue_id]
        return time > now + SOON_SECONDS, counts[client], time, cue_id

    return max(waiting, key=rank)
