from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_stream.cli import options
from bci_stream.cli.output import complain, progress_bar, say
from bci_stream.cli.running import announce, playing, private_name, replay_ended, until_interrupted

if TYPE_CHECKING:
    from bci_stream.decoding.model import Model
    from bci_stream.recordings.recording import Recording


def run(
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="[FILE...]", help="Calibrate on all but the last, and replay that. Default: simulate."
        ),
    ] = None,
    left: options.Left = None,
    right: options.Right = None,
    channel_names: options.ChannelNames = None,
    speed: options.Speed = 1.0,
    cues: Annotated[int | None, Option(metavar="N", min=1, help="Stop after this many decisions.")] = None,
    rate: options.Rate = None,
    events: options.Events = None,
    marker_column: options.MarkerColumn = None,
    stream: options.Stream = None,
    port: options.Port = options.PORT,
    data_dir: options.DataDir = options.DATA_DIR,
    no_browser: options.NoBrowser = False,
) -> None:
    """Try everything, with no hardware."""
    with until_interrupted():
        from bci_stream.calibration.calibrate import calibrate
        from bci_stream.calibration.prepare import check_distinct
        from bci_stream.calibration.simulation import simulate
        from bci_stream.cli.describe import say_calibration
        from bci_stream.cli.reading import read_all
        from bci_stream.cli.scoreboard import Scoreboard
        from bci_stream.lsl.amplifier import SimulatedAmplifier
        from bci_stream.lsl.library import stay_on_loopback
        from bci_stream.lsl.replay import Replay
        from bci_stream.service.access import Access
        from bci_stream.service.server import Door, Server
        from bci_stream.service.service import Service
        from bci_stream.service.settings import Settings

        stay_on_loopback()
        door, names, model = Door(Access(), port), options.names(channel_names), None
        name = private_name("replay" if files else "simulated")
        recordings = list(read_all(files or (), rate, events, marker_column, stream))
        if recordings:
            check_distinct(recordings)
        else:
            say("This person is simulated: nothing here is real EEG, and real people score lower.")
        player = (
            Replay(recordings[-1], name, speed, on_end=replay_ended)
            if recordings
            else SimulatedAmplifier(name, speed=speed)
        )
        if training := recordings[:-1] if recordings else [simulate()]:
            with progress_bar() as progress:
                model = calibrate(training, left=left, right=right, channel_names=names, progress=progress)
            say_calibration(model)
            for warning in model.calibration.warnings if model.calibration else ():
                complain(f"Warning: {warning}")
        else:
            say("One recording leaves none to calibrate on, so the population model decides.")
        if recordings:
            _check_fit(recordings[-1], model, names, left, right)
        settings = Settings(eeg=name, left=left, right=right, channel_names=names)
        service = Service(model, settings, player if isinstance(player, SimulatedAmplifier) else None)
        server = Server(service, door, lambda: announce(door, not no_browser), data_dir)
        service.listen(Scoreboard(cues, lambda: setattr(server, "should_exit", True), simulated=not files))
        with playing(player):
            server.serve_forever()


def _check_fit(
    recording: "Recording", model: "Model | None", names: tuple[str, ...], left: str | None, right: str | None
) -> None:
    """Refuse a recording for whose channels or cues the service would wait in vain."""
    from bci_stream.cli.reading import warn_if_seen
    from bci_stream.decoding.default.population import population_model
    from bci_stream.dsp.montage import name_channels
    from bci_stream.engine.engine import Engine
    from bci_stream.engine.predict import markers_of
    from bci_stream.errors import about

    with about(recording.name):
        model = model or population_model(name_channels(recording.channels, names)).named(names)
        Engine(model, recording.channels, recording.rate)
        markers_of(recording, model, left, right)
    warn_if_seen(model, recording)
