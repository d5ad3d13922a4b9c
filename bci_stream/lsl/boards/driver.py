"""One board as BrainFlow opens it, with a cause and a fix for each failure."""

import contextlib
import time
from collections.abc import Callable, Iterator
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
from bci_stream.lsl.boards.playback import Playback
from bci_stream.lsl.library import now
from bci_stream.options import Board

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
        self._playback = Playback(options.board_file, self.layout) if options.board_file else None

    @contextlib.contextmanager
    def streaming(self) -> Iterator[Callable[[], Floats]]:
        """Gives a function that fetches new data: (rows, samples), stamped on LSL's clock.

        However the block ends, the board is released.
        """
        shim, parameters, playback = brainflow(), self._parameters(), self._playback
        with contextlib.ExitStack() as stack:
            if needs_serial_port(self.name):
                stack.enter_context(ports.reserved(parameters.serial_port))
            if playback:
                parameters.file = stack.enter_context(playback.fast_copy())
            board = shim.BoardShim(board_ids()[self.name], parameters)
            try:
                board.prepare_session()
                board.start_stream(
                    len(playback.stamps) + 1 if playback else round(BUFFER_SECONDS * self.layout.rate)
                )
                yield playback.fetcher(board) if playback else lambda: self._fetch(board)
            except shim.BrainFlowError as error:
                code = shim.BrainFlowExitCodes(error.exit_code).name
                fix = _FIXES.get(code, f"It does not answer. {SWITCH_IT_ON}")
                raise InputError(f"The board {self.name} cannot be used ({code}). {fix}") from error
            finally:
                with contextlib.suppress(shim.BrainFlowError):  # it never opened, or has gone
                    board.release_session()

    def _fetch(self, board: Any) -> Floats:
        rows: Floats = board.get_board_data()
        # BrainFlow stamps in Unix time. The median drops a reading of the clocks that was interrupted.
        rows[self.layout.stamp_row] += sorted(now() - time.time() for _ in range(3))[1]
        return rows

    def _parameters(self) -> Any:
        parameters = brainflow().BrainFlowInputParams()
        for name in _ADDRESSES:
            if value := getattr(self.options, name):
                setattr(parameters, name, value)
        if self.options.master_board:
            parameters.master_board = self.layout.id
        return parameters
