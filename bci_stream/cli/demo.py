from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import options
from bci_stream.cli.output import complain, progress_bar, say
from bci_stream.cli.running import announce, playing, private_name, until_interrupted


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
        from bci_stream.cli.scoreboard import Scoreboard
        from bci_stream.lsl.amplifier import SimulatedAmplifier
        from bci_stream.lsl.library import stay_on_loopback
        from bci_stream.lsl.replay import Replay
        from bci_stream.recordings.read import read_recording
        from bci_stream.service.access import Access
        from bci_stream.service.server import Door, Server
        from bci_stream.service.service import Service
        from bci_stream.service.settings import Settings

        stay_on_loopback()
        door, names, model = Door(Access(), port), options.names(channel_names), None
        name = private_name("replay" if files else "simulated")
        recordings = [read_recording(file) for file in files or ()]
        if recordings:
            check_distinct(recordings)
        else:
            say("This person is simulated: nothing here is real EEG, and real people score lower.")
        player = Replay(recordings[-1], name, speed) if recordings else SimulatedAmplifier(name, speed=speed)
        if training := recordings[:-1] if recordings else [simulate()]:
            with progress_bar() as progress:
                model = calibrate(training, left=left, right=right, channel_names=names, progress=progress)
            say_calibration(model)
            for warning in model.calibration.warnings if model.calibration else ():
                complain(f"Warning: {warning}")
        else:
            say("One recording leaves none to calibrate on, so the population model decides.")
        settings = Settings(eeg=name, left=left, right=right, channel_names=names)
        service = Service(model, settings, player if isinstance(player, SimulatedAmplifier) else None)
        server = Server(service, door, lambda: announce(door, not no_browser), data_dir)
        service.listen(Scoreboard(cues, lambda: setattr(server, "should_exit", True), simulated=not files))
        with playing(player):
            server.serve_forever()
