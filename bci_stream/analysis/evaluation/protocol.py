"""One recipe on one person: calibrate on the earlier recordings, then play the later ones to the engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from bci_stream.analysis.evaluation.results import Cue, PersonResult
from bci_stream.analysis.evaluation.scoring import score_person
from bci_stream.analysis.evaluation.split import split_in_time
from bci_stream.calibration.calibrate import fit_model
from bci_stream.calibration.population_recipe import PopulationRecipe
from bci_stream.calibration.prepare import check_distinct
from bci_stream.calibration.recipe import Recipe
from bci_stream.decoding.default.population import Population
from bci_stream.decoding.model import Model
from bci_stream.engine.predict import predict_recordings
from bci_stream.errors import InputError
from bci_stream.options import Decoding, Reading
from bci_stream.recordings.read import RecordingOrPath, open_all
from bci_stream.sources.cues import cues_in
from bci_stream.sources.markers import MarkerMap
from bci_stream.sources.pairs import answers, find_tasks
from bci_stream.sources.recording import Recording


@dataclass(frozen=True)
class Protocol:
    """What is the same for every person and recipe. `evaluate` explains the fields."""

    train: int | None
    reading: Reading
    decoding: Decoding
    read: Callable[[Path], Recording] | None = None  # a caller's own way to open a file

    def open(self, sources: Sequence[RecordingOrPath]) -> list[Recording]:
        if self.read:
            sources = [self.read(Path(each)) if isinstance(each, str | Path) else each for each in sources]
        return list(open_all(sources, self.reading))

    def score(
        self,
        person: str,
        sources: Sequence[RecordingOrPath],
        name: str,
        recipe: Recipe,
        population: Population | None,
    ) -> PersonResult:
        """Calibrate one recipe on a person's earlier recordings, and score their later ones.

        `population` replaces the one that the recipe names. If anything fails, the result holds the error and
        counts every cue as wrong.
        """
        facts: dict[str, Any] = {"person": person, "recipe": name}
        decisions: list[Cue] = []
        try:
            recordings = self.open(sources)
            found = (marker.value for each in recordings for marker in each.markers)
            markers = answers(find_tasks(found, self.reading), self.reading.pair)
            train, test = split_in_time(recordings, markers, self.train)
            facts |= {"train": [each.name for each in train], "test": [each.name for each in test]}
            facts["from_epochs"] = any(each.epoch for each in test)
            decisions = [Cue(truth=hand) for each in test for _, hand in _cues(each, markers)]
            check_distinct(recordings)
            if not decisions:
                raise InputError(f"{test[-1].name} has none of the cues ({markers}) to score. Leave it out.")
            model = self._calibrate(train, recipe, population)
            if (summary := model.calibration) and summary.eyes:
                idle = [f"{each.name} has no cues to score." for each in test if not _cues(each, markers)]
                facts |= {"simulated": summary.simulated, "warnings": (*summary.warnings, *idle)}
                facts |= {"eyes_predict": summary.eyes.predicts, "leans_on_eyes": summary.eyes.leans}
            if used := population or _population_of(recipe):
                facts["in_population"] = any(map(used.includes, recordings))
            seconds = max(_pace(test, markers), model.signal.window[1])
            return score_person(self._decide(model, test, markers), seconds, **facts)
        except Exception as error:  # one person's trouble must not cost the others' results
            return score_person(decisions, None, error=cause(error), **facts)

    def _calibrate(self, train: Sequence[Recording], recipe: Recipe, population: Population | None) -> Model:
        with TemporaryDirectory() as folder:
            if population:
                population.save(file := Path(folder, "population.bci"))
                recipe = recipe.model_validate(recipe.model_dump() | {"population": file})
            return fit_model(train, recipe, self.reading, for_reader=False)

    def _decide(self, model: Model, test: Sequence[Recording], markers: MarkerMap) -> list[Cue]:
        predictions = predict_recordings(
            model.model_copy(update={"left": markers.left, "right": markers.right}),
            [each for each in test if _cues(each, markers)],
            replace(self.reading, left=None, right=None, rest=None),
            self.decoding,
        )
        return [
            Cue(truth=truth, label=made.label, right=made.probabilities.right if made.probabilities else None)
            for _, made, truth in sorted(predictions, key=lambda each: each.decision.cue_id)
            if truth
        ]


def cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else repr(error)


def _population_of(recipe: Recipe) -> Population | None:
    return recipe.population_file if isinstance(recipe, PopulationRecipe) else None


def _cues(recording: Recording, markers: MarkerMap) -> list[tuple[float, str]]:
    return [(time, hand) for time, value in cues_in(recording, markers) if (hand := markers.label(value))]


def _pace(recordings: Sequence[Recording], markers: MarkerMap) -> float:
    """The median seconds from one cue to the next; 0 if no cue follows another."""
    gaps = np.concatenate([np.diff([time for time, _ in _cues(each, markers)]) for each in recordings])
    return float(np.median(gaps)) if len(gaps) else 0.0
