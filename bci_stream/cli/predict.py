from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Argument

from bci_stream.cli import flags
from bci_stream.cli.learning import SaveModel, check_learning, save_learned
from bci_stream.cli.output import complain, say, say_json
from bci_stream.errors import InputError
from bci_stream.options import Decoding, Reading


def run(
    reading: Annotated[Reading, flags.FILE | flags.CUES],
    decoding: Annotated[Decoding, flags.DECODING | flags.SELF_PACED],
    model: Annotated[
        Path,
        Argument(metavar="MODEL", help="A model made by `calibrate`, or `population` for no calibration."),
    ],
    files: flags.Files,
    save_model: SaveModel = None,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
) -> None:
    """Decide each cue of some recordings, exactly as the live service would."""
    from bci_stream.cli.describe import decision_line
    from bci_stream.cli.self_paced import say_runs
    from bci_stream.cli.warnings import warn_if_seen
    from bci_stream.decoding.default.population import population_model
    from bci_stream.decoding.model import load_model
    from bci_stream.engine.mending import Mending
    from bci_stream.engine.predict import learn_from, predict_recordings
    from bci_stream.engine.self_paced_scoring import predict_self_paced
    from bci_stream.recordings.read import open_all
    from bci_stream.sources.columns import for_model
    from bci_stream.sources.montage import name_channels

    if decoding.self_paced and (decoding.learn or decoding.confidence or not decoding.adapt):
        raise InputError(
            "--learn, --no-adapt and --confidence are for cued trials. Drop them or --self-paced."
        )
    if model == Path("population") and not model.is_file():
        opened = iter(open_all(files, reading))
        opened = chain([first := next(opened)], opened)
        names = name_channels(first.channels, reading.channel_names)
        loaded = population_model([name for name in names if name not in first.left_out])
    else:
        loaded = load_model(model)
        opened = iter(open_all(files, for_model(reading, loaded.markers, loaded.channel_names)))
    loaded = loaded.named(reading.channel_names)
    check_learning(loaded, decoding, save_model, files, overwrite)
    recordings = (warn_if_seen(loaded, each) for each in opened)
    if decoding.self_paced:
        say_runs(
            predict_self_paced(loaded, recordings, reading, decoding.self_paced, Mending.asked(decoding)),
            json,
        )
        return
    if save_model:
        predictions, learned = learn_from(loaded, recordings, reading, decoding)
        save_learned(learned, save_model, overwrite)
    else:
        predictions = predict_recordings(loaded, recordings, reading, decoding)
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
