"""The tables of docs/accuracy.md.

    python benchmarks/accuracy.py $BCI_STREAM_DATA [--only TABLE] [--set SET] [--populations DIR] [--jobs N]

Every cue goes through `predict`, and a refusal counts as wrong. On PhysioNet, each person's population
model is trained on the other 39.
"""

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import harness
import numpy as np
from joblib import Parallel, delayed
from scipy.signal import resample_poly

from bci_stream import predict, read_recording
from bci_stream.analysis.evaluation.results import Cue
from bci_stream.analysis.evaluation.scoring import compare, score_person, score_recipe
from bci_stream.calibration import validation
from bci_stream.calibration.calibrate import fit_model
from bci_stream.calibration.default.population import pool, study
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe, parse_settings
from bci_stream.decoding.default.population import population_model
from bci_stream.decoding.model import Model
from bci_stream.options import Reading
from bci_stream.progress import quietly
from bci_stream.sources import montage
from bci_stream.sources.markers import choose_markers

PEOPLE = [f"S{number:03}" for number in range(1, 41)]
MOST_LISTED = 9  # people whose own scores are shown
OPENBCI_CHANNELS = "C3,C4,Cz,FC1,FC2,FC5,FC6,CP1,CP2,CP5,CP6"
MONTAGES = {
    "8 over the motor cortex": "FC3,FC4,C5,C3,C4,C6,CP3,CP4",
    "OpenBCI's standard 16": "Fp1,Fp2,C3,C4,P7,P8,O1,O2,F7,F8,F3,F4,T7,T8,P3,P4",
    "OpenBCI's standard 8": "Fp1,Fp2,C3,C4,P7,P8,O1,O2",
    "C3, Cz, C4": "C3,Cz,C4",
}


class Row(NamedTuple):
    name: str
    recipe: str | None = "default"  # then any KEY=VALUE settings; None for no calibration
    adapt: bool = True
    learn: bool = False
    channels: str | None = None  # the only ones that the amplifier has
    rate: int | None = None


DEFAULT = Row("`default`")
PEER = Row("`pooled-riemann`", "pooled-riemann")
BASELINES = [
    DEFAULT,
    Row("with `--learn`", learn=True),
    Row("no calibration", None),
    Row("no calibration, with `--learn`", None, learn=True),
    PEER,
    Row("`riemann`", "riemann"),
    Row("`csp`", "csp"),
]
ABLATION = [
    DEFAULT,
    Row("without lags", "default use=covariance,entropy"),
    Row("without windows", "default use=covariance,lags"),
    Row("without either", "default use=covariance"),
    Row("without the population", "default population=none"),
    Row("without adaptation", adapt=False),
    Row("lags alone", "default population=none use=lags"),
    Row("windows alone", "default population=none use=entropy"),
    PEER,
]
AMPLIFIERS = [
    DEFAULT,
    *(
        Row(name + suffix, recipe, **source)
        for name, source in (
            *((name, {"channels": channels}) for name, channels in MONTAGES.items()),
            *((f"{rate} Hz", {"rate": rate}) for rate in (125, 1000)),
        )
        for suffix, recipe in (
            ("", "default"),
            (", no calibration", None),
            (", `pooled-riemann`", PEER.recipe),
        )
    ),
]


class Person(NamedTuple):
    files: list[Path]
    train: int  # how many of them
    population: Path | None = None  # by default the shipped one
    left: str | None = None
    right: str | None = None
    channel_names: str | None = None

    def read(self):
        recordings = map(read_recording, self.files)
        names = self.channel_names.split(",") if self.channel_names else ()
        return [replace(each, channels=montage.name_channels(each.channels, names)) for each in recordings]

    @property
    def reading(self):
        return Reading(left=self.left, right=self.right)

    def recipe(self, words):
        name, *settings = words.split()
        keys = {"channels": "sensorimotor"}
        if name in ("default", "pooled-riemann"):
            keys["population"] = self.population or "shipped"
        return load_recipe(name, keys | parse_settings(settings))


def through_amplifier(recording, row):
    if row.channels or row.rate:
        names = row.channels.split(",") if row.channels else montage.sensorimotor(recording.channels)
        samples = recording.samples[:, montage.find_channels(names, recording.channels)]
        recording = replace(recording, samples=samples, channels=tuple(names))
    if row.rate:
        samples = resample_poly(recording.samples, row.rate, round(recording.rate))
        stamps = np.arange(len(samples)) / row.rate
        recording = replace(recording, samples=samples, stamps=stamps, rate=float(row.rate))
    return recording


def decide(person, model, recordings, row=DEFAULT):
    played = recordings[person.train :]
    predictions = predict(
        model, played, left=person.left, right=person.right, adapt=row.adapt, learn=row.learn
    )
    decisions = [
        Cue(truth=truth, label=made.label, right=made.probabilities and made.probabilities.right)
        for _, made, truth in predictions
    ]
    return score_person(decisions, None, person=person.files[0].stem, recipe=row.name)


def score_rows(person, rows):
    recorded, results, prepared = person.read(), [], {}
    for row in rows:
        recordings = [through_amplifier(each, row) for each in recorded]
        if row.recipe:
            recipe = person.recipe(row.recipe)
            if (key := (recipe.method, row.channels, row.rate)) not in prepared:  # variants share trials
                prepared[key] = prepare(recordings[: person.train], recipe, person.reading).trials
            signal, decoder = validation.fit(recipe, prepared[key], quietly)
            model = Model(signal=signal, decoder=decoder)
        else:
            model = population_model(recordings[0].channels, person.population)
        results.append(decide(person, model, recordings, row))
    return results


def print_scores(rows, people, run):
    """Each row, and its paired test against the first."""
    lines, by_row = [], list(zip(*run(delayed(score_rows)(person, rows) for person in people), strict=True))
    for row, results in zip(rows, by_row, strict=True):
        has_odds = (row.recipe or "default").startswith("default")  # others need cross-validation for theirs
        score, (gap,) = score_recipe(results, {}), compare({"row": results, "first": by_row[0]})
        lines.append(
            (
                score.recipe,
                f"{100 * score.accuracy:.1f} ({100 * score.interval[0]:.1f}-{100 * score.interval[1]:.1f})",
                f"{score.auc:.3f}",
                f"{score.calibration_error:.3f}" if has_odds else "-",
                f"{score.refused} of {score.cues}",
                f"{100 * gap.difference:+.1f}",
                f"{gap.p_value:.2g}",
                " ".join(f"{100 * each.accuracy:.0f}" for each in results[:MOST_LISTED]),
            )
        )
    harness.table(("", "% (95% interval)", "ROC-AUC", "ECE", "refused", "difference", "p", "people"), lines)


def shuffled(recording, person, seed):
    """The same EEG and cue times, with the hands dealt out anew."""
    markers = choose_markers((each.value for each in recording.markers), person.left, person.right)
    cues = [each for each in recording.markers if markers.label(each.value)]
    values = np.random.default_rng(seed).permutation([each.value for each in cues]).tolist()
    return replace(
        recording, markers=tuple(cue._replace(value=value) for cue, value in zip(cues, values, strict=True))
    )


def judge(person, seed):
    """The reported accuracy, whether it is called usable, and the later one. A seed shuffles all labels."""
    recordings = person.read()
    if seed is not None:
        recordings = [shuffled(each, person, (seed, run)) for run, each in enumerate(recordings)]
    model = fit_model(recordings[: person.train], person.recipe("default"), person.reading, for_reader=False)
    summary = model.calibration
    return summary.accuracy, summary.verdict == "usable", decide(person, model, recordings).accuracy


def print_verdicts(people, run):
    lines = []
    for labels, seeds in (("true", [None] * len(people)), ("shuffled", range(len(people)))):
        reported, usable, later = np.array(run(map(delayed(judge), people, seeds))).T
        for group, chosen in (("all", usable >= 0), ("usable", usable == 1), ("not usable", usable == 0)):
            if chosen.any():
                means = (f"{100 * values[chosen].mean():.1f}" for values in (reported, later))
                lines.append((labels, group, chosen.sum(), *means))
    harness.table(("labels", "verdict", "people", "reported %", "later %"), lines)


def physionet(data, folder, run):
    """Everyone, each with a population of the others, which is kept in the folder."""
    runs = {name: [data / "physionet" / f"{name}R{n:02}.edf" for n in (4, 8, 12)] for name in PEOPLE}
    people = [Person(files, 2, folder / f"without-{name}.bci") for name, files in runs.items()]
    if not all(person.population.exists() for person in people):
        members = run(delayed(study)(person.read(), Reading()) for person in people)
        for index, person in enumerate(people):
            pool(members[:index] + members[index + 1 :]).save(person.population, overwrite=True)
    return people


def openbci(data):
    return [Person(sorted((data / "openbci").glob("rec*.xdf")), 6, None, "2", "3", OPENBCI_CHANNELS)]


def graz(data):
    return [Person(sorted((data / "graz").glob(f"B{number:02}_*.fif")), 2) for number in range(1, 10)]


def students(data):
    """The first half of each person's files, rounded up, train."""
    everyone = [sorted((data / "students").glob(f"P{number}_*.fif")) for number in range(1, 5)]
    return [Person(files, (len(files) + 1) // 2) for files in everyone]


OTHER_SETS = {"openbci": openbci, "graz": graz, "students": students}
SETS = ("physionet", *OTHER_SETS)
TABLES = {
    "baselines": partial(print_scores, BASELINES),
    "ablation": partial(print_scores, ABLATION),
    "verdicts": print_verdicts,
    "amplifiers": partial(print_scores, AMPLIFIERS),
}


def main(scratch):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="holds a folder for each set")
    parser.add_argument("--only", action="append", choices=TABLES, help="just this table")
    parser.add_argument("--set", action="append", choices=SETS, help="just these recordings")
    parser.add_argument(
        "--populations", type=Path, default=scratch, help="keep them here; empty it if the code changes"
    )
    parser.add_argument("--jobs", type=int, default=1, help="people at a time")
    options = parser.parse_args()
    options.populations.mkdir(parents=True, exist_ok=True)
    run = Parallel(options.jobs)
    for name in options.set or SETS:
        if name in OTHER_SETS:
            people = OTHER_SETS[name](options.data)
        else:
            people = physionet(options.data, options.populations, run)
        for table in options.only or TABLES:
            if table != "amplifiers" or name == "physionet":  # the others have too few channels to remove
                print(f"## {name}: {table}\n")
                TABLES[table](people, run)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
