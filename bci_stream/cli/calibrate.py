from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain, progress_bar, say_json
from bci_stream.options import Reading


def run(
    reading: Annotated[Reading, flags.FILE | flags.CUES | flags.PAIR],
    files: flags.Files,
    output: Annotated[Path, Option("-o", "--output", metavar="MODEL", help="Where to save the model.")],
    recipe: Annotated[str, Option("--recipe", metavar="NAME|FILE", help="The method to fit.")] = "default",
    settings: flags.Settings = None,
    channels: flags.Channels = None,
    self_paced: Annotated[
        bool, Option("--self-paced", help="Also cross-validate self-paced mode, and show its figures.")
    ] = False,
    report: Annotated[Path | None, Option(metavar="FILE", help="Also write the result as HTML.")] = None,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
) -> None:
    """Learn a person's model from their recordings."""
    from bci_stream.calibration.calibrate import fit_model
    from bci_stream.calibration.recipe_file import load_recipe, parse_settings, with_channels
    from bci_stream.cli.describe import say_calibration
    from bci_stream.recordings.read import open_all
    from bci_stream.recordings.saving import check_outputs, save_bytes

    check_outputs((output, report), files, overwrite)
    method = load_recipe(recipe, with_channels(parse_settings(settings or ()), flags.names(channels)))
    with progress_bar() as progress:
        model = fit_model(open_all(files, reading), method, reading, self_paced, progress)
    model.save(output, overwrite)
    if report:
        from bci_stream.analysis.report.document import render_report

        save_bytes(report, render_report(model).encode(), overwrite)
    if json:
        say_json({"model": str(output), **model.describe()})
    else:
        say_calibration(model)
    for warning in model.calibration.warnings if model.calibration else ():
        complain(f"Warning: {warning}")
    complain(f"Saved {output}" + (f" and {report}." if report else "."))
