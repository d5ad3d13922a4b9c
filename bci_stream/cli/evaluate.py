from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import options
from bci_stream.cli.output import complain, progress_bar, say_json
from bci_stream.errors import InputError


def run(
    paths: Annotated[
        list[Path], Argument(metavar="DIR|FILE...", help="Recordings of one person or of many.")
    ],
    recipes: Annotated[
        list[str] | None,
        Option("--recipe", metavar="NAME|FILE", help="A method to score; repeat to compare."),
    ] = None,
    train: Annotated[
        int | None,
        Option(metavar="N", help="Train on each person's first N recordings, not all but the last."),
    ] = None,
    one_person: Annotated[bool, Option("--one-person", help="Take all the files as one person's.")] = False,
    leave_out: Annotated[
        bool, Option("--leave-out", help="Retrain the population model on the other people given.")
    ] = False,
    settings: options.Settings = None,
    left: options.Left = None,
    right: options.Right = None,
    channels: options.Channels = None,
    channel_names: options.ChannelNames = None,
    marker_offset: options.MarkerOffset = 0.0,
    adapt: options.Adapt = True,
    learn: options.Learn = False,
    rate: options.Rate = None,
    marker_column: options.MarkerColumn = None,
    stream: options.Stream = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="How many processes; by default one a core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Save each person's scores as CSV.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save a plot as .png, .svg or .pdf.")] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Score recipes on each person's later recordings."""
    from bci_stream.calibration.evaluation.evaluate import evaluate
    from bci_stream.calibration.evaluation.export import to_csv
    from bci_stream.calibration.recipe_file import parse_settings
    from bci_stream.cli.scores import say_evaluation
    from bci_stream.recordings.read import read_recording
    from bci_stream.recordings.saving import save_bytes

    _check_outputs(paths, csv, plot, overwrite)
    with progress_bar() as progress:
        evaluation = evaluate(
            paths,
            recipes or "default",
            train=train,
            one_person=one_person,
            leave_out=leave_out,
            settings=parse_settings(settings or ()),
            left=left,
            right=right,
            channels=options.names(channels),
            channel_names=options.names(channel_names),
            marker_offset=marker_offset,
            adapt=adapt,
            learn=learn,
            read=partial(read_recording, rate=rate, marker_column=marker_column, stream=stream),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if json:
        say_json(evaluation.model_dump())
        for note in evaluation.notes:
            complain(f"Note: {note}")
    else:
        say_evaluation(evaluation)
    if csv:
        save_bytes(csv, to_csv(evaluation), overwrite)
        complain(f"Saved {csv}.")
    if plot:
        from bci_stream.calibration.evaluation.plot import to_picture

        save_bytes(plot, to_picture(evaluation, plot.suffix[1:].lower()), overwrite)
        complain(f"Saved {plot}.")


def _check_outputs(paths: list[Path], csv: Path | None, plot: Path | None, overwrite: bool) -> None:
    from bci_stream.recordings.saving import check_outputs

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot tell a picture's format from {plot}. End its name in .png, .svg or .pdf.")
    check_outputs((csv, plot), paths, overwrite)
