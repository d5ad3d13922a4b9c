"""Steering on real recordings: how often it points the right way, and how it drifts at rest.

BCI_STREAM_DATA=... python benchmarks/steering.py [--development] [--populations DIR]

Each PhysioNet person's population is trained on the other 39; --populations keeps them, as in accuracy.py.
--development scores R08 after R04. Choose settings there: it never scores R12.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from control import DATA, OPENBCI, rest_alone
from harness import table

from bci_stream import calibrate, population_model, read_recording
from bci_stream.analysis.evaluation.statistics import mean_interval
from bci_stream.calibration.default.population import pool, study
from bci_stream.engine.self_paced_scoring import periods_of
from bci_stream.engine.steering import SteeringEngine
from bci_stream.options import Reading

FROM_SECONDS = 1.0
FAR = 0.5


def steer(model, recording):
    """Times and values. A null is NaN."""
    engine = SteeringEngine(model, recording.channels, recording.rate)
    events = engine.push(recording.samples, recording.stamps)
    return np.array([(event.time, event.value) for event in events], float).T


def score(model, recordings, own):
    """For each trial, the share of values that point the right way and whether its hand repeats the last.

    Then the values in rest alone. A null counts as wrong. The person's `own` model knows the markers.
    """
    shares, repeats, rest = [], [], []
    for recording in recordings:
        (times, values), before = steer(model, recording), None
        for start, end, label in periods_of(recording, own.markers, own):
            if label:
                toward = values[(times >= start + FROM_SECONDS) & (times <= end)] * (-1) ** (label == "left")
                shares.append(np.mean(toward > 0) if len(toward) else 0.0)
                repeats.append(label == before)
            before = label
        rest += [*steer(model, rest_alone(recording, own))[1]]
    return np.array(shares), np.array(repeats), np.array(rest)[~np.isnan(rest)]


def row(name, people):
    shares, repeats, rests = zip(*people, strict=True)
    means = np.array([each.mean() for each in shares])
    shares, repeats, rest = map(np.concatenate, (shares, repeats, rests))
    interval = " ({:.1%}-{:.1%})".format(*mean_interval(means)) if len(means) > 1 else ""
    return (
        name,
        f"{means.mean():.1%}{interval}",
        f"{shares[~repeats].mean():.1%}",
        f"{shares[repeats].mean():.1%}",
        f"{np.mean([abs(each.mean()) for each in rests]):.2f}",
        f"{np.sqrt(np.mean(rest**2)):.2f}",
        f"{np.mean(np.abs(rest) > FAR):.0%}",
    )


def scores(train, test, population=None, **cueing):
    """One person's scores with the population's model and with their own."""
    settings = {"population": population or "shipped", "folds": 0}
    own, recordings = calibrate(train, settings=settings, **cueing), list(map(read_recording, test))
    names = cueing.get("channel_names", ())
    shared = population_model(names or recordings[0].channels, population).named(names)
    return [score(model, recordings, own) for model in (shared, own)]


def physionet(folder, train, test):
    def files(person, numbers):
        return [DATA / "physionet" / f"S{person:03}R{number:02}.edf" for number in numbers]

    populations = {person: folder / f"without-S{person:03}.bci" for person in range(1, 41)}
    if not all(map(Path.exists, populations.values())):
        members = [study([*map(read_recording, files(each, (4, 8, 12)))], Reading()) for each in populations]
        for index, path in enumerate(populations.values()):
            pool(members[:index] + members[index + 1 :]).save(path, overwrite=True)
    return [scores(files(person, train), files(person, test), path) for person, path in populations.items()]


def report(name, people):
    header = name, "right way", "other hand than last", "same hand", "rest: offset", "RMS", f"past {FAR}"
    table(header, map(row, ("population model", "own model"), zip(*people, strict=True)))


def main(options):
    options.populations.mkdir(parents=True, exist_ok=True)
    report(
        "PhysioNet", physionet(options.populations, *(([4], [8]) if options.development else ([4, 8], [12])))
    )
    if not options.development:
        files = [DATA / "openbci" / f"rec{number:02}.xdf" for number in range(1, 18)]
        report("OpenBCI", [scores(files[:6], files[6:], **OPENBCI)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("--development", action="store_true")
        parser.add_argument("--populations", type=Path, default=scratch)
        main(parser.parse_args())
