from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.learning import SaveModel, check_learning
from bci_stream.cli.running import say_starting, until_interrupted
from bci_stream.cli.unattended import unattended
from bci_stream.errors import InputError
from bci_stream.options import Board, Decoding, Reading, Serving


def run(
    reading: Annotated[Reading, flags.LIVE | flags.CUES | flags.FILE],
    board: Annotated[Board, flags.BOARD],
    decoding: Annotated[Decoding, flags.DECODING | flags.LIVE_DECODING | flags.STEERING | flags.SELF_PACED],
    serving: Annotated[Serving, flags.OSC_CUES | flags.OUTPUTS | flags.PAGE | flags.NETWORK],
    model: Annotated[
        Path | None,
        Argument(metavar="[MODEL]", help="A model made by `calibrate`. Default: the population model."),
    ] = None,
    replay: Annotated[Path | None, Option(metavar="FILE", help="Play a recording as the amplifier.")] = None,
    simulate: Annotated[
        bool, Option("--simulate", help="Use a simulated person, who imagines each cue's target.")
    ] = False,
    accuracy: Annotated[
        float | None,
        Option(metavar="P", help="How often the simulated person is decoded rightly. Real people: 0.6-0.8."),
    ] = None,
    speed: flags.Speed = 1.0,
    save_model: SaveModel = None,
) -> None:
    """Decode live EEG, and send decisions to WebSocket subscribers."""
    with until_interrupted(), unattended():
        say_starting()
        from bci_stream.cli.serving import StandIn, calibrated_on, replayer, serve, simulator
        from bci_stream.decoding.model import load_model
        from bci_stream.decoding.steering import SteeringDecoder
        from bci_stream.engine.self_paced import self_paced_of
        from bci_stream.lsl.boards.publisher import BoardPublisher
        from bci_stream.recordings.read import open_recording
        from bci_stream.service.server import Door
        from bci_stream.sources.columns import for_model

        if bool(replay) + simulate + bool(board.board) > 1:
            raise InputError("--board, --replay and --simulate each give the EEG. Give one of them.")
        if accuracy is not None and not simulate:
            raise InputError("--accuracy describes the simulated person. Add --simulate, or leave it out.")
        if replay and serving.record and replay.resolve() == serving.record.resolve():
            raise InputError(
                f"{serving.record} is being replayed, so it would be lost. Record to another file."
            )
        if not replay and any(getattr(reading, flag) for flag in flags.FILE - {"marker_column", "rate"}):
            raise InputError("--events and --stream describe the file of --replay.")
        if model and serving.person is not None:
            raise InputError("--person starts with that person's current model. Give it or MODEL, not both.")
        if model and decoding.channels:
            raise InputError("A model needs all its own channels. Give --channels to `calibrate` instead.")
        door, loaded = Door(serving), load_model(model) if model else None
        check_learning(loaded, decoding, save_model, (replay, serving.record), serving.overwrite)
        if decoding.self_paced and loaded:
            self_paced_of(loaded)
        if decoding.steering and loaded:
            SteeringDecoder.of(loaded)
        stand_in: StandIn | None = None
        publisher = None
        if simulate:
            electrodes = loaded.signal.channels if loaded else decoding.channels
            stand_in = simulator(reading.eeg, speed, False, 1.0 if accuracy is None else accuracy, electrodes)
            if decoding.self_paced and not loaded:  # the population model has no such mode
                loaded = calibrated_on((), Reading(), decoding.channels)
        elif board.board:
            publisher = BoardPublisher(board, reading.eeg, reading.channel_names)
        elif replay:  # the model's cues choose the column of markers, as they do for `predict`
            file_reading = for_model(reading, loaded.markers, loaded.channel_names) if loaded else reading
            stand_in = replayer(open_recording(replay, file_reading), reading.eeg, speed)
        serve(door, loaded, reading, decoding, stand_in, board=publisher, save_model=save_model)
