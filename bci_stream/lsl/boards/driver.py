"""One board as BrainFlow opens it, with a cause and a fix for each failure."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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
        if options.board_file:
            self._check_file(options.board_file)

    @contextlib.contextmanager
    def streaming(self) -> Iterator[Any]:
        """A `BoardShim` that is sending samples. However the block ends, the board is released."""
        shim, port = brainflow(), self.options.serial_port
        with ports.reserved(port) if port and needs_serial_port(self.name) else contextlib.nullcontext():
            board = shim.BoardShim(board_ids()[self.name], self._parameters())
            try:
                board.prepare_session()
                if self.plays_file:
                    board.config_board("old_timestamps")
                board.start_stream(round(BUFFER_SECONDS * self.layout.rate))
                yield board
            except shim.BrainFlowError as error:
                code = shim.BrainFlowExitCodes(error.exit_code).name
                fix = _FIXES.get(code, f"It does not answer. {SWITCH_IT_ON}")
                raise InputError(f"The board {self.name} cannot be used ({code}). {fix}") from error
            finally:
                with contextlib.suppress(shim.BrainFlowError):  # it never opened, or has gone
                    board.release_session()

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

    def _check_file(self, path: Path) -> None:
        """BrainFlow would play nothing, and say nothing."""
        try:
            with path.open("rb") as file:
                columns = len(re.findall(rb"[^\s,]+", file.readline(2**16)))
        except OSError as error:
            raise unreadable(path, error) from error
        if columns != self.layout.rows:
            raise InputError(
                f"{path} begins with {columns} columns, but BrainFlow writes {self.layout.rows} for "
                f"{self.options.master_board}. Correct --master-board. For other kinds of file, use --replay."
            )
