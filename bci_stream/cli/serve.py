from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import options
from bci_stream.cli import self_paced as paced
from bci_stream.cli.running import announce, playing, private_name, replay_ended, until_interrupted
from bci_stream.errors import InputError


def run(
    model: Annotated[
        Path | None,
        Argument(metavar="[MODEL]", help="A model made by `calibrate`. Default: the population model."),
    ] = None,
    eeg: options.Eeg = None,
    markers: options.Markers = None,
    replay: Annotated[Path | None, Option(metavar="FILE", help="Play a recording as the amplifier.")] = None,
    speed: options.Speed = 1.0,
    rate: options.Rate = None,
    events: options.Events = None,
    marker_column: options.MarkerColumn = None,
    stream: options.Stream = None,
    left: options.Left = None,
    right: options.Right = None,
    channels: Annotated[
        str | None, Option(metavar="C3,C4,...", help="With no model: decode from these channels alone.")
    ] = None,
    channel_names: options.ChannelNames = None,
    marker_offset: options.MarkerOffset = 0.0,
    adapt: options.Adapt = True,
    learn: options.Learn = False,
    confidence: options.Confidence = None,
    self_paced: paced.SelfPaced = False,
    threshold: paced.Threshold = None,
    dwell: paced.Dwell = None,
    hysteresis: paced.Hysteresis = None,
    smoothing: paced.Smoothing = None,
    max_age: Annotated[float, Option(metavar="SECONDS", help="Refuse decisions older than this.")] = 3.0,
    record: Annotated[
        Path | None, Option(metavar="FILE.xdf", help="Save EEG, markers and decisions.")
    ] = None,
    overwrite: options.Overwrite = False,
    lsl_out: Annotated[
        str | None, Option(metavar="NAME", help="Also publish the events as an LSL stream.")
    ] = None,
    osc: Annotated[
        list[str] | None, Option(metavar="HOST:PORT", help="Also send the events as OSC, over UDP.")
    ] = None,
    host: Annotated[str, Option(metavar="H", help="The address to listen on.")] = "127.0.0.1",
    port: options.Port = options.PORT,
    token: Annotated[
        str | None,
        Option(envvar="BCI_STREAM_TOKEN", help="A secret that clients must give. Also BCI_STREAM_TOKEN."),
    ] = None,
    allow_origin: Annotated[
        list[str] | None, Option(metavar="ORIGIN", help="A web site that may connect.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="Another name of this computer.")
    ] = None,
    tls_cert: Annotated[
        Path | None, Option(metavar="FILE", help="Serve HTTPS with this certificate.")
    ] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="The certificate's private key.")] = None,
    data_dir: options.DataDir = options.DATA_DIR,
    no_browser: options.NoBrowser = False,
) -> None:
    """Decode live EEG, and send decisions to WebSocket subscribers."""
    with until_interrupted(), ExitStack() as stack:
        from bci_stream.cli.reading import read_all
        from bci_stream.decoding.model import load_model
        from bci_stream.engine.control import self_paced_of
        from bci_stream.lsl.library import stay_on_loopback
        from bci_stream.lsl.replay import Replay
        from bci_stream.service.access import Access
        from bci_stream.service.control import SelfPacedListener
        from bci_stream.service.outputs import LslOutput, OscOutput
        from bci_stream.service.recording import RecordingListener
        from bci_stream.service.server import Door, Server
        from bci_stream.service.service import Service
        from bci_stream.service.settings import Settings

        tuning = paced.tuning_of(
            self_paced, threshold=threshold, dwell=dwell, hysteresis=hysteresis, smoothing=smoothing
        )
        if replay and record and replay.resolve() == record.resolve():
            raise InputError(f"{record} is being replayed, so it would be lost. Record to another file.")
        if not replay and (rate or events or marker_column or stream):
            raise InputError("--rate, --events, --marker-column and --stream describe the file of --replay.")
        if model and channels:
            raise InputError("A model needs all its own channels. Give --channels to `calibrate` instead.")
        door = Door(
            Access(host, token or None, tuple(allow_origin or ()), tuple(allow_host or ())),
            port,
            tls_cert,
            tls_key,
        )
        if replay:
            stay_on_loopback()
            eeg = eeg or private_name("replay")
            (recording,) = read_all([replay], rate, events, marker_column, stream)
            stack.enter_context(playing(Replay(recording, eeg, speed, on_end=replay_ended)))
        settings = Settings(
            eeg,
            markers,
            left,
            right,
            options.names(channel_names),
            marker_offset,
            adapt,
            learn,
            confidence,
            max_age,
            options.names(channels),
        )
        service = Service(load_model(model) if model else None, settings)
        if tuning and model:
            self_paced_of(service.pipeline.model)
        service.listen(*map(OscOutput, osc or ()))
        if lsl_out is not None:
            service.listen(LslOutput(lsl_out))
        if record:
            service.listen(RecordingListener(record, overwrite))
        if tuning:
            service.listen(SelfPacedListener(service.pipeline, tuning))
        Server(service, door, lambda: announce(door, not no_browser), data_dir).serve_forever()
