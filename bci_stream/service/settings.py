"""What to read, and how to decode it."""

from dataclasses import dataclass

from bci_stream.engine.engine import check_options
from bci_stream.errors import InputError


@dataclass(frozen=True)
class Settings:
    """The options of `serve` that bear these names."""

    eeg: str | None = None
    markers: str | None = None
    left: str | None = None
    right: str | None = None
    channel_names: tuple[str, ...] = ()
    marker_offset: float = 0.0
    adapt: bool = True
    learn: bool = False
    confidence: float | None = None
    max_age: float = 3.0
    channels: tuple[str, ...] = ()  # for the population model; none means all
    decode: bool = True  # False to record only

    def __post_init__(self) -> None:
        check_options(self.confidence, self.marker_offset)
        if not 0 < self.max_age <= 3600:
            raise InputError(f"--max-age must lie between 0 and 3600 seconds, not {self.max_age:g}.")
