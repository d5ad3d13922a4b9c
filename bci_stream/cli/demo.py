from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain, progress_bar, say
from bci_stream.cli.running import announce, playing, private_name, replay_ended, until_interrupted
from bci_stream.options import Decoding, Reading, Serving

if TYPE_CHECKING:
    from bci_stream.decoding.model import Model
    from bci_stream.sources.recording import Recording


def run(
    reading: Annotated[Reading, flags.FILE | flags.CUES - {"marker_offset"}],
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
        from bci_stream.calibration.calibrate import fit_model
        from bci_stream.calibration.prepare import check_distinct
        from bci_stream.calibration.recipe_file import load_recipe
        from bci_stream.cli.describe import say_calibration
        from bci_stream.cli.scoreboard import Scoreboard
        from bci_stream.lsl.amplifier import SimulatedAmplifier
        from bci_stream.lsl.library import stay_on_loopback
        from bci_stream.lsl.replay import Replay
        from bci_stream.page.server import PageServer
        from bci_stream.recordings.read import open_all
        from bci_stream.service.server import Door
        from bci_stream.service.service import Service
        from bci_stream.sources.simulation import simulate

        stay_on_loopback()
        door, model = Door(serving), None
        name = private_name("replay" if files else "simulated")
        recordings = list(open_all(files or (), reading))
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
                model = fit_model(training, load_recipe(), reading, progress=progress)
            say_calibration(model)
            for warning in model.calibration.warnings if model.calibration else ():
                complain(f"Warning: {warning}")
        else:
            say("One recording leaves none to calibrate on, so the population model decides.")
        if recordings:
            _check_fit(recordings[-1], model, reading)
        simulator = player if isinstance(player, SimulatedAmplifier) else None
        service = Service(model, replace(reading, eeg=name), Decoding(), simulator)
        server = PageServer(service, door, lambda: announce(door))
        service.listen(Scoreboard(cues, lambda: setattr(server, "should_exit", True), simulated=not files))
        with playing(player):
            server.serve_forever()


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
        model = model or population_model(name_channels(recording.channels, names)).named(names)
        Engine(model, recording.channels, recording.rate)
        markers_of(recording, model.markers, reading)
    warn_if_seen(model, recording)
