from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bci_stream.cli import flags
from bci_stream.cli.output import say
from bci_stream.cli.running import until_interrupted
from bci_stream.options import Board, Reading


def run(
    reading: Annotated[Reading, flags.LIVE | {"channel_names", "marker_column", "left", "right", "rate"}],
    board: Annotated[Board, flags.BOARD],
    model: Annotated[
        Path | None,
        Argument(metavar="[MODEL]", help="The model to check against. Default: the population model."),
    ] = None,
    seconds: Annotated[float, Option(min=1, max=60, help="How long to listen, at least.")] = 5.0,
) -> None:
    """Check liblsl, discovery, rate, clocks and channels, and say what to do."""
    from bci_stream.decoding.model import load_model
    from bci_stream.lsl.boards.doctor import examine_board
    from bci_stream.lsl.doctor import examine

    loaded, failed = load_model(model) if model else None, False
    findings = (
        examine_board(board, loaded, reading, seconds) if board.board else examine(loaded, reading, seconds)
    )
    with until_interrupted():
        for finding in findings:
            say(f"{finding.level:<8}{finding.topic:<11}{finding.text}")
            failed = failed or finding.level == "problem"
        raise Exit(int(failed))
    raise Exit(130)  # interrupted, so nothing is known to be right
