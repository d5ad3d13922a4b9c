from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import options
from bci_stream.cli.output import complain, progress_bar, say_json


def run(
    files: options.Files,
    output: Annotated[Path, Option("-o", "--output", metavar="MODEL", help="Where to save the model.")],
    recipe: Annotated[str, Option("--recipe", metavar="NAME|FILE", help="The method to fit.")] = "default",
    settings: options.Settings = None,
    left: options.Left = None,
    right: options.Right = None,
    channels: options.Channels = None,
    channel_names: options.ChannelNames = None,
    marker_offset: options.MarkerOffset = 0.0,
    self_paced: Annotated[
        bool, Option("--self-paced", help="Also cross-validate self-paced mode, and show its figures.")
    ] = False,
    report: Annotated[Path | None, Option(metavar="FILE", help="Also write the result as HTML.")] = None,
    rate: options.Rate = None,
    events: options.Events = None,
    marker_column: options.MarkerColumn = None,
    stream: options.Stream = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Learn a person's model from their recordings."""
    from bci_stream.calibration.calibrate import calibrate
    from bci_stream.calibration.recipe_file import parse_settings
    from bci_stream.cli.describe import say_calibration
    from bci_stream.cli.reading import read_all
    from bci_stream.recordings.saving import check_outputs, save_bytes

    check_outputs((output, report), files, overwrite)
    with progress_bar() as progress:
        model = calibrate(
            read_all(files, rate, events, marker_column, stream),
            recipe,
            settings=parse_settings(settings or ()),
            left=left,
            right=right,
            channels=options.names(channels),
            channel_names=options.names(channel_names),
            marker_offset=marker_offset,
            self_paced=self_paced,
            progress=progress,
        )
    model.save(output, overwrite)
    if report:
        from bci_stream.calibration.report.page import render_report

        save_bytes(report, render_report(model).encode(), overwrite)
    if json:
        say_json({"model": str(output), **model.describe()})
    else:
        say_calibration(model)
    for warning in model.calibration.warnings if model.calibration else ():
        complain(f"Warning: {warning}")
    complain(f"Saved {output}" + (f" and {report}." if report else "."))
