"""The boards that the page offers.

A page may name only a board of `OFFERED` and a USB serial port that the system lists. Files and network
addresses are for the command line, whose user owns this computer.
"""

import time
from importlib.util import find_spec
from typing import Any

from bci_stream.errors import InputError
from bci_stream.lsl.boards import ports
from bci_stream.lsl.boards.acquisition import BoardAcquisition
from bci_stream.lsl.boards.catalogue import brainflow, needs_serial_port
from bci_stream.lsl.boards.publisher import BoardPublisher
from bci_stream.options import Board

OFFERED = {
    "cyton": "OpenBCI Cyton",
    "cyton-daisy": "OpenBCI Cyton with Daisy",
    "ganglion": "OpenBCI Ganglion with dongle",
    "ganglion-native": "OpenBCI Ganglion by Bluetooth",
    "unicorn": "g.tec Unicorn",
    "synthetic": "Synthetic: test tones, no hardware",
}
PORTS_EVERY_SECONDS = 2.0


class Boards:
    """Opens and releases the service's board for the page."""

    def __init__(self, acquisition: BoardAcquisition) -> None:
        self._acquisition, self._installed = acquisition, all(map(find_spec, ("brainflow", "serial")))
        self._ports: dict[str, str] = {}
        self._ports_due = 0.0

    def describe(self) -> dict[str, Any]:
        if self._installed and time.monotonic() >= self._ports_due:
            self._ports, self._ports_due = ports.usb_ports(), time.monotonic() + PORTS_EVERY_SECONDS
        board = self._acquisition.board
        return {
            "installed": self._installed,
            "offered": [
                {"name": name, "title": title, "serial": needs_serial_port(name)}
                for name, title in OFFERED.items()
            ],
            "ports": [{"name": name, "title": title} for name, title in self._ports.items()],
            "open": board
            and {
                "title": OFFERED.get(board.driver.name, board.driver.name),
                "port": board.driver.options.serial_port,
                "places": board.driver.layout.places,
                "names": board.names or board.driver.layout.labels,
                "problem": board.problem,
                "failed": board.failed,
            },
        }

    def open(self, name: str, port: str) -> None:
        """Open a board in place of the present source."""
        if name not in OFFERED:
            raise InputError("The page does not offer that board. Use `bci-stream serve --board NAME`.")
        brainflow()
        if needs_serial_port(name) and port not in ports.usb_ports():
            raise InputError(f"Plug the board's dongle in, and choose its port. {ports.list_ports()}")
        options = Board(name, serial_port=port if needs_serial_port(name) else None)
        self._acquisition.use_board(BoardPublisher(options))

    def release(self, unless: str | None = None) -> None:
        """Release the board, `unless` its stream has this name."""
        if (board := self._acquisition.board) and board.stream != unless:
            board.stop(wait=False)

    def relabel(self, names: list[str]) -> None:
        """Publish the board again with these labels, since names apply only to an unlabelled stream."""
        if board := self._acquisition.board:
            self._acquisition.use_board(BoardPublisher(board.driver.options, board.stream, names))
