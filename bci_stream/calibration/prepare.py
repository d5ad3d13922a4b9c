"""From recordings and a recipe to the trials that it will be fitted to."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from pydantic import ValidationError

from bci_stream.calibration.cost import check_cost
from bci_stream.calibration.cut import Cut
from bci_stream.calibration.electrodes import check_electrodes
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.recipe_file import cause_of
from bci_stream.calibration.tape import Tapes
from bci_stream.calibration.trials import Trials, working_rate
from bci_stream.decoding.signal import Signal
from bci_stream.engine.frontend import Frontend, check_source
from bci_stream.errors import InputError, about
from bci_stream.options import Reading
from bci_stream.sources import montage
from bci_stream.sources.channels import eeg_names
from bci_stream.sources.epochs import window_within
from bci_stream.sources.lazy import Samples
from bci_stream.sources.markers import MarkerMap, normalise
from bci_stream.sources.pairs import REST, answers, find_tasks
from bci_stream.sources.recording import Recording, Span


@dataclass(frozen=True)
class Prepared:
    trials: Trials
    markers: MarkerMap
    skipped: Counter[str]  # cues that the live engine would refuse, by reason
    poor_signal: bool  # whether a channel was left out, or the signal was no EEG
    warnings: tuple[str, ...]
    with_rest: Cut | None  # gives the other pairs' trials, if any marker cues rest


def prepare(recordings: Sequence[Recording], recipe: Recipe, reading: Reading) -> Prepared:
    """Choose the channels and the cues of one person's recordings, and cut a trial at each usable cue."""
    check_distinct(recordings)
    named = tuple(_named(recording, reading.channel_names) for recording in recordings)
    tasks = find_tasks((marker.value for each in named for marker in each.markers), reading)
    markers = answers(tasks, reading.pair)
    wanted, warnings = _choose_channels(named, recipe)
    tapes = Tapes()
    electrodes = check_electrodes(named, wanted, tapes.judged)
    warnings += electrodes.warnings
    labels, given = recordings[0].channels, reading.channel_names
    if given and any(map(montage.is_electrode, labels)) and not montage.bears_names(labels, given):
        warnings.append(
            f"{recordings[0].name} has electrode labels, so --channel-names was not applied to it."
        )
    window = window_within(named, recipe.window, reading.marker_offset)
    if window != recipe.window:
        warnings.append(
            "The epochs are short, so only {:.3g}-{:.3g} s after the cue is decoded.".format(*window)
        )
    signal = _signal(recipe, electrodes.kept, window, min(recording.rate for recording in named))
    for recording in named:
        with about(recording.name):
            Frontend(signal, recording.channels, recording.rate)
        if not any(markers.label(marker.value) for marker in recording.markers):
            warnings.append(f"{recording.name} has none of the cues ({markers}), so it adds no trials.")
    cues = {marker for markers in tasks.values() for marker in markers}
    check_cost(recipe, signal, sum(normalise(value) in cues for each in named for _, value in each.markers))
    cut = Cut(named, tasks, signal, reading.marker_offset, electrodes.mending, tapes)
    trials, skipped = cut.trials(reading.pair)
    return Prepared(trials, markers, skipped, electrodes.poor, tuple(warnings), cut if tasks[REST] else None)


def check_distinct(recordings: Sequence[Recording]) -> None:
    if not recordings:
        raise InputError("Give at least one recording.")
    for first, second in combinations(recordings, 2):
        if _same_samples(first.lazy_samples, second.lazy_samples):
            raise InputError(
                f"{first.name} and {second.name} hold the same EEG, which would inflate the accuracy. "
                "Give each recording once."
            )


def _same_samples(first: Samples, second: Samples) -> bool:
    return first.shape == second.shape and all(
        np.array_equal(first[rows][::97], second[rows][::97], equal_nan=True) for rows in first.blocks(97)
    )


def _named(recording: Recording, channel_names: Sequence[str]) -> Recording:
    with about(recording.name):
        check_source(len(recording.channels), recording.rate)
        return recording.changed(channels=montage.name_channels(recording.channels, channel_names))


def _choose_channels(recordings: Sequence[Recording], recipe: Recipe) -> tuple[list[str], list[str]]:
    """The channels that the recipe asks for, and what to tell the user."""
    names, warnings = [name for name in recordings[0].channels if name], list[str]()
    if isinstance(recipe.channels, tuple):
        with about(recordings[0].name):
            wanted = list(
                dict.fromkeys(names[index] for index in montage.find_channels(recipe.channels, names))
            )
    else:
        wanted, warnings = eeg_names(recordings)
        if not wanted:
            raise InputError(" ".join([f"{recordings[0].name} has no EEG channel to use.", *warnings]))
        if recipe.channels == "sensorimotor" and len(central := recipe.central(wanted)) >= 2:
            wanted = list(central)
        elif recipe.channels == "sensorimotor":
            warnings.append(
                "No channels are labelled as lying over the motor cortex (C3, C4, ...), so all EEG channels "
                "are used. If the source has no labels, give them with --channel-names."
            )
    return wanted, warnings


def _signal(recipe: Recipe, channels: tuple[str, ...], window: Span, source_rate: float) -> Signal:
    rate = recipe.rate or working_rate(source_rate)
    if len(channels) == 1 and recipe.reference == "average":
        raise InputError(f"{channels[0]} is the only channel. Use more, or add --set reference=none.")
    keys = {key: getattr(recipe, key) for key in ("bands", "order", "reference")}
    try:
        return recipe.plan(Signal(channels=channels, rate=rate, window=window, **keys))
    except ValidationError as error:
        key = "".join(f"{part}: " for part in error.errors()[0]["loc"][:1])
        raise InputError(f"The recipe does not fit this EEG: {key}{cause_of(error)}") from None
