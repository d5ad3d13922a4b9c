"""The default recipe: the population model, corrected as far as the person's own labels warrant."""

from typing import Annotated, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BeforeValidator, Field

from bci_stream.calibration.default.measured import Measured, half_difference, measure
from bci_stream.calibration.default.person import Person, Source
from bci_stream.calibration.population_recipe import PopulationRecipe
from bci_stream.calibration.recipe import Refit
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.default.contrast import Contrast
from bci_stream.decoding.default.decoder import MOST_CHANNELS, DefaultDecoder
from bci_stream.decoding.default.population import CannotServe
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Ints
from bci_stream.errors import InputError
from bci_stream.options import HANDS
from bci_stream.progress import Progress
from bci_stream.sources.montage import sensorimotor

LOW_TRUST = 0.5  # the user is told of a recording that counts for less

# The work on some trials is kept while they last, so that the fit, its folds and its warnings share it.
_MEASURED: WeakKeyDictionary[Trials, Measured] = WeakKeyDictionary()
_PEOPLE: WeakKeyDictionary[Trials, dict[tuple[str, ...], Person]] = WeakKeyDictionary()


def _listed(value: object) -> object:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class Default(PopulationRecipe):
    """docs/accuracy.md explains the method and its keys."""

    calibrated_scores: ClassVar[bool] = True

    use: Annotated[tuple[Source, ...], BeforeValidator(_listed), Field(min_length=1)] = (
        "covariance",
        "lags",
        "entropy",
    )

    def stepped_aside(self, trials: Trials) -> str | None:
        contrast, note = self._view(trials.signal, pick_channels(trials))
        return note if contrast is None else None

    def warnings(self, trials: Trials) -> list[str]:
        warnings = super().warnings(trials)
        if len(runs := np.unique(trials.runs)) > 1:
            latest = trials.recordings[runs[-1]].name
            warnings += [
                f"{trials.recordings[run].name} disagrees with the last recording, {latest}, so its trials "
                f"count for only {trust:.0%}. Check its electrodes and markers. Give the newest file last."
                for run, trust in self._person(trials).trust_by_run().items()
                if trust < LOW_TRUST
            ]
        return warnings

    def fit(self, trials: Trials, progress: Progress) -> DefaultDecoder:
        progress("Measuring trials", 0.0)
        person = self._person(trials)
        progress("Weighing the evidence", 0.8)
        decoder, names = person.fit(np.arange(len(trials))), trials.signal.channels
        notes = [self._view(trials.signal, decoder.picks)[1]]
        if len(decoder.picks) < len(names):
            picked = ", ".join(names[pick] for pick in decoder.picks)
            notes.append(f"Only the {len(decoder.picks)} most telling channels are decoded: {picked}.")
        if decoder.trials < len(trials):
            notes.append(f"Only the last {decoder.trials} trials were used.")
        return decoder.model_copy(update={"notes": tuple(notes)})

    def refit(self, trials: Trials) -> Refit | None:
        """Every fold shares one measurement, so its centring has seen the held-out signal, but no label."""
        if self.clean or self.select or len(trials.signal.channels) > MOST_CHANNELS:
            return None  # the channels then depend on the trials, so each fold must measure its own
        return self._person(trials).score_held_out

    def _person(self, trials: Trials) -> Person:
        people, key = _PEOPLE.setdefault(trials, {}), (self.population, *self.use)
        if trials not in _MEASURED:
            _MEASURED[trials] = measure(trials, pick_channels(trials))
        if key not in people:
            measured = _MEASURED[trials]
            channels = [trials.signal.channels[pick] for pick in measured.picks]
            contrast = self._view(trials.signal, measured.picks)[0]
            people[key] = Person(measured, channels, contrast, self.use, trials.pair == HANDS)
        return people[key]

    def _view(self, signal: Signal, picks: Ints) -> tuple[Contrast | None, str]:
        """The population's contrast on the picked channels, if it has one, and a note that says which."""
        if self.population_file is None:
            return None, "No population model was asked for, so only this person's trials were used."
        picked = signal.changed(channels=tuple(signal.channels[pick] for pick in picks), cleaning=None)
        try:
            contrast = self.population_file.view(picked)
        except CannotServe as reason:
            return None, f"The population model stepped aside: {reason}. Only this person's trials were used."
        return contrast, f"Started from the population model of {self.population_file.people} people."


def pick_channels(trials: Trials) -> Ints:
    """All channels or, of very many, the sensorimotor ones and those whose power differs most by class."""
    names = trials.signal.channels
    if len(names) < 2:
        raise InputError(f"The default recipe compares channels, but {names[0]} is the only one. Use more.")
    if len(names) <= MOST_CHANNELS:
        return np.arange(len(names))
    powers = np.log([epoch.var(axis=-1, dtype=float) + 1e-100 for epoch in trials.epochs])
    powers -= powers.mean(axis=-1, keepdims=True)
    effects = (np.abs(half_difference(powers, trials.labels)) / (powers.std(axis=0) + 1e-9)).max(axis=0)
    return np.sort(np.lexsort([effects, np.isin(names, sensorimotor(names))])[-MOST_CHANNELS:])
