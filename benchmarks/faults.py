"""The tables of docs/faults.md: real recordings with faults added, and signals with no brain in them.

    python benchmarks/faults.py $BCI_STREAM_DATA [--only TABLE]... [--cache DIR] [--jobs N]

Calibration is clean, and a refusal counts as wrong. On PhysioNet, each person's population model is trained
on the other 39.
"""

import argparse
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import accuracy
import harness
import numpy as np
import spoil
from joblib import Parallel, delayed

from bci_stream import calibrate, load_model, population_model, predict
from bci_stream.analysis.evaluation.statistics import calibration_error
from bci_stream.sources import montage, simulation

MOTOR = ",".join(montage.sensorimotor(simulation.CHANNELS))
EIGHT = accuracy.MONTAGES["8 over the motor cortex"]
UNMENDED = {"strict": True, "any_signal": True}
BRAINLESS_SEEDS = 4


def model_of(person, recordings, cache):
    """The person's default model, which is kept in the cache."""
    path = cache / f"{person.files[0].stem}-{len(recordings[0].channels)}.bci"
    if not path.exists():
        settings = {"folds": 0, "population": person.population or "shipped"}
        calibrate(recordings[: person.train], settings=settings, left=person.left, right=person.right).save(
            path
        )
    return load_model(path)


def outcomes(model, recordings, **options):
    """(cues, 4): whether each was right, refused and mended, and its decision's probability."""
    return np.array(
        [
            (
                each.correct,
                not (made := each.decision).label,
                bool(made.mended),
                getattr(made.probabilities, made.label) if made.label else np.nan,
            )
            for each in predict(model, recordings, **options)
            if each.truth
        ]
    )


def percent(people, column):
    """The mean over people, of whom each counts the same."""
    return 100 * np.mean([each[:, column].mean() for each in people])


def with_faults(person, seed, channels, faults, cache):
    recordings = [
        accuracy.through_amplifier(each, accuracy.Row("", channels=channels)) for each in person.read()
    ]
    model, (test,) = model_of(person, recordings, cache), recordings[person.train :]
    spoilt = [spoil.FAULTS[name](test, np.random.default_rng([seed, *name.encode()])) for name in faults]
    return [outcomes(model, each) for each in (test, *spoilt)]


def print_faults(options, run, channels):
    people = accuracy.physionet(options.data, options.cache, run)
    faults = [name for name in spoil.FAULTS if not options.fault or any(map(name.count, options.fault))]
    results = run(
        delayed(with_faults)(each, n, channels, faults, options.cache) for n, each in enumerate(people)
    )
    lines, by_fault = [], list(zip(*results, strict=True))
    for name, each in zip(["none", *faults], by_fault, strict=True):
        right, _, _, sure = (pooled := np.concatenate(each))[pooled[:, 1] == 0].T
        changes = [100 * (a[:, 0].mean() - b[:, 0].mean()) for a, b in zip(each, by_fault[0], strict=True)]
        change = f"{np.mean(changes):+.1f} ± {np.std(changes, ddof=1) / len(changes) ** 0.5:.1f}"
        shares = (f"{percent(each, column):.1f}" for column in range(3))
        lines.append(
            (name, change, *shares, f"{100 * sure.mean():.1f}", f"{calibration_error(sure, right):.3f}")
        )
    harness.table(
        ("fault", "change ± SE", "% right", "% refused", "% mended", "mean probability", "ECE"), lines
    )


def clean(person, cache):
    recordings = person.read()
    if person.population:
        recordings = [
            accuracy.through_amplifier(each, accuracy.Row("", channels=MOTOR)) for each in recordings
        ]
    model = model_of(person, recordings, cache)
    return [outcomes(model, recordings[person.train :], **options) for options in (UNMENDED, {})]


def in_folder(folder, train):
    """The people whose files are named PERSON_NUMBER_raw.fif. `train` gives how many of them to train on."""
    names = sorted({path.name.partition("_")[0] for path in folder.glob("*.fif")})
    files = [sorted(folder.glob(f"{name}_*.fif")) for name in names]
    return [accuracy.Person(each, train(len(each)), None, "left", "right") for each in files]


def print_clean(options, run):
    sets = {
        "PhysioNet": accuracy.physionet(options.data, options.cache, run),
        "OpenBCI": accuracy.openbci(options.data),
        "Graz": in_folder(options.data / "graz", lambda count: 2),
        "students": in_folder(options.data / "students", lambda count: math.ceil(count / 2)),
    }
    lines = []
    for name, people in sets.items():
        before, after = zip(*run(delayed(clean)(person, options.cache) for person in people), strict=True)
        shares = [percent(before, 0), percent(before, 1), *(percent(after, column) for column in range(3))]
        lines.append((name, sum(map(len, after)), *(f"{share:.1f}" for share in shares)))
    harness.table(
        ("set", "cues", "% right, unmended", "% refused", "% right", "% refused", "% mended"), lines
    )


def answered(channels, seed):
    """For each kind of signal, the share of 15 cues that get a decision."""
    names, rate = tuple(channels.split(",")), (160.0, 250.0, 125.0, 500.0)[seed % 4]
    cued, model = simulation.simulate(15, seed), population_model(names)
    stamps = np.arange(round(cued.duration * rate)) / rate
    return {
        kind: 1
        - outcomes(model, replace(cued, samples=samples, stamps=stamps, rate=rate, channels=names))[
            :, 1
        ].mean()
        for kind, samples in spoil.brainless(np.random.default_rng(seed), stamps, len(names)).items()
    }


def print_brainless(options, run):
    columns = [
        run(delayed(answered)(channels, seed) for seed in range(BRAINLESS_SEEDS))
        for channels in (MOTOR, EIGHT, "C3,Cz,C4")
    ]
    lines = [
        (kind, *(f"{100 * np.mean([each[kind] for each in column]):.1f}" for column in columns))
        for kind in columns[0][0]
    ]
    harness.table(("% of cues answered", "21 channels", "8 channels", "3 channels"), lines)


TABLES = {
    "clean": print_clean,
    "21": lambda options, run: print_faults(options, run, MOTOR),
    "8": lambda options, run: print_faults(options, run, EIGHT),
    "brainless": print_brainless,
}


def main(scratch):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="holds physionet/, openbci/, graz/ and students/")
    parser.add_argument("--only", action="append", choices=TABLES, help="just this table")
    parser.add_argument("--fault", action="append", help="just the faults whose names hold this")
    parser.add_argument(
        "--cache", type=Path, default=scratch, help="keep models here; empty it if the code changes"
    )
    parser.add_argument("--jobs", type=int, default=1, help="people at a time")
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    for name in options.only or TABLES:
        print(f"## {name}\n")
        TABLES[name](options, Parallel(options.jobs))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
