from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain
from bci_stream.cli.running import until_interrupted
from bci_stream.options import Reading


def run(
    reading: Annotated[Reading, flags.FILE],
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    name: Annotated[str, Option("--name", metavar="NAME", help="Publish NAME and NAME-markers.")] = "replay",
    speed: flags.Speed = 1.0,
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[bool, Option(help="Begin only when a reader has connected.")] = True,
) -> None:
    """Publish a recording as live LSL streams of EEG and markers."""
    with until_interrupted():
        from bci_stream.lsl.replay import Replay
        from bci_stream.recordings.read import open_recording

        recording = open_recording(file, reading)
        replay = Replay(recording, name, speed, loop)
        complain(
            f"Publishing {name!r}: {len(recording.channels)} channels at {recording.rate:g} Hz, "
            f"{recording.duration:.0f} s, {len(recording.markers)} markers."
            + " It begins when a reader connects."
            * wait
        )
        replay.run(wait)
        complain("The recording has ended.")
