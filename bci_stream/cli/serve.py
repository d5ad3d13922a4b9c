from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.running import announce, playing, private_name, replay_ended, until_interrupted
from bci_stream.errors import InputError
from bci_stream.options import Decoding, Reading, Serving


def run(
    reading: Annotated[Reading, flags.LIVE | flags.CUES | flags.FILE],
    decoding: Annotated[Decoding, flags.DECODING | flags.LIVE_DECODING | flags.SELF_PACED],
    serving: Annotated[Serving, flags.OUTPUTS | flags.PAGE | flags.NETWORK],
    model: Annotated[
        Path | None,
        Argument(metavar="[MODEL]", help="A model made by `calibrate`. Default: the population model."),
    ] = None,
    replay: Annotated[Path | None, Option(metavar="FILE", help="Play a recording as the amplifier.")] = None,
    speed: flags.Speed = 1.0,
) -> None:
    """Decode live EEG, and send decisions to WebSocket subscribers."""
    with until_interrupted(), ExitStack() as stack:
        from bci_stream.decoding.model import load_model
        from bci_stream.engine.self_paced import self_paced_of
        from bci_stream.lsl.library import stay_on_loopback
        from bci_stream.lsl.replay import Replay
        from bci_stream.page.server import PageServer
        from bci_stream.recordings.read import open_recording
        from bci_stream.service.outputs import open_outputs
        from bci_stream.service.self_paced import SelfPacedListener
        from bci_stream.service.server import Door
        from bci_stream.service.service import Service

        if replay and serving.record and replay.resolve() == serving.record.resolve():
            raise InputError(
                f"{serving.record} is being replayed, so it would be lost. Record to another file."
            )
        if not replay and any(getattr(reading, flag) for flag in flags.FILE):
            raise InputError("--rate, --events, --marker-column and --stream describe the file of --replay.")
        if model and decoding.channels:
            raise InputError("A model needs all its own channels. Give --channels to `calibrate` instead.")
        door = Door(serving)
        if replay:
            stay_on_loopback()
            reading = replace(reading, eeg=(name := reading.eeg or private_name("replay")))
            stack.enter_context(
                playing(Replay(open_recording(replay, reading), name, speed, on_end=replay_ended))
            )
        service = Service(load_model(model) if model else None, reading, decoding)
        if decoding.self_paced and model:
            self_paced_of(service.pipeline.model)
        service.listen(*open_outputs(serving))
        if decoding.self_paced:
            service.listen(SelfPacedListener(service.pipeline, decoding.self_paced))
        PageServer(service, door, lambda: announce(door)).serve_forever()
