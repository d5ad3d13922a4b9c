from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from bci_stream.cli import flags
from bci_stream.cli.output import say, say_json
from bci_stream.errors import InputError
from bci_stream.options import Reading

if TYPE_CHECKING:
    from bci_stream.sources.recording import Recording


def run(
    reading: Annotated[Reading, flags.FILE | {"channel_names", "left", "right"}],
    path: Annotated[Path, Argument(metavar="MODEL|FILE", help="A model or a recording.")],
    json: flags.Json = False,
) -> None:
    """Show what a model learned, or what a recording holds."""
    from bci_stream.recordings.formats import SUFFIXES
    from bci_stream.recordings.read import open_recording

    if path.suffix.lower() == ".bci" or (path.suffix.lower() not in SUFFIXES and _is_archive(path)):
        _show_model(path, json)
    else:
        _show_recording(open_recording(path, reading), reading, json)


def _is_archive(path: Path) -> bool:
    import zipfile

    return zipfile.is_zipfile(path)


def _show_model(path: Path, json: bool) -> None:
    from bci_stream.cli.describe import say_calibration, say_learned
    from bci_stream.decoding.model import load_model

    model = load_model(path)
    if json:
        say_json(model.describe())
        return
    say_calibration(model)
    for warning in model.calibration.warnings if model.calibration else ():
        say(f"Warning   {warning}")
    say_learned(model)


def _show_recording(recording: "Recording", reading: Reading, json: bool) -> None:
    from bci_stream.sources.markers import choose_markers, list_markers, normalise, spell
    from bci_stream.sources.pace import recording_pace

    pace = recording_pace(recording.lazy_stamps, recording.rate)
    lost = pace.lost if pace else 0.0
    counts = Counter(spell(normalise(marker.value)) for marker in recording.markers)
    try:
        cues = str(choose_markers(counts.elements(), reading.left, reading.right))
    except InputError as error:
        cues = str(error).partition(" Markers found")[0]
    if json:
        facts = {key: getattr(recording, key) for key in ("name", "rate", "duration", "channels", "left_out")}
        say_json(
            {
                **facts,
                "samples": len(recording.lazy_stamps),
                "lost_share": lost,
                "markers": counts,
                "cues": cues,
            }
        )
        return
    labels = ", ".join(label or "?" for label in recording.channels)
    say(f"File      {recording.name}")
    samples = f"{len(recording.lazy_stamps)} samples, {lost:.1%} lost"
    say(f"Signal    {recording.duration:.1f} s at {recording.rate:g} Hz ({samples})")
    say(f"Channels  {len(recording.channels)}: {labels if any(recording.channels) else 'no labels'}")
    if recording.left_out:
        say("Left out  " + ", ".join(f"{name} ({reason})" for name, reason in recording.left_out.items()))
    say(f"Markers   {list_markers(counts) or 'none'}")
    say(f"Cues      {cues}")
