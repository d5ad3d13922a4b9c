import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain
from bci_stream.cli.running import until_interrupted
from bci_stream.errors import InputError
from bci_stream.options import Decoding, Reading


def run(
    reading: Annotated[Reading, flags.LIVE],
    file: Annotated[Path, Argument(metavar="FILE.xdf", help="Where to save.")],
    model: Annotated[Path | None, Option("--model", metavar="MODEL", help="Also save its decisions.")] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Stop after this much EEG.")
    ] = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Save live EEG and markers to an XDF file, until Ctrl-C."""
    from bci_stream.decoding.model import load_model
    from bci_stream.lsl.acquisition import Acquisition
    from bci_stream.service.pipeline import Pipeline
    from bci_stream.service.recording import RecordingListener

    pipeline = Pipeline(load_model(model) if model else None, reading, Decoding(), decode=model is not None)
    acquisition, recording = Acquisition(pipeline, reading), RecordingListener(file, overwrite)
    pipeline.listeners += (recording,)
    acquisition.start()
    complain(f"Recording to {file}. Ctrl-C stops.")
    with until_interrupted():
        while not recording.warning and (duration is None or recording.seconds < duration):
            time.sleep(0.1)
    acquisition.stop()
    recording.close()
    if recording.warning:
        raise InputError(recording.warning)
    if not recording.seconds:
        file.unlink()
        raise InputError(f"No EEG came, so nothing was saved. {pipeline.status.reason or ''}")
    complain(f"Saved {recording.seconds:.1f} s of EEG to {file}.")
