"""Training self-paced mode on cued recordings, with the pauses between trials as the third class."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from bci_stream.calibration.control_fit import BETWEEN, REST, Example, fit, hand_areas
from bci_stream.decoding.control import LOOKS_PER_SECOND, MOST_CHANNELS
from bci_stream.decoding.control_score import ControlScore
from bci_stream.decoding.decoder import LABELS
from bci_stream.decoding.model import Model
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.montage import sensorimotor
from bci_stream.engine.control import ControlEngine
from bci_stream.engine.control_files import Period, periods_of, score_commands
from bci_stream.engine.sliding import Slider
from bci_stream.errors import InputError
from bci_stream.recordings.recording import Recording

BANDS = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
WINDOW_SECONDS = 1.0
LAG_SECONDS = 0.25  # by which the filtered signal follows a cue or a trial's end
FOLDS = 5


def with_self_paced(model: Model, recordings: Sequence[Recording], offset: float, asked: bool) -> Model:
    """The model with a self-paced decoder, if the recordings allow one.

    If it was `asked` for, it is also cross-validated, and recordings that allow none are an error.
    """
    signal = _signal(model.signal)
    periods = [periods_of(recording, model.markers, model, offset) for recording in recordings]
    examples = list(_examples(signal, recordings, periods))
    try:
        decoder = fit(signal, examples)
    except InputError:
        if asked:
            raise
        return model
    if asked:
        score = _cross_validate(model, signal, examples, recordings, periods)
        decoder = decoder.model_copy(update={"cross_validation": score})
    return model.model_copy(update={"self_paced": decoder})


def label_at(time: float, periods: Sequence[Period]) -> int:
    """The class of the window that ends at this time."""
    for start, end, label in periods:
        if start + LAG_SECONDS < time < end + LAG_SECONDS + WINDOW_SECONDS:
            whole = start + WINDOW_SECONDS <= time - LAG_SECONDS <= end
            return LABELS.index(label) if whole and label else BETWEEN
    return REST


def _signal(cued: Signal) -> Signal:
    """The model's sensorimotor channels, or any if it has none; of very many, those nearest C3 and C4."""
    names = motor if len(motor := sensorimotor(cued.channels)) >= 2 else cued.channels
    nearest = np.sort(np.argsort(-hand_areas(names).sum(axis=0), kind="stable")[:MOST_CHANNELS])
    channels = tuple(names[index] for index in nearest)
    return Signal(
        channels=channels, rate=cued.rate, bands=BANDS, window=(0, WINDOW_SECONDS), order=2, reference="none"
    )


def _examples(
    signal: Signal, recordings: Sequence[Recording], periods: Sequence[Sequence[Period]]
) -> Iterator[Example]:
    for run, recording in enumerate(recordings):
        if periods[run]:  # with no cues, nothing says that the person rested
            slider = Slider(signal, recording.channels, recording.rate, stride=LOOKS_PER_SECOND // 2)
            for time, content, update in slider.push(recording.samples, recording.stamps):
                if not isinstance(content, str):
                    yield Example(run, time, content, update, label_at(time, periods[run]))


def _cross_validate(
    model: Model,
    signal: Signal,
    examples: Sequence[Example],
    recordings: Sequence[Recording],
    periods: Sequence[Sequence[Period]],
) -> ControlScore:
    """Hold out stretches of time in turn, refit everything, and play each through the live engine."""
    cues = [(run, period.start) for run, some in enumerate(periods) for period in some]
    cuts = [(0, -np.inf), *(cues[len(cues) * fold // FOLDS] for fold in range(1, FOLDS)), (len(periods), 0.0)]
    scores = []
    for first, last in pairwise(cuts):
        clear = last[0], last[1] + WINDOW_SECONDS + LAG_SECONDS  # earlier windows reach into the stretch
        decoder = fit(signal, [each for each in examples if not first <= (each.run, each.time) < clear])
        engine = ControlEngine(model.model_copy(update={"self_paced": decoder}))
        for run, recording in list(enumerate(recordings))[first[0] : last[0] + 1]:
            start = max(first[1], 0.0) if run == first[0] else 0.0
            stop = min(last[1], recording.duration) if run == last[0] else recording.duration
            if periods[run] and start < stop:
                engine.restart(recording.channels, recording.rate)
                count = np.searchsorted(np.maximum.accumulate(recording.stamps), stop)
                events = engine.push(recording.samples[:count], recording.stamps[:count])
                scores.append(score_commands(events, periods[run], start, stop))
    return ControlScore.total(scores)
