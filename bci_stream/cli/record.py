import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain
from bci_stream.cli.running import until_interrupted
from bci_stream.cli.unattended import unattended
from bci_stream.errors import InputError
from bci_stream.options import Board, Decoding, Reading


def run(
    reading: Annotated[Reading, flags.LIVE | {"channel_names", "marker_column", "left", "right", "rate"}],
    board: Annotated[Board, flags.BOARD],
    file: Annotated[Path, Argument(metavar="FILE.xdf", help="Where to save.")],
    model: Annotated[Path | None, Option("--model", metavar="MODEL", help="Also save its decisions.")] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Stop after this much EEG.")
    ] = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Save live EEG and markers to an XDF file, until Ctrl-C."""
    from bci_stream.decoding.model import load_model
    from bci_stream.lsl.boards.acquisition import BoardAcquisition
    from bci_stream.lsl.boards.publisher import BoardPublisher
    from bci_stream.service.pipeline import Pipeline
    from bci_stream.service.recording import RecordingListener

    publisher = BoardPublisher(board, reading.eeg, reading.channel_names) if board.board else None
    pipeline = Pipeline(load_model(model) if model else None, reading, Decoding(), decode=model is not None)
    acquisition = BoardAcquisition(pipeline, reading)
    recording = RecordingListener(file, overwrite, reading.channel_names)
    pipeline.listeners += (recording,)
    with until_interrupted(), unattended():
        if publisher:
            acquisition.use_board(publisher)
        acquisition.start()
        complain(f"Recording to {file}. Ctrl-C stops.")
        while not recording.warning and (duration is None or recording.seconds < duration):
            if acquisition.failure:
                break
            if publisher and publisher.failed and not recording.seconds:
                break  # a board that has worked is opened again, but one that never has needs the user
            time.sleep(0.1)
    acquisition.stop()
    recording.close()
    if acquisition.failure:
        raise SystemExit(f"Error: {acquisition.failure} What came before is in {file}.")
    if recording.warning:
        raise InputError(recording.warning)
    if not recording.seconds:
        file.unlink()
        reason = (publisher and publisher.problem) or pipeline.status.reason
        raise InputError(f"No EEG came, so nothing was saved. {reason or ''}")
    complain(f"Saved {recording.seconds:.1f} s of EEG to {file}.")
