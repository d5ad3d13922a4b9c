"""The user's choices, as a few typed values that are built once at the edge and then travel whole.

Each field has the name of its command-line flag, whose help is in `cli/flags.py`. A value checks itself when
it is built. This module imports nothing heavy, so that `--help` stays quick.
"""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from bci_stream.errors import InputError
from bci_stream.limits import MAX_MARKER_OFFSET, MAX_RATE

Pair = Literal["left-right", "rest-right", "left-rest"]  # what to imagine for the answers left and right
PAIRS: tuple[Pair, ...] = get_args(Pair)
HANDS: Pair = "left-right"


@dataclass(frozen=True)
class Reading:
    """How to read a source: the answers to what a file or a live stream leaves open."""

    rate: float | None = None
    events: Path | None = None
    marker_column: str | None = None
    stream: str | None = None
    eeg: str | None = None
    markers: str | None = None
    left: str | None = None
    right: str | None = None
    channel_names: tuple[str, ...] = ()
    marker_offset: float = 0.0
    rest: str | None = None
    pair: Pair = HANDS

    def __post_init__(self) -> None:
        if self.pair not in PAIRS:
            raise InputError(f"--pair must be one of {', '.join(PAIRS)}, not {self.pair!r}.")
        if self.rate is not None and not 1 <= self.rate <= MAX_RATE:
            raise InputError(f"--rate must be between 1 and {MAX_RATE:g} Hz, not {self.rate:g}.")
        if not abs(self.marker_offset) <= MAX_MARKER_OFFSET:
            raise InputError(
                f"--marker-offset is in seconds, and must lie within ±{MAX_MARKER_OFFSET}, "
                f"not {self.marker_offset:g}."
            )


@dataclass(frozen=True)
class Board:
    """Which amplifier to open through BrainFlow, if any, and where it is."""

    board: str | None = None
    serial_port: str | None = None
    mac_address: str | None = None
    ip_address: str | None = None
    ip_port: int | None = None
    serial_number: str | None = None
    other_info: str | None = None
    board_file: Path | None = None
    master_board: str | None = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if given and not self.board:
            raise InputError(f"--{given[0].replace('_', '-')} needs a board's name, as in --board cyton.")
        if self.ip_port is not None and not 0 < self.ip_port < 2**16:
            raise InputError(f"--ip-port must lie between 1 and 65535, not {self.ip_port}.")


@dataclass(frozen=True)
class Tuning:
    """How self-paced mode turns probabilities into commands."""

    threshold: float = 0.6  # the probability that a hand must reach
    dwell: float = 0.25  # seconds for which it must stay there
    hysteresis: float = 0.2  # how far below the threshold it must fall to be released
    smoothing: float = 0.25  # the probabilities' time constant, in seconds

    def __post_init__(self) -> None:
        if not 1 / 3 < self.threshold < 1:
            raise InputError(f"--threshold must lie between 0.34 and 1, not {self.threshold:g}.")
        if not 0 <= self.hysteresis < self.threshold:
            raise InputError(
                f"--hysteresis must be 0 or more and below the threshold ({self.threshold:g}), "
                f"not {self.hysteresis:g}."
            )
        for name in ("dwell", "smoothing"):
            if not 0 <= (seconds := getattr(self, name)) <= 10:
                raise InputError(f"--{name} is in seconds, and must lie between 0 and 10, not {seconds:g}.")


@dataclass(frozen=True)
class Decoding:
    """How to decode with a model."""

    adapt: bool = True
    learn: bool = False
    confidence: float | None = None
    max_age: float = 3.0
    channels: tuple[str, ...] = ()  # those that the population model may use; none means all
    strict: bool = False
    any_signal: bool = False
    self_paced: Tuning | None = None  # None while self-paced mode is off
    steering: bool = False

    def __post_init__(self) -> None:
        if self.confidence is not None and not 0.5 < self.confidence < 1:
            raise InputError(f"--confidence must lie between 0.5 and 1, not {self.confidence:g}.")
        if not 0 < self.max_age <= 3600:
            raise InputError(f"--max-age must lie between 0 and 3600 seconds, not {self.max_age:g}.")


@dataclass(frozen=True)
class Serving:
    """Where the service listens, who may talk to it, and where else its events go."""

    host: str = "127.0.0.1"
    port: int = 8000
    token: str | None = None
    allow_origin: tuple[str, ...] = ()
    allow_host: tuple[str, ...] = ()
    tls_cert: Path | None = None
    tls_key: Path | None = None
    record: Path | None = None
    overwrite: bool = False
    lsl_out: str | None = None
    osc: tuple[str, ...] = ()
    osc_in: str | None = None
    data_dir: Path = Path("bci-stream-data")
    no_browser: bool = False
    person: str | None = None

    def __post_init__(self) -> None:
        if self.token is None and not _is_loopback(self.host):
            raise InputError(
                f"--host {self.host} lets other computers connect, so it needs a token. "
                "Set BCI_STREAM_TOKEN, or give --token."
            )
        if self.token is not None and not re.fullmatch(r"[A-Za-z0-9._~+/=-]+", self.token):
            raise InputError("A token is made of letters, digits and . _ ~ + / = -")

    @property
    def origins(self) -> list[str]:
        return [origin.lower().rstrip("/") for origin in self.allow_origin]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
