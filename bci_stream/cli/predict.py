from pathlib import Path
from typing import Annotated

from typer import Argument

from bci_stream.cli import options
from bci_stream.cli import self_paced as paced
from bci_stream.cli.output import complain, say, say_json
from bci_stream.errors import InputError


def run(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model made by `calibrate`.")],
    files: options.Files,
    left: options.Left = None,
    right: options.Right = None,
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
    rate: options.Rate = None,
    events: options.Events = None,
    marker_column: options.MarkerColumn = None,
    stream: options.Stream = None,
    json: options.Json = False,
) -> None:
    """Decide each cue of some recordings, exactly as the live service would."""
    from bci_stream.cli.describe import decision_line
    from bci_stream.cli.reading import read_all, warn_if_seen
    from bci_stream.decoding.model import load_model
    from bci_stream.engine.control_files import predict_self_paced
    from bci_stream.engine.predict import predict

    tuning = paced.tuning_of(
        self_paced, threshold=threshold, dwell=dwell, hysteresis=hysteresis, smoothing=smoothing
    )
    if tuning and (learn or not adapt or confidence is not None):
        raise InputError(
            "--learn, --no-adapt and --confidence are for cued trials. Drop them or --self-paced."
        )
    loaded = load_model(model).named(options.names(channel_names))
    recordings = (warn_if_seen(loaded, each) for each in read_all(files, rate, events, marker_column, stream))
    if tuning:
        runs = predict_self_paced(
            loaded, recordings, tuning=tuning, left=left, right=right, marker_offset=marker_offset
        )
        paced.say_runs(runs, json)
        return
    predictions = predict(
        loaded,
        recordings,
        left=left,
        right=right,
        adapt=adapt,
        learn=learn,
        confidence=confidence,
        marker_offset=marker_offset,
    )
    for file, decision, truth in predictions:
        if json:
            say_json({**decision.model_dump(), "file": file, "truth": truth})
        else:
            say(f"{file}  {decision.cue_time:7.1f} s  {decision_line(decision, truth)}")
    if scored := [each for each in predictions if each.truth]:
        correct, refused = (
            sum(each.correct for each in scored),
            sum(not each.decision.label for each in scored),
        )
        score = f"{correct} of {len(scored)} correct ({correct / len(scored):.1%})"
        (complain if json else say)(score + (f"; {refused} refused, counted as wrong" if refused else ""))
