"""Accuracy against time to decision on PhysioNet S001-S040, R04+R08 -> R12, through the engine.

BCI_STREAM_DATA=... python benchmarks/early_decisions.py

Each person's population model is trained on the other 39. A refused cue is wrong, and takes the whole window.
"""

import os
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import table

from bci_stream import Decision, Engine, calibrate, predict, read_recording
from bci_stream.analysis.evaluation.statistics import mean_interval
from bci_stream.calibration.default.population import pool, study
from bci_stream.engine.predict import play
from bci_stream.options import Reading

CONFIDENCES = (0.6, 0.7, 0.8, 0.9, 0.95, None)
MOMENTS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5)  # seconds after the cue


def recordings(person, *runs):
    folder = Path(os.environ["BCI_STREAM_DATA"], "physionet")
    return [read_recording(folder / f"S{person:03}R{run:02}.edf") for run in runs]


def models(people):
    members = {person: study(recordings(person, 4, 8, 12), Reading()) for person in people}
    for person in people:
        with TemporaryDirectory() as folder:
            others = [member for other, member in members.items() if other != person]
            pool(others).save(path := Path(folder, "population.bci"))
            yield person, calibrate(recordings(person, 4, 8), settings={"population": str(path), "folds": 0})


def progress(model, recording):
    """(cues, moments, 2): whether the latest `progress` event favoured the cued hand, and how surely."""
    engine = Engine(model, recording.channels, recording.rate, progress=True)
    looks = defaultdict(lambda: np.array([(False, 0.5)] * len(MOMENTS)))
    for event, truth in play(engine, recording, model.markers):
        cue = looks[event.cue_id]
        if not isinstance(event, Decision):
            cued = getattr(event.probabilities, truth)
            cue[np.array(MOMENTS) >= event.elapsed] = cued > 0.5, max(cued, 1 - cued)
    return np.array(list(looks.values()))


def decisions(model, recording, confidence):
    """(cues, 3): whether each was correct, the seconds it took, and whether it came early."""
    window, rows = model.signal.window[1], []
    for each in predict(model, recording, confidence=confidence):
        made = each.decision
        seconds = made.window_end - made.cue_time if made.label else window
        rows.append((each.correct, seconds, seconds < window - 0.1))
    return np.array(rows)


def accuracy(people):
    """The mean over people, and its 95% interval."""
    low, high = mean_interval(people)
    return f"{np.mean(people):.1%} ({100 * low:.0f}-{100 * high:.0f})"


def confidence_row(confidence, people):
    correct, seconds, early = np.concatenate(people).T
    return (
        confidence or "none",
        accuracy([each[:, 0].mean() for each in people]),
        f"{seconds.mean():.1f} s",
        f"{early.mean():.0%}",
        f"{correct[early > 0].mean():.0%}" if early.any() else "",
    )


def main():
    looks, decided = [], defaultdict(list)
    for person, model in models(range(1, 41)):
        (recording,) = recordings(person, 12)
        looks.append(progress(model, recording).mean(axis=0))
        for confidence in CONFIDENCES:
            decided[confidence].append(decisions(model, recording, confidence))
    print(f"{len(looks)} people, {sum(map(len, decided[None]))} cues\n")
    table(
        ("`--confidence`", "accuracy (95% interval)", "mean time", "decided early", "correct among those"),
        [confidence_row(*each) for each in decided.items()],
    )
    table(
        ("`progress` at", "accuracy (95% interval)", "mean probability given"),
        [
            (f"{moment:.1f} s", accuracy(correct), f"{sure.mean():.0%}")
            for moment, (correct, sure) in zip(MOMENTS, np.transpose(looks, (1, 2, 0)), strict=True)
        ],
    )


if __name__ == "__main__":
    main()
