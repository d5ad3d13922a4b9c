import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain, progress_bar, say, say_table
from bci_stream.errors import InputError
from bci_stream.options import Reading

if TYPE_CHECKING:
    from bci_stream.analysis.connectivity.matrix import Connectivity

ENDINGS = (".csv", "-threshold.csv", "-p.csv", ".png")
PAIRS_SHOWN = 10


def run(
    reading: Annotated[Reading, {"channel_names", "rate", "stream"}],
    file: Annotated[Path, Argument(metavar="FILE", help="A recording. It needs no cues.")],
    output: Annotated[
        Path,
        Option(
            "-o", "--output", metavar="NAME", help="A folder, or a name for NAME.csv, NAME.png and so on."
        ),
    ] = Path(),
    measure: Annotated[
        str, Option(metavar="NAME", help="Such as wpli, plv or coherence; an unknown name lists them all.")
    ] = "correlation",
    band: Annotated[str, Option(metavar="LOW-HIGH", help="The band, in Hz.")] = "8-30",
    lag: Annotated[
        float, Option(metavar="SECONDS", help="How much later the column's channel is taken.")
    ] = 0.0,
    segment: Annotated[float, Option(metavar="SECONDS", help="Average over segments this long.")] = 2.0,
    surrogates: Annotated[int, Option(metavar="N", help="19 or more; 0 skips the test against chance.")] = 19,
    average_reference: Annotated[
        bool, Option("--average-reference", help="Subtract the mean of the channels used.")
    ] = False,
    channels: flags.Channels = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Write the synchrony between every two channels, its significance and a plot."""
    from bci_stream.analysis.connectivity.matrix import connectivity
    from bci_stream.analysis.connectivity.plot import to_png
    from bci_stream.analysis.spreadsheet import to_csv
    from bci_stream.measures.registry import get_measure
    from bci_stream.recordings.read import open_recording
    from bci_stream.recordings.saving import check_writable, save_bytes

    get_measure(measure)  # it becomes part of a file's name
    limits = _band(band)
    name = (
        output / f"{file.stem}-{measure}" if output.is_dir() else re.sub(r"(?i)\.(csv|png)$", "", str(output))
    )
    paths = [Path(f"{name}{ending}") for ending in ENDINGS]
    for path in paths:
        if path.exists() and file.exists() and path.samefile(file):
            raise InputError(
                f"{path} is the recording, so it would be lost. Choose another name for the output."
            )
        check_writable(path, overwrite)
    with progress_bar() as progress:
        result = connectivity(
            open_recording(file, reading),
            measure,
            band=limits,
            lag=lag,
            segment=segment,
            channels=flags.names(channels),
            channel_names=reading.channel_names,
            reference="average" if average_reference else "none",
            surrogates=surrogates,
            progress=progress,
        )
    tables = [
        to_csv([("channel", *result.channels), *zip(result.channels, *matrix.T.tolist(), strict=True)])
        for matrix in (result.values, result.thresholds, result.p_values)
    ]
    for path, content in zip(paths, [*tables, to_png(result, file.name)], strict=True):
        save_bytes(path, content, overwrite)
    _say_strongest(result)
    complain(f"Saved {', '.join(map(str, paths))}.")


def _band(text: str) -> tuple[float, float]:
    if not (found := re.fullmatch(r"(?i)\s*(\d*\.?\d+)\s*[-–,: ]\s*(\d*\.?\d+)\s*(hz)?\s*", text)):
        raise InputError(f"--band takes two frequencies in Hz, like 8-13, not {text!r}.")
    return float(found[1]), float(found[2])


def _say_strongest(result: "Connectivity") -> None:
    pairs = sorted(map(tuple, result.pairs), key=lambda pair: -result.values[pair])
    say(f"{len(result.channels)} channels: {result}")
    if result.surrogates:
        found = sum(result.significant[pair] for pair in pairs)
        say(f"Significant at 5%: {found} of {len(pairs)} pairs. Chance alone gives {len(pairs) / 20:.1f}.")
    matrices = (result.values, result.thresholds, result.p_values)[: 3 if result.surrogates else 1]
    say()
    say_table(
        ("strongest", "with", "value", "threshold", "p")[: 2 + len(matrices)],
        [
            (result.channels[i], result.channels[j], *(f"{matrix[i, j]:.3f}" for matrix in matrices))
            for i, j in pairs[:PAIRS_SHOWN]
        ],
    )
    if result.lag or result.measure not in ("pli", "wpli"):
        say(
            "\nElectrodes that pick up one source, or share a reference, look synchronous. "
            "--measure wpli, with no lag, ignores that."
        )
