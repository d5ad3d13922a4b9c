"""How often the eye check fires: on PhysioNet, with shuffled labels, and on simulated glances.

BCI_STREAM_DATA=... python benchmarks/eyes.py
"""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_stream import calibrate, read_recording
from bci_stream.calibration.checks.desynchronisation import desynchronisation
from bci_stream.calibration.checks.eyes import check_eyes
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.decoding.decoder import Learned
from bci_stream.options import Reading
from bci_stream.sources.simulation import simulate

SHUFFLES = 20  # for each person
SIMULATED_PEOPLE = 20
MODELS = {
    "lag-sync, 64 channels": ("lag-sync", {}),
    "lag-sync, sensorimotor": ("lag-sync", {"channels": "sensorimotor"}),
    "entropic, 64 channels, folds=0": ("entropic", {"folds": 0}),
}


def eyes_of(trials):
    return check_eyes(trials, np.full(len(trials), np.nan), Learned())


def physionet():
    random, folder = np.random.default_rng(0), Path(os.environ["BCI_STREAM_DATA"], "physionet")
    checks, alarms, seconds, leans = [], [], [], {name: [] for name in MODELS}
    for person in range(1, 41):
        recordings = [read_recording(folder / f"S{person:03}R{run}.edf") for run in ("04", "08")]
        trials = prepare(recordings, load_recipe("csp"), Reading()).trials
        began = time.process_time()
        checks.append(eyes_of(trials))
        desynchronisation(trials)
        seconds.append(time.process_time() - began)
        shuffled = (replace(trials, labels=random.permutation(trials.labels)) for _ in range(SHUFFLES))
        alarms += [eyes_of(each).predicts for each in shuffled]
        if checks[-1].predicts and person <= 20:
            for name, (recipe, settings) in MODELS.items():
                leans[name].append(calibrate(recordings, recipe, settings=settings).calibration.eyes.leans)
    print(f"Accuracy from the eyes alone: {np.mean([each.accuracy for each in checks]):.1%}")
    print(f"Eyes predict the cues: {sum(each.predicts for each in checks)} of {len(checks)} people")
    print(f"With shuffled labels: {sum(alarms)} of {len(alarms)}")
    for name, found in leans.items():
        print(f"Leans on them, S001-S020, {name}: {sum(found)} of {len(found)}")
    print(f"CPU time, with the desynchronisation curves: {np.median(seconds) * 1000:.0f} ms")


def simulated():
    """30 trials, each with a one-second glance that raises F7 or F8 and lowers the other."""
    found = dict.fromkeys((0, 2, 5, 10, 20), 0)
    for seed in range(SIMULATED_PEOPLE):
        recording = simulate(30, seed)
        trials, gaze = (
            prepare([recording], load_recipe("csp"), Reading()).trials,
            np.zeros(len(recording.stamps)),
        )
        for cue, hand in recording.markers:
            gaze[abs(recording.stamps - cue - 0.7) < 0.5] = 1 if hand == "right" else -1
        pattern = np.array([{"F7": -0.5, "F8": 0.5}.get(name, 0) for name in recording.channels])
        for microvolts in found:
            moved = replace(recording, samples=recording.samples + microvolts * np.outer(gaze, pattern))
            found[microvolts] += eyes_of(replace(trials, recordings=(moved,))).predicts
    for microvolts, count in found.items():
        print(f"Simulated glances of {microvolts} µV: found in {count} of {SIMULATED_PEOPLE}")


if __name__ == "__main__":
    physionet()
    simulated()
