from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import say
from bci_stream.cli.running import say_starting, until_interrupted
from bci_stream.options import Decoding, Reading, Serving

if TYPE_CHECKING:
    from bci_stream.decoding.model import Model
    from bci_stream.sources.recording import Recording


def run(
    reading: Annotated[Reading, flags.FILE | flags.CUES - {"marker_offset"}],
    decoding: Annotated[Decoding, flags.STEERING],
    serving: Annotated[Serving, flags.PAGE],
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="[FILE...]", help="Calibrate on all but the last, and replay that. Default: simulate."
        ),
    ] = None,
    speed: flags.Speed = 1.0,
    cues: Annotated[int | None, Option(metavar="N", min=1, help="Stop after this many decisions.")] = None,
) -> None:
    """Try everything, with no hardware."""
    with until_interrupted():
        say_starting()
        from bci_stream.calibration.prepare import check_distinct
        from bci_stream.cli.scoreboard import Scoreboard
        from bci_stream.cli.serving import calibrated_on, replayer, serve, simulator
        from bci_stream.recordings.read import open_all
        from bci_stream.service.server import Door

        door, recordings = Door(serving), list(open_all(files or (), reading))
        if recordings:
            check_distinct(recordings)
        stand_in = replayer(recordings[-1], None, speed) if recordings else simulator(None, speed, cues=True)
        model = None if len(recordings) == 1 else calibrated_on(recordings[:-1], reading)
        if model is None:
            say("One recording leaves none to calibrate on, so the population model decides.")
        if recordings:
            _check_fit(recordings[-1], model, reading)
        serve(
            door, model, reading, decoding, stand_in, lambda end: Scoreboard(cues, end, simulated=not files)
        )


def _check_fit(recording: "Recording", model: "Model | None", reading: Reading) -> None:
    """Refuse a recording for whose channels or cues the service would wait in vain."""
    from bci_stream.cli.warnings import warn_if_seen
    from bci_stream.decoding.default.population import population_model
    from bci_stream.engine.engine import Engine
    from bci_stream.errors import about
    from bci_stream.sources.cues import markers_of
    from bci_stream.sources.montage import name_channels

    names = reading.channel_names
    with about(recording.name):
        usable = [name for name in name_channels(recording.channels, names) if name not in recording.left_out]
        model = model or population_model(usable).named(names)
        Engine(model, recording.channels, recording.rate)
        markers_of(recording, model.markers, reading)
    warn_if_seen(model, recording)
