"""Self-paced mode on real recordings: hits, false commands and delay, beside chance.

BCI_STREAM_DATA=... python benchmarks/control.py [--development]

--development scores R08 after R04 and R04 after R08. Choose settings there: it never opens R12.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import table

from bci_stream import calibrate, read_recording
from bci_stream.analysis.evaluation.statistics import mean_interval
from bci_stream.decoding.self_paced import SelfPacedScore
from bci_stream.engine.self_paced import Command
from bci_stream.engine.self_paced_scoring import REACTION_SECONDS, periods_of, predict_self_paced
from bci_stream.options import Reading, Tuning

DATA = Path(os.environ["BCI_STREAM_DATA"])
OPENBCI = {
    "left": "2",
    "right": "3",
    "channel_names": ("C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6"),
}
TUNINGS = {
    "the defaults": Tuning(),
    "`--threshold 0.5`": Tuning(threshold=0.5),
    "`--threshold 0.7`": Tuning(threshold=0.7),
    "`--dwell 0.75`": Tuning(dwell=0.75),
}


def rest_alone(recording, model):
    """The recording with its trials cut out, joined with no step: a player who does nothing."""
    resting = np.ones(len(recording.stamps), bool)
    for start, end, _ in periods_of(recording, model.markers, model):
        resting &= (recording.stamps < start) | (recording.stamps >= end + REACTION_SECONDS)
    samples = np.diff(recording.samples, axis=0, prepend=0)[resting].cumsum(axis=0, dtype=float)
    return replace(recording, samples=samples, stamps=np.arange(len(samples)) / recording.rate, markers=())


def score(splits, **cueing):
    """For each tuning, one person's score, and their commands and minutes of rest alone.

    splits: pairs of the files to calibrate on and the files to score.
    """
    scores, idle = {name: [] for name in TUNINGS}, {name: np.zeros(2) for name in TUNINGS}
    for train, test in splits:
        # Self-paced mode never uses the population model or the cued decoder's cross-validation.
        model = calibrate(train, settings={"population": "none", "folds": 0}, **cueing)
        recordings = list(map(read_recording, test))
        rests = [rest_alone(recording, model) for recording in recordings]
        for name, tuning in TUNINGS.items():
            scores[name] += [run.score for run in predict_self_paced(model, recordings, Reading(), tuning)]
            for run, rest in zip(predict_self_paced(model, rests, Reading(), tuning), rests, strict=True):
                idle[name] += sum(isinstance(event, Command) for event in run.events), rest.duration / 60
    return {name: (SelfPacedScore.total(scores[name]), idle[name]) for name in TUNINGS}


def row(name, people):
    scores, idle = zip(*(person[name] for person in people), strict=True)
    score, (commands, minutes) = SelfPacedScore.total(scores), sum(idle)
    figures = score.describe()
    hits, chance, wrong, missed = (
        f"{figures[key] / score.trials:.0%}" for key in ("hits", "chance_hits", "wrong", "missed")
    )
    false = "{false_per_minute:.1f} ({chance_false_per_minute:.1f})".format(**figures)
    delay = f"{figures['median_delay']:.1f} s" if score.delays else "none"
    return name, f"{hits} ({chance})", wrong, missed, delay, false, f"{commands / minutes:.1f}"


def report(title, people):
    usual = SelfPacedScore.total([person["the defaults"][0] for person in people])
    print(f"{title}: {usual.trials} trials, {usual.rest_seconds / 60:.0f} minutes of rest\n")
    header = "settings", "hit (chance)", "wrong hand", "missed", "delay", "false a minute (chance)"
    table((*header, "in rest alone"), [row(name, people) for name in TUNINGS])


def physionet(runs):
    def files(person, numbers):
        return [DATA / "physionet" / f"S{person:03}R{number:02}.edf" for number in numbers]

    people = [score([(files(n, train), files(n, test)) for train, test in runs]) for n in range(1, 41)]
    report("PhysioNet S001-S040", people)
    usual = [person["the defaults"][0] for person in people]
    hits, chance = np.array([(len(each.delays), each.chance_hits) for each in usual]).T
    trials = np.array([each.trials for each in usual])
    gains, (low, high) = (hits - chance) / trials, mean_interval((hits - chance) / trials, lowest=-1)
    print(f"The defaults' hits beat chance by {gains.mean():.0%} (95% over people: {low:.0%}-{high:.0%})")
    print(f"People who hit half or more: {(hits >= trials / 2).sum()}; none: {(hits == 0).sum()}")
    worst = max(commands / minutes for _, (commands, minutes) in (each["the defaults"] for each in people))
    print(f"The most false commands a minute in rest alone: {worst:.0f}\n")


def openbci():
    files = [DATA / "openbci" / f"rec{number:02}.xdf" for number in range(1, 18)]
    report("OpenBCI rec07-17", [score([(files[:6], files[6:])], **OPENBCI)])


if __name__ == "__main__":
    if "--development" in sys.argv:
        physionet([([4], [8]), ([8], [4])])
    else:
        physionet([([4, 8], [12])])
        openbci()
