"""Putting the service together, for `serve` and `demo`."""

import gc
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from bci_stream.cli.learning import save_learned
from bci_stream.cli.output import complain, progress_bar, say
from bci_stream.cli.running import announce, playing, private_name, replay_ended
from bci_stream.decoding.model import Model
from bci_stream.lsl.boards.publisher import BoardPublisher
from bci_stream.lsl.library import stay_on_loopback
from bci_stream.lsl.replay import Replay
from bci_stream.options import Decoding, Reading
from bci_stream.page.server import PageServer
from bci_stream.service.listener import Listener
from bci_stream.service.outputs import open_outputs
from bci_stream.service.server import Door
from bci_stream.service.service import Service
from bci_stream.service.status import SIMULATED
from bci_stream.service.uncued import SelfPacedListener, SteeringListener
from bci_stream.sources.recording import Recording

if TYPE_CHECKING:
    from bci_stream.lsl.amplifier import SimulatedAmplifier

StandIn: TypeAlias = "Replay | SimulatedAmplifier"


def serve(
    door: Door,
    model: Model | None,
    reading: Reading,
    decoding: Decoding,
    stand_in: "StandIn | None" = None,
    watcher: Callable[[Callable[[], None]], Listener] | None = None,
    board: BoardPublisher | None = None,
    save_model: Path | None = None,
) -> None:
    """Run until Ctrl-C.

    stand_in: takes the amplifier's place.
    watcher: makes one more listener, from a function that ends the service.
    board: the amplifier, if it is ours to open.
    save_model: where to save what was learned, at the end.
    """
    reading = replace(reading, marker_column=None, eeg=stand_in.name) if stand_in else reading
    amplifier = None if isinstance(stand_in, Replay) else stand_in
    service = Service(model, reading, decoding, amplifier, warm=False)
    service.acquisition.finder.may_open, started = False, threading.Event()

    def ready() -> None:
        announce(door)
        started.set()

    server = PageServer(service, door, ready)
    service.listen(*open_outputs(door.serving))
    if watcher:
        service.listen(watcher(lambda: setattr(server, "should_exit", True)))
    if decoding.self_paced:
        service.listen(SelfPacedListener(service.pipeline, decoding.self_paced))
    if decoding.steering:
        service.listen(SteeringListener(service.pipeline))

    def warm_up() -> None:
        """Behind the page. No stream is opened meanwhile, since compiling would stall its decoding."""
        started.wait()
        try:
            service.warm_up()
        finally:
            service.acquisition.finder.may_open = True
        gc.freeze()  # as the server does with what was loaded before it started

    with playing(stand_in, first=warm_up), ExitStack() as stack:
        stack.callback(started.set)  # the server may fail to start
        if board:
            service.acquisition.use_board(board)
            stack.callback(board.stop)
        try:
            server.serve_forever()
        finally:  # what was learned is kept even if decoding has died
            if save_model and started.is_set():
                save_learned(service.pipeline.decoder.learned_model(), save_model, door.serving.overwrite)


def replayer(recording: Recording, name: str | None, speed: float) -> Replay:
    stay_on_loopback()
    return Replay(recording, name or private_name("replay"), speed, on_end=replay_ended)


def simulator(
    name: str | None, speed: float, cues: bool, accuracy: float = 1.0, channels: Sequence[str] = ()
) -> "SimulatedAmplifier":
    from bci_stream.lsl.amplifier import SimulatedAmplifier

    stay_on_loopback()
    name = SIMULATED + (name or private_name("person")).removeprefix(SIMULATED)
    amplifier = SimulatedAmplifier(name, speed=speed, cues=cues, accuracy=accuracy, channels=channels)
    lower = ", and real people score lower" * (accuracy > 0.8)
    say(f"This person is simulated: nothing here is real EEG{lower}.")
    return amplifier


def calibrated_on(recordings: Sequence[Recording], reading: Reading, channels: Sequence[str] = ()) -> Model:
    """The default recipe's model of these recordings, or with none, of the simulated person."""
    from bci_stream.calibration.calibrate import fit_model
    from bci_stream.calibration.recipe_file import load_recipe
    from bci_stream.cli.describe import say_calibration
    from bci_stream.sources.simulation import simulate

    recipe = load_recipe("default", {"channels": list(channels)} if channels else {})
    with progress_bar() as progress:
        model = fit_model(recordings or [simulate()], recipe, reading, progress=progress)
    say_calibration(model)
    for warning in model.calibration.warnings if model.calibration else ():
        complain(f"Warning: {warning}")
    return model
