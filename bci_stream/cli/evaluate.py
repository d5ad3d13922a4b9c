from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain, progress_bar, say_json
from bci_stream.errors import InputError
from bci_stream.options import Decoding, Reading


def run(
    reading: Annotated[Reading, flags.FILE - {"events"} | flags.CUES | flags.PAIR],
    decoding: Annotated[Decoding, {"adapt", "learn"}],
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
    settings: flags.Settings = None,
    channels: flags.Channels = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="How many processes; by default one a core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Save each person's scores as CSV.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save a plot as .png, .svg or .pdf.")] = None,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
) -> None:
    """Score recipes on each person's later recordings."""
    from bci_stream.analysis.evaluation.evaluate import group_people, score_people
    from bci_stream.analysis.evaluation.export import to_csv
    from bci_stream.analysis.evaluation.plans import load_plans
    from bci_stream.analysis.evaluation.protocol import Protocol
    from bci_stream.calibration.recipe_file import parse_settings, with_channels
    from bci_stream.cli.scores import say_evaluation
    from bci_stream.recordings.saving import save_bytes

    _check_outputs(paths, csv, plot, overwrite)
    plans = load_plans(
        recipes or "default", with_channels(parse_settings(settings or ()), flags.names(channels))
    )
    protocol = Protocol(train, reading, decoding)
    with progress_bar() as progress:
        evaluation = score_people(
            *group_people(paths, one_person), plans, protocol, leave_out, jobs, scheduler, progress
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
        from bci_stream.analysis.evaluation.plot import to_picture

        save_bytes(plot, to_picture(evaluation, plot.suffix[1:].lower()), overwrite)
        complain(f"Saved {plot}.")


def _check_outputs(paths: list[Path], csv: Path | None, plot: Path | None, overwrite: bool) -> None:
    from bci_stream.recordings.saving import check_outputs

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot tell a picture's format from {plot}. End its name in .png, .svg or .pdf.")
    check_outputs((csv, plot), paths, overwrite)
