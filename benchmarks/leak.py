"""Show what `granger-rcsp` scores under a protocol like its paper's, on PhysioNet S001-S020.

    python benchmarks/leak.py $BCI_STREAM_DATA/physionet

The paper fits its features to 70% of the trials, cross-validates classifiers on all of the trials, and keeps
each person's best. Here the features are fitted to R04 and R08 (67%). With shuffled labels there is nothing
to find, so whatever is scored above 50% is the leak.
"""

import argparse
from pathlib import Path

import numpy as np
from published import PEOPLE

from bci_stream import read_recording
from bci_stream.calibration.classifiers import Classifier, fit_classifier
from bci_stream.calibration.methods.granger_rcsp import find_regularised_patterns
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.calibration.steps.apply import apply_steps
from bci_stream.calibration.validation import split
from bci_stream.options import Reading
from bci_stream.progress import quietly

CLASSIFIERS = [name for name in Classifier.__args__ if name != "logistic"]
FOLDS = 10


def cross_validate(classifier, values, labels):
    folds, correct = split(labels, FOLDS), 0
    for held in (folds == fold for fold in range(FOLDS)):
        scores = fit_classifier(classifier, values[~held], labels[~held])(values[held])
        correct += np.count_nonzero((scores > 0) == labels[held])
    return correct / len(labels)


def protocols(epochs, labels, train):
    """The accuracy without the leak, with it, and with the best classifier too."""
    values = find_regularised_patterns(epochs[train], labels[train])(epochs)
    scores = fit_classifier("lda", values[train], labels[train])(values[~train])
    leaky = {name: cross_validate(name, values, labels) for name in CLASSIFIERS}
    return np.mean((scores > 0) == labels[~train]), leaky["lda"], max(leaky.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds S001R04.edf and the rest")
    folder = parser.parse_args().folder
    recipe, random, results = load_recipe("granger-rcsp"), np.random.default_rng(0), []
    for person in PEOPLE:
        runs = [read_recording(folder / f"{person}{run}.edf") for run in ("R04", "R08", "R12")]
        trials = prepare(runs, recipe, Reading()).trials
        train = trials.runs < 2
        signal = apply_steps(trials[train], recipe.clean, recipe.select, recipe.keep, quietly).signal
        epochs = trials.with_signal(signal).epochs
        shuffled = random.permutation(trials.labels)
        results.append([protocols(epochs, labels, train) for labels in (trials.labels, shuffled)])
    print("| Labels | R12 alone, lda | All trials, lda | All trials, best of eight |\n|---|--:|--:|--:|")
    for name, row in zip(("true", "shuffled"), 100 * np.mean(results, axis=0), strict=True):
        print(f"| {name} | {' | '.join(f'{figure:.1f}' for figure in row)} |")


if __name__ == "__main__":
    main()
