"""One board as BrainFlow opens it, with a cause and a fix for each failure."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.lsl.boards import ports
from bci_stream.lsl.boards.catalogue import (
    PLAYBACK,
    board_ids,
    board_name,
    brainflow,
    layout_of,
    needs_serial_port,
)
from bci_stream.options import Board
from bci_stream.recordings.text import unreadable

BUFFER_SECONDS = 60
SWITCH_IT_ON = "Switch it on, check its battery and its dongle, and bring it closer."
_ADDRESSES = ("serial_port", "mac_address", "ip_address", "ip_port", "serial_number", "other_info")
_CHECK_OPTIONS = (
    "BrainFlow misses an option for it, or refuses one. Its page Supported Boards says which of "
    "--serial-port, --mac-address, --ip-address, --ip-port and --serial-number the board needs."
)
_CHECK_PORT = "Its port does not open. Check the port or address, and close other programs that use it."
_FIXES = {
    "INVALID_ARGUMENTS_ERROR": _CHECK_OPTIONS,
    "PORT_ALREADY_OPEN_ERROR": _CHECK_PORT,
    "UNABLE_TO_OPEN_PORT_ERROR": f"{_CHECK_PORT} For Bluetooth, switch that on.",
    "SER_PORT_ERROR": _CHECK_PORT,
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow does not support it on this system. Use its maker's LSL program.",
}


class Driver:
    """Refuses at once the options that could never work. Nothing is opened until `streaming`."""

    def __init__(self, options: Board) -> None:
        self.options, self.name = options, board_name(options.board or "")
        self.plays_file = self.name == PLAYBACK
        if (self.name in (PLAYBACK, "streaming")) != bool(options.master_board):
            raise InputError(
                "The playback and streaming boards, and no others, need --master-board: "
                "the board that made their data, such as cyton."
            )
        if self.plays_file != bool(options.board_file):
            raise InputError("The playback board, and no other, needs --board-file: the file to play.")
        if needs_serial_port(self.name) and not options.serial_port:
            raise InputError(
                f"The board {self.name} needs --serial-port, such as /dev/ttyUSB0 or COM3. "
                + ports.list_ports()
            )
        self.layout = layout_of(board_name(options.master_board or self.name))
        self._markers = self._read_markers(options.board_file) if options.board_file else []

    @contextlib.contextmanager
    def streaming(self) -> Iterator[Callable[[], Floats]]:
        """Gives a function that fetches new data, (rows, samples). The block's end releases the board."""
        shim, port = brainflow(), self.options.serial_port
        with ports.reserved(port) if port and needs_serial_port(self.name) else contextlib.nullcontext():
            board = shim.BoardShim(board_ids()[self.name], self._parameters())
            try:
                board.prepare_session()
                if self.plays_file:
                    board.config_board("old_timestamps")
                board.start_stream(round(BUFFER_SECONDS * self.layout.rate))
                markers = itertools.chain(self._markers, itertools.repeat(0.0))
                yield lambda: self._fetch(board, markers)
            except shim.BrainFlowError as error:
                code = shim.BrainFlowExitCodes(error.exit_code).name
                fix = _FIXES.get(code, f"It does not answer. {SWITCH_IT_ON}")
                raise InputError(f"The board {self.name} cannot be used ({code}). {fix}") from error
            finally:
                with contextlib.suppress(shim.BrainFlowError):  # it never opened, or has gone
                    board.release_session()

    def _fetch(self, board: Any, markers: Iterator[float]) -> Floats:
        rows: Floats = board.get_board_data()
        if self.plays_file:  # BrainFlow erases a file's markers as it plays
            rows[self.layout.marker_row] = list(itertools.islice(markers, rows.shape[1]))
        return rows

    def _parameters(self) -> Any:
        parameters = brainflow().BrainFlowInputParams()
        for name in _ADDRESSES:
            if value := getattr(self.options, name):
                setattr(parameters, name, value)
        if self.options.master_board:
            parameters.master_board = self.layout.id
        if self.options.board_file:
            parameters.file = os.fspath(self.options.board_file)
        return parameters

    def _read_markers(self, path: Path) -> list[float]:
        """The marker of each row that BrainFlow will play. It would skip a wrong file in silence."""
        try:
            with path.open("rb") as file:
                rows = (line.replace(b",", b" ").split() for line in file)
                markers = [float(row[self.layout.marker_row]) for row in rows if len(row) == self.layout.rows]
        except OSError as error:
            raise unreadable(path, error) from error
        except ValueError:
            markers = []
        if not markers:
            raise InputError(
                f"{path} is not the {self.layout.rows} columns of numbers that BrainFlow writes for "
                f"{self.options.master_board}. Correct --master-board. For other kinds of file, use --replay."
            )
        return markers
