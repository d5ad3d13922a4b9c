"""Loading BrainFlow, and what is known of each of its boards."""

import difflib
import re
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from bci_stream.errors import InputError, missing_extra
from bci_stream.lsl.boards.counter import PacketCounter

PLAYBACK, SYNTHETIC = "playback", "synthetic"
_ALIASES = {"daisy": "cyton-daisy", "playback-file": PLAYBACK}
_SERIAL = re.compile(r"cyton(-daisy)?|ganglion|.*-bled|freeeeg.*|neuropawn.*|ironbci.*")
# From BrainFlow's drivers and the OpenBCI GUI. A Daisy joins two packets into a sample. A Ganglion's packet
# holds two samples, and is numbered 0-99 or 100-199; firmware 2 has 1-100 or 101-200, with a lone 0 between.
_COUNTERS = {
    **dict.fromkeys(("cyton", "cyton-wifi", SYNTHETIC), PacketCounter(step=1, wrap=256)),
    **dict.fromkeys(("cyton-daisy", "cyton-daisy-wifi"), PacketCounter(step=2, wrap=256)),
    **dict.fromkeys(("ganglion", "ganglion-native"), PacketCounter(step=1, wrap=100, samples=2)),
    "unicorn": PacketCounter(step=1, wrap=2**32),
}
# BrainFlow gives these names to boards with loose leads, wherever the user has put them.
_OPENBCI_PLACES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")


class Layout(NamedTuple):
    """What the rows of a board's data hold."""

    id: int
    rate: float
    rows: int
    eeg_rows: list[int]
    counter_row: int
    stamp_row: int
    marker_row: int
    places: tuple[str, ...]  # the maker's names for the electrodes, if any
    counter: PacketCounter | None  # None where its rule is not known

    @property
    def labels(self) -> tuple[str, ...]:
        """The electrodes' names if they are built in, and blanks if the user places them."""
        loose = len(self.places) != len(self.eeg_rows) or self.places[:8] == _OPENBCI_PLACES
        return ("",) * len(self.eeg_rows) if loose else self.places


@cache
def brainflow() -> Any:
    """BrainFlow's `board_shim` module, or an error that says how to get it."""
    try:
        import serial  # noqa: F401
        from brainflow import board_shim

        # On Python 3.11, BrainFlow would find its library with pkg_resources, which setuptools dropped.
        board_shim.files = lambda module: resources.files("brainflow")
        board_shim.BoardShim.disable_board_logger()
    except ImportError as error:
        raise missing_extra("Opening a board", "boards", "brainflow pyserial") from error
    except OSError as error:
        raise InputError(
            f"BrainFlow's library could not be loaded ({error}). On a computer such as a Raspberry Pi, "
            "build it from source, as brainflow.readthedocs.io describes."
        ) from error
    return board_shim


@cache
def board_ids() -> dict[str, int]:
    """BrainFlow's number for each board, by our name for it: CYTON_DAISY_BOARD is cyton-daisy."""
    return {_plain(board.name): board.value for board in brainflow().BoardIds if board.name != "NO_BOARD"}


def board_name(given: str) -> str:
    """Our name for a board that is given by any spelling of BrainFlow's, or by its number."""
    for name, number in board_ids().items():
        if _plain(given) == name or given.strip() == str(number):
            return name
    close = difflib.get_close_matches(_plain(given), board_ids(), 1)
    raise InputError(
        f"No board is called {given!r}. {f'Did you mean {close[0]}? ' if close else ''}"
        f"BrainFlow has: {', '.join(sorted(board_ids()))}."
    )


def needs_serial_port(name: str) -> bool:
    return bool(_SERIAL.fullmatch(name))


def layout_of(name: str) -> Layout:
    facts = brainflow().BoardShim.get_board_descr(board_ids()[name])
    if not facts.get("eeg_channels"):
        raise InputError(f"The board {name} has no EEG channels. Choose another.")
    return Layout(
        id=board_ids()[name],
        rate=float(facts["sampling_rate"]),
        rows=facts["num_rows"],
        eeg_rows=facts["eeg_channels"],
        counter_row=facts["package_num_channel"],
        stamp_row=facts["timestamp_channel"],
        marker_row=facts["marker_channel"],
        places=tuple(filter(None, facts.get("eeg_names", "").split(","))),
        counter=_COUNTERS.get(name),
    )


def _plain(name: str) -> str:
    plain = "-".join(word for word in re.split(r"[\W_]+", name.lower()) if word not in ("", "board"))
    return _ALIASES.get(plain, plain)
