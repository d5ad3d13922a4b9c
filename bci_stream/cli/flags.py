"""The flags that several commands share, in the groups that `--help` shows.

A flag in `SHARED` fills the field of the same name in one of the values of `bci_stream.options`, which also
gives its default. A command asks for such a value, and lists the flags that it takes for it:

    def run(reading: Annotated[Reading, flags.FILE | flags.CUES]) -> None: ...
"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

SHARED: dict[str, Any] = {}  # each field's annotation, as Typer reads it
COMMA_LISTS = ("channel_names", "channels")


def _group(title: str, **flags: tuple[Any, ...]) -> frozenset[str]:
    """Declare flags as (type, metavar, help), and return their names."""
    for name, (kind, metavar, text) in flags.items():
        spelling = "--adapt/--no-adapt" if name == "adapt" else f"--{name.replace('_', '-')}"
        variable = "BCI_STREAM_TOKEN" if name == "token" else None
        option = Option(spelling, metavar=metavar, help=text, envvar=variable, rich_help_panel=title)
        SHARED[name] = Annotated[kind | None, option]
    return frozenset(flags)


FILE = _group(
    "Reading a file",
    rate=(float, "HZ", "The rate of a file or stream that states none, or a wrong one."),
    events=(Path, "FILE", "A table of cues, like events.tsv."),
    marker_column=(str, "NAME", "The column or channel that holds the cues."),
    stream=(str, "NAME", "Which streams of an XDF file."),
)
LIVE = _group(
    "Choosing live streams",
    eeg=(str, "NAME", "The EEG stream, by name or source id, if there are several."),
    markers=(str, "NAME", "The marker stream, if there are several."),
)
BOARD = _group(
    "Opening a board through BrainFlow",
    board=(str, "NAME", "Such as cyton, daisy, ganglion, unicorn or synthetic; a wrong name lists them all."),
    serial_port=(str, "PORT", "Its dongle, such as /dev/ttyUSB0 or COM3."),
    mac_address=(str, "ADDRESS", "Which Bluetooth board, if there are several."),
    ip_address=(str, "ADDRESS", "A Wi-Fi board's address."),
    ip_port=(int, "N", "The port for a Wi-Fi board's data."),
    serial_number=(str, "TEXT", "Which board, if there are several."),
    other_info=(str, "TEXT", "BrainFlow's other_info, such as fw:2 for an older Ganglion."),
    board_file=(Path, "FILE", "For --board playback: a file that BrainFlow wrote."),
    master_board=(str, "NAME", "For --board playback: the board that recorded it."),
)
CUES = _group(
    "Cues and channels",
    left=(str, "MARKER", "The marker that cues the left hand."),
    right=(str, "MARKER", "The marker that cues the right hand."),
    rest=(str, "MARKER", "The marker that cues a rest trial."),
    channel_names=(str, "C3,C4,...", "Name the EEG channels of an unlabelled source; drop the rest."),
    marker_offset=(float, "SECONDS", "How long the EEG lags its markers."),
)
PAIR = _group(
    "Cues and channels",
    pair=(str, "TASKS", "What is imagined for left and right: left-right, rest-right or left-rest."),
)
DECODING = _group(
    "Decoding",
    adapt=(bool, None, "Follow the signal's drift, without labels."),
    learn=(bool, None, "After each decision, learn from the hand its marker names."),
    confidence=(float, "P", "Decide early once a hand is this probable."),
    strict=(
        bool,
        None,
        "Mend nothing: refuse a trial with a dead channel, lost samples or a large artefact.",
    ),
    any_signal=(bool, None, "Decide even on noise or a test signal, to try a set-up."),
)
LIVE_DECODING = _group(
    "Decoding",
    max_age=(float, "SECONDS", "Refuse decisions older than this."),
    channels=(str, "C3,C4,...", "With no model: decode from these channels alone."),
)
STEERING = _group(
    "Decoding",
    steering=(bool, None, "Also send a value from -1 (left) to 1 (right) all the time, with no cues."),
)
SELF_PACED = _group(
    "Self-paced mode",
    self_paced=(bool, None, "Give left, right or rest all the time, with no cues."),
    threshold=(float, "P", "The probability that makes a command."),
    dwell=(float, "SECONDS", "How long the threshold must be held."),
    hysteresis=(float, "P", "How far below the threshold a command is released."),
    smoothing=(float, "SECONDS", "The probabilities' time constant."),
)
OUTPUTS = _group(
    "Outputs",
    record=(Path, "FILE.xdf", "Save EEG, markers and decisions."),
    overwrite=(bool, None, "Replace a file that exists."),
    lsl_out=(str, "NAME", "Also publish the events as an LSL stream."),
    osc=(list[str], "HOST:PORT", "Also send the events as OSC, over UDP."),
)
OSC_CUES = _group(
    "Cues and channels",
    osc_in=(str, "[HOST:]PORT", "Also take cues as OSC. Without a HOST, from this computer only."),
)
PAGE = _group(
    "The page",
    port=(int, "N", "The port to listen on; 0 picks a free one."),
    data_dir=(Path, "DIR", "Where the page saves people, recordings and models."),
    person=(str, "NAME", "Start with this person's current model and electrode names."),
    no_browser=(bool, None, "Do not open the page."),
)
NETWORK = _group(
    "Other computers",
    host=(str, "H", "The address to listen on."),
    token=(str, "TEXT", "A secret that clients must give."),
    allow_origin=(list[str], "ORIGIN", "A web site that may connect."),
    allow_host=(list[str], "NAME", "Another name of this computer."),
    tls_cert=(Path, "FILE", "Serve HTTPS with this certificate."),
    tls_key=(Path, "FILE", "The certificate's private key."),
)

Files = Annotated[list[Path], Argument(metavar="FILE...", help="Recordings of one person, in order.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a file that exists.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a recipe's key.")]
Channels = Annotated[str | None, Option("--channels", metavar="C3,C4,...", help="Use only these channels.")]
Speed = Annotated[float, Option("--speed", metavar="X", help="Play this many times faster than life.")]


def names(text: str | None) -> tuple[str, ...]:
    """The items of a comma-separated option."""
    return tuple(name.strip() for name in (text or "").split(",") if name.strip())
