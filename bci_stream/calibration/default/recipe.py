"""The default recipe: the population model, corrected by the person's own labels."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field

from bci_stream.calibration.default.measured import half_difference, measure
from bci_stream.calibration.default.person import Source, fit_person
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.default.contrast import Contrast
from bci_stream.decoding.default.decoder import MOST_CHANNELS, DefaultDecoder
from bci_stream.decoding.default.population import CannotServe, Population, load_population, near_motor_cortex
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Ints
from bci_stream.errors import InputError
from bci_stream.progress import Progress
from bci_stream.sources.montage import sensorimotor


def _listed(value: object) -> object:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class Default(Recipe):
    """docs/accuracy.md explains the method and its keys."""

    calibrated_scores: ClassVar[bool] = True

    population: Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Path) else v)] = "shipped"
    use: Annotated[tuple[Source, ...], BeforeValidator(_listed), Field(min_length=1)] = (
        "covariance",
        "lags",
        "entropy",
    )

    @cached_property
    def population_file(self) -> Population | None:
        """What the key `population` names."""
        if self.population == "none":
            return None
        return load_population(None if self.population == "shipped" else Path(self.population).expanduser())

    def warnings(self, trials: Trials) -> list[str]:
        contrast, note = self._view(trials.signal, pick_channels(trials))
        if self.population_file is None:
            return []
        if contrast is None:
            return [note]
        if not (known := self._known(trials)):
            return []
        return [
            f"The population model was trained on {', '.join(known)}. This model uses it, but the accuracy "
            "was cross-validated without it. `bci-stream evaluate --leave-out` scores such people fairly."
        ]

    def blind_to(self, trials: Trials) -> Self:
        if not self._known(trials):
            return self
        return self.model_validate(self.model_dump() | {"population": "none"})

    def central(self, names: Sequence[str]) -> tuple[str, ...]:
        return near_motor_cortex(names)

    def fit(self, trials: Trials, progress: Progress) -> DefaultDecoder:
        picks = pick_channels(trials)
        contrast, note = self._view(trials.signal, picks)
        progress("Measuring trials", 0.0)
        measured = measure(trials, picks)
        progress("Searching lags and windows", 0.8)
        channels = [trials.signal.channels[pick] for pick in picks]
        notes = [note]
        if len(picks) < len(trials.signal.channels):
            notes.append(f"Only the {len(picks)} most telling channels are decoded: {', '.join(channels)}.")
        return fit_person(measured, channels, contrast, self.use).model_copy(update={"notes": tuple(notes)})

    def _known(self, trials: Trials) -> list[str]:
        """The recordings that the population was trained on."""
        population = self.population_file
        return [each.name for each in trials.recordings if population and population.includes(each)]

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
