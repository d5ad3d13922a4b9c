"""What can be wrong with a channel."""

from enum import IntEnum


class Fault(IntEnum):
    """Where a channel has several faults, the highest is named. From `NOISY` up, its signal is of no use."""

    NONE = 0
    INTERRUPTED = 1
    MAINS = 2
    NOISY = 3
    BRIDGED = 4
    ARTEFACT = 5
    INVALID = 6
    FLAT = 7
    RAILED = 8
    ABSENT = 9

    @property
    def phrase(self) -> str:
        """Words that follow the channel's name."""
        return _PHRASES[self]


_PHRASES = {
    Fault.NONE: "is good",
    Fault.INTERRUPTED: "missed some samples (NaN)",
    Fault.MAINS: "is swamped by mains hum",
    Fault.BRIDGED: "is bridged to a neighbour",
    Fault.NOISY: "is loose or noisy",
    Fault.ARTEFACT: "has a large artefact",
    Fault.INVALID: "has no valid samples (NaN)",
    Fault.FLAT: "is flat or railed",
    Fault.RAILED: "is railed",
    Fault.ABSENT: "is missing from the source",
}
