"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Files = Annotated[list[Path], Argument(metavar="FILE...", help="Recordings of one person, in order.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a file that exists.")]

Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a recipe's key.")]
Left = Annotated[str | None, Option("--left", metavar="MARKER", help="The marker that cues the left hand.")]
Right = Annotated[
    str | None, Option("--right", metavar="MARKER", help="The marker that cues the right hand.")
]
Channels = Annotated[str | None, Option("--channels", metavar="C3,C4,...", help="Use only these channels.")]
ChannelNames = Annotated[
    str | None,
    Option(
        "--channel-names",
        metavar="C3,C4,...",
        help="Name the first channels of a source that has no labels, and drop the rest.",
    ),
]
MarkerOffset = Annotated[
    float, Option("--marker-offset", metavar="SECONDS", help="How long the EEG lags its markers.")
]

Adapt = Annotated[bool, Option("--adapt/--no-adapt", help="Follow the signal's drift, without labels.")]
Learn = Annotated[bool, Option("--learn", help="After each decision, learn from the hand its marker names.")]
Confidence = Annotated[
    float | None, Option("--confidence", metavar="P", help="Decide early once a hand is this probable.")
]

Rate = Annotated[float | None, Option("--rate", metavar="HZ", help="The rate of a file that states none.")]
Events = Annotated[Path | None, Option("--events", metavar="FILE", help="A table of cues, like events.tsv.")]
MarkerColumn = Annotated[
    str | None, Option("--marker-column", metavar="NAME", help="The column or channel that holds the cues.")
]
Stream = Annotated[str | None, Option("--stream", metavar="NAME", help="Which streams of an XDF file.")]

Eeg = Annotated[
    str | None,
    Option("--eeg", metavar="NAME", help="The EEG stream, by name or source id, if there are several."),
]
Markers = Annotated[
    str | None, Option("--markers", metavar="NAME", help="The marker stream, if there are several.")
]
Speed = Annotated[float, Option("--speed", metavar="X", help="Play this many times faster than life.")]
Port = Annotated[int, Option("--port", metavar="N", help="The port to listen on; 0 picks a free one.")]
NoBrowser = Annotated[bool, Option("--no-browser", help="Do not open the page.")]
DataDir = Annotated[
    Path, Option("--data-dir", metavar="DIR", help="Where the page saves recordings and models.")
]
PORT = 8000
DATA_DIR = Path("bci-stream-data")


def names(text: str | None) -> tuple[str, ...]:
    """The items of a comma-separated option."""
    return tuple(name.strip() for name in (text or "").split(",") if name.strip())
