"""Scoring recipes on the later recordings of one person or of a cohort."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from bci_stream.analysis.evaluation import scoring
from bci_stream.analysis.evaluation.leave_out import populations_without, uses_population
from bci_stream.analysis.evaluation.parallel import run_all
from bci_stream.analysis.evaluation.people import find_people
from bci_stream.analysis.evaluation.plans import Methods, load_plans
from bci_stream.analysis.evaluation.protocol import Protocol
from bci_stream.analysis.evaluation.results import Evaluation
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.recipe_file import with_channels
from bci_stream.errors import InputError
from bci_stream.options import HANDS, Decoding, Pair, Reading
from bci_stream.progress import Progress, portion, quietly
from bci_stream.recordings.read import RecordingOrPath, read_recording
from bci_stream.sources.recording import Recording

RETRAINING_SHARE = 0.3  # of the progress bar


def evaluate(
    files: RecordingOrPath | Iterable[RecordingOrPath] | Mapping[str, Sequence[RecordingOrPath]],
    recipes: Methods = "default",
    *,
    train: int | None = None,
    one_person: bool = False,
    leave_out: bool = False,
    settings: Mapping[str, Any] | None = None,
    left: str | None = None,
    right: str | None = None,
    channels: Sequence[str] | None = None,
    channel_names: Sequence[str] = (),
    marker_offset: float = 0.0,
    adapt: bool = True,
    learn: bool = False,
    read: Callable[[Path], Recording] = read_recording,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = quietly,
    rest: str | None = None,
    pair: Pair = HANDS,
) -> Evaluation:
    """Calibrate each recipe on each person's earlier recordings, and score the later ones through the engine.

    files: folders and files, which are grouped into people; or each person's recordings by name, in order.
    recipes: recipes' names or files, and scikit-learn classifiers or pipelines of your own; or any of these
        by name. A classifier gets (trials, channels, samples) epochs on the channels of `default`, at 8-30 Hz
        and 0.5-4 s after the cue unless `settings` say otherwise, and the labels 0 for left and 1 for right.
    train: how many of a person's recordings train; by default all but the last. A single one is cut in time.
    one_person: take all the files as one person's, whatever their names.
    leave_out: for each person, replace the population model by one trained on the other people given.
    settings: replace these keys in each recipe that has them.
    read: opens a file; use `functools.partial` to give `read_recording` options.
    jobs: how many processes; by default one for each core.
    scheduler: the address of a Dask scheduler, whose workers then do the work.

    The other options are those of `calibrate` and `predict`.
    """
    reading = Reading(
        left=left,
        right=right,
        rest=rest,
        pair=pair,
        channel_names=tuple(channel_names),
        marker_offset=marker_offset,
    )
    # The protocol's own way to open a file also knows the cues and the channel names that were asked for.
    protocol = Protocol(train, reading, Decoding(adapt, learn), None if read is read_recording else read)
    plans = load_plans(recipes, with_channels(settings, channels))
    return score_people(
        *group_people(files, one_person), plans, protocol, leave_out, jobs, scheduler, progress
    )


def score_people(
    people: Mapping[str, Sequence[RecordingOrPath]],
    grouping: str,
    plans: Mapping[str, Recipe],
    protocol: Protocol,
    leave_out: bool,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Evaluation:
    """Do the work of `evaluate`, with the people already grouped and the recipes already loaded."""
    for flag, count in (("--train", protocol.train), ("--jobs", jobs)):
        if count is not None and count < 1:
            raise InputError(f"{flag} must be 1 or more, not {count}.")
    for person, sources in people.items():
        if len(sources) <= (protocol.train or 0):
            raise InputError(
                f"{person} has {len(sources)} recording{'s' * (len(sources) != 1)}, which leaves none to "
                f"score (files were grouped {grouping}). Lower --train or leave it out, or add recordings."
            )
    run = partial(run_all, jobs=jobs, scheduler=scheduler)
    progress(f"Scoring {len(people)} {'people' if len(people) > 1 else 'person'}", 0.0)
    retrained = [name for name, recipe in plans.items() if leave_out and uses_population(recipe)]
    share = RETRAINING_SHARE if retrained else 0.0
    others = populations_without(people, protocol, run, portion(progress, 0, share)) if retrained else {}
    work = [
        partial(protocol.score, person, sources, name, recipe, others[person] if name in retrained else None)
        for person, sources in people.items()
        for name, recipe in plans.items()
    ]
    results = []
    for result in run(work):
        results.append(result)
        progress(
            f"Scored {result.person} with {result.recipe}", share + (1 - share) * len(results) / len(work)
        )
    settings = {name: recipe.model_dump(mode="json") for name, recipe in plans.items()}
    return scoring.summarise(results, settings, grouping, retrained)


def group_people(
    files: RecordingOrPath | Iterable[RecordingOrPath] | Mapping[str, Sequence[RecordingOrPath]],
    one_person: bool,
) -> tuple[Mapping[str, Sequence[RecordingOrPath]], str]:
    """Return each person's recordings, and a phrase that says how the people were told apart."""
    if isinstance(files, Mapping) and files:
        return {name: _listed(own) for name, own in files.items()}, "as given"
    sources = _listed(files)
    paths = [each for each in sources if isinstance(each, str | Path)]
    if len(paths) < len(sources):
        return {"person": sources}, "as one person"
    people, grouping = find_people(paths, one_person)
    # A worker has its own working folder.
    return {name: [path.absolute() for path in own] for name, own in people.items()}, grouping


def _listed(sources: RecordingOrPath | Iterable[RecordingOrPath]) -> list[RecordingOrPath]:
    return [sources] if isinstance(sources, RecordingOrPath) else list(sources)
