"""One recipe on one person: calibrate on the earlier recordings, then play the later ones to the engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.calibration.calibrate import calibrate
from bci_stream.calibration.evaluation.results import Cue, PersonResult
from bci_stream.calibration.evaluation.scoring import score_person
from bci_stream.calibration.evaluation.split import split_in_time
from bci_stream.calibration.prepare import _check_distinct as check_distinct
from bci_stream.engine.predict import Source, predict
from bci_stream.errors import InputError
from bci_stream.recordings.markers import MarkerMap, choose_markers
from bci_stream.recordings.recording import Recording


@dataclass(frozen=True)
class Protocol:
    """What is the same for every person and recipe. `evaluate` explains the fields."""

    train: int | None
    left: str | None
    right: str | None
    channel_names: Sequence[str]
    marker_offset: float
    adapt: bool
    learn: bool
    read: Callable[[Path], Recording]

    def score(
        self, person: str, sources: Sequence[Source], recipe: str, settings: dict[str, Any]
    ) -> PersonResult:
        """A failure is a result too, with every cue wrong. `settings` are all of the recipe's keys."""
        facts: dict[str, Any] = {"person": person, "recipe": recipe}
        decisions: list[Cue] = []
        seconds = None
        try:
            recordings = [each if isinstance(each, Recording) else self.read(Path(each)) for each in sources]
            found = (marker.value for each in recordings for marker in each.markers)
            markers = choose_markers(found, self.left, self.right)
            train, test = split_in_time(recordings, markers, self.train)
            facts |= {"train": [each.name for each in train], "test": [each.name for each in test]}
            decisions = [Cue(truth=hand) for each in test for _, hand in _cues(each, markers)]
            check_distinct(recordings)
            if not decisions:
                raise InputError(f"{test[-1].name} has none of the cues ({markers}) to score. Leave it out.")
            model = calibrate(
                train,
                settings["method"],
                settings=settings,
                left=self.left,
                right=self.right,
                channel_names=self.channel_names,
                marker_offset=self.marker_offset,
            )
            if (summary := model.calibration) and summary.eyes:
                idle = [f"{each.name} has no cues to score." for each in test if not _cues(each, markers)]
                facts |= {"simulated": summary.simulated, "warnings": (*summary.warnings, *idle)}
                facts |= {"eyes_predict": summary.eyes.predicts, "leans_on_eyes": summary.eyes.leans}
            predictions = predict(
                model.model_copy(update={"left": markers.left, "right": markers.right}),
                [each for each in test if _cues(each, markers)],
                adapt=self.adapt,
                learn=self.learn,
                marker_offset=self.marker_offset,
            )
            seconds = max(_pace(test, markers), model.signal.window[1])
            decisions = [
                Cue(truth=truth, label=made.label, right=made.probabilities and made.probabilities.right)
                for _, made, truth in sorted(predictions, key=lambda each: each.decision.cue_id)
                if truth
            ]
        except Exception as error:  # one person's trouble must not cost the others' results
            facts["error"] = str(error) if isinstance(error, InputError) else repr(error)
        return score_person(decisions, seconds, **facts)


def _cues(recording: Recording, markers: MarkerMap) -> list[tuple[float, str]]:
    return [(time, hand) for time, value in recording.markers if (hand := markers.label(value))]


def _pace(recordings: Sequence[Recording], markers: MarkerMap) -> float:
    """The median seconds from one cue to the next; 0 if no cue follows another."""
    gaps = np.concatenate([np.diff([time for time, _ in _cues(each, markers)]) for each in recordings])
    return float(np.median(gaps)) if len(gaps) else 0.0
