"""The checks of a board, around those of its stream."""

from collections.abc import Iterator
from dataclasses import replace

from bci_stream.decoding.model import Model
from bci_stream.errors import InputError
from bci_stream.lsl.boards.publisher import BoardPublisher
from bci_stream.lsl.doctor import Finding, examine
from bci_stream.options import Board, Reading


def examine_board(options: Board, model: Model | None, reading: Reading, seconds: float) -> Iterator[Finding]:
    try:
        with BoardPublisher(options, reading.eeg, reading.channel_names) as board:
            board.wait_until_open()
            yield Finding("ok", "board", f"BrainFlow has opened {board.driver.name}.")
            yield from examine(model, replace(reading, eeg=board.stream), seconds)
            if board.lost:
                lost, sent = board.lost
                text = (
                    f"{lost} of {sent} samples ({lost / max(sent, 1):.1%}) were lost, by the packet counter."
                )
                yield Finding("warning" if lost else "ok", "board", text)
            yield from (Finding("warning", "board", warning) for warning in board.warnings)
            board.wait_until_open()  # it may have failed since
    except InputError as error:
        yield Finding("problem", "board", str(error))
