"""One recipe on one person: calibrate on the earlier recordings, then play the later ones to the engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from bci_stream.calibration.calibrate import calibrate
from bci_stream.calibration.default.recipe import Default
from bci_stream.calibration.evaluation.results import Cue, PersonResult
from bci_stream.calibration.evaluation.scoring import score_person
from bci_stream.calibration.evaluation.split import split_in_time
from bci_stream.calibration.prepare import check_distinct
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.decoding.default.population import Population
from bci_stream.decoding.model import Model
from bci_stream.engine.predict import Source, predict
from bci_stream.errors import InputError
from bci_stream.recordings.markers import MarkerMap, choose_markers
from bci_stream.recordings.recording import Recording


@dataclass(frozen=True)
class Protocol:
    """What is the same for every person and recipe. `evaluate` explains the fields."""

    train: int | None
    cueing: dict[str, Any]  # left, right, channel_names and marker_offset, as `calibrate` takes them
    adapt: bool
    learn: bool
    read: Callable[[Path], Recording]

    def open(self, sources: Sequence[Source]) -> list[Recording]:
        return [each if isinstance(each, Recording) else self.read(Path(each)) for each in sources]

    def score(
        self,
        person: str,
        sources: Sequence[Source],
        recipe: str,
        settings: dict[str, Any],
        population: Population | None,
    ) -> PersonResult:
        """A failure is a result too, with every cue wrong.

        `settings` are all of the recipe's keys; `population` replaces the one that they name.
        """
        facts: dict[str, Any] = {"person": person, "recipe": recipe}
        decisions: list[Cue] = []
        try:
            recordings = self.open(sources)
            found = (marker.value for each in recordings for marker in each.markers)
            markers = choose_markers(found, self.cueing["left"], self.cueing["right"])
            train, test = split_in_time(recordings, markers, self.train)
            facts |= {"train": [each.name for each in train], "test": [each.name for each in test]}
            decisions = [Cue(truth=hand) for each in test for _, hand in _cues(each, markers)]
            check_distinct(recordings)
            if not decisions:
                raise InputError(f"{test[-1].name} has none of the cues ({markers}) to score. Leave it out.")
            model = self._calibrate(train, settings, population)
            if (summary := model.calibration) and summary.eyes:
                idle = [f"{each.name} has no cues to score." for each in test if not _cues(each, markers)]
                facts |= {"simulated": summary.simulated, "warnings": (*summary.warnings, *idle)}
                facts |= {"eyes_predict": summary.eyes.predicts, "leans_on_eyes": summary.eyes.leans}
            if used := population or _population_of(settings):
                facts["in_population"] = any(map(used.includes, recordings))
            seconds = max(_pace(test, markers), model.signal.window[1])
            return score_person(self._decide(model, test, markers), seconds, **facts)
        except Exception as error:  # one person's trouble must not cost the others' results
            return score_person(decisions, None, error=cause(error), **facts)

    def _calibrate(
        self, train: Sequence[Recording], settings: dict[str, Any], population: Population | None
    ) -> Model:
        with TemporaryDirectory() as folder:
            if population:
                settings = settings | {"population": str(Path(folder, "population.bci"))}
                population.save(settings["population"])
            return calibrate(train, settings["method"], settings=settings, **self.cueing)

    def _decide(self, model: Model, test: Sequence[Recording], markers: MarkerMap) -> list[Cue]:
        predictions = predict(
            model.model_copy(update={"left": markers.left, "right": markers.right}),
            [each for each in test if _cues(each, markers)],
            adapt=self.adapt,
            learn=self.learn,
            marker_offset=self.cueing["marker_offset"],
        )
        return [
            Cue(truth=truth, label=made.label, right=made.probabilities.right if made.probabilities else None)
            for _, made, truth in sorted(predictions, key=lambda each: each.decision.cue_id)
            if truth
        ]


def cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else repr(error)


def _population_of(settings: dict[str, Any]) -> Population | None:
    recipe = load_recipe(settings["method"], settings)
    return recipe.population_file if isinstance(recipe, Default) else None


def _cues(recording: Recording, markers: MarkerMap) -> list[tuple[float, str]]:
    return [(time, hand) for time, value in recording.markers if (hand := markers.label(value))]


def _pace(recordings: Sequence[Recording], markers: MarkerMap) -> float:
    """The median seconds from one cue to the next; 0 if no cue follows another."""
    gaps = np.concatenate([np.diff([time for time, _ in _cues(each, markers)]) for each in recordings])
    return float(np.median(gaps)) if len(gaps) else 0.0
