"""Score each recipe on PhysioNet S001-S020, beside the figure its authors published.

    python benchmarks/published.py $BCI_STREAM_DATA/physionet [--only TEXT] [--cache DIR] [--jobs N]

The protocols are the papers' two scenarios. Every cue goes through `predict`, and a refusal counts as wrong.
Rows that differ only in the classifier share one search, which never depends on the classifier.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from bci_stream import Model, predict, read_recording
from bci_stream.calibration import validation
from bci_stream.calibration.classifiers import fisher_direction, fit_classifier
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe, parse_settings
from bci_stream.decoding.scorers import LinearScorer
from bci_stream.options import Reading
from bci_stream.progress import quietly

PEOPLE = [f"S{number:03}" for number in range(1, 21)]
PROTOCOLS = {  # channels, training runs, test runs
    "one run": ("all", ["R04"], ["R08", "R12"]),
    "two runs": ("all", ["R04", "R08"], ["R12"]),
    "sensorimotor": ("sensorimotor", ["R04", "R08"], ["R12"]),
}
EDGE_FLD = "fld, lowest threshold"


class Search(NamedTuple):
    recipe: str  # its name, then any KEY=VALUE settings
    published: dict[str, tuple[float, float] | None]  # by classifier: % after one run, and after two
    sensorimotor: bool = True  # whether those channels suffice


SEARCHES = [
    # Olcay & Karaçalı 2019, Tables 3, 4, 8 and 9
    Search("lag-sync", {"fld": (56.8, 61.0), "linear-svm": (57.8, 59.3), "rbf-svm": (58.8, 58.7)}),
    Search("lag-sync measure=cross-correlation", {"fld": (55.7, 60.3)}),
    Search("lag-sync measure=plv", {"fld": (54.7, 59.7)}),
    Search("lag-sync measure=correntropy pairs=wei-cw", {"fld": (56.7, 51.7)}),
    Search("lag-sync measure=kraskov-mi pairs=krusienski", {"fld": (53.8, 58.7)}, sensorimotor=False),
    Search("lag-sync measure=nonlinear-interdependence pairs=wang", {"fld": (52.2, 54.7)}),
    Search("lag-sync pairs=krusienski", {"fld": (54.2, 56.0)}, sensorimotor=False),
    Search("lag-sync pairs=wei-cw", {"fld": (54.7, 57.0)}),
    Search("lag-sync pairs=wang", {"fld": (55.3, 56.3)}),
    # Olcay's thesis, Tables 16, 22, 30, 31 and 26
    Search("short-lived", {"rbf-svm": (63.5, 65.3), "fld": (56.3, 61.0)}),
    Search("clusters", {"rbf-svm": (61.5, 64.0), "fld": (55.2, 57.3)}),
    Search("entropic", {"rbf-svm": (51.8, 65.0), "fld": (54.0, 60.7), "linear-svm": (53.3, 62.0)}),
    Search("entropic reference=none", {"rbf-svm": None}),
    Search("entropic measure=hjorth-activity", {"rbf-svm": (54.5, 60.7)}),
    Search("ar-entropy", {"fld": (55.2, 62.3)}),
    Search("ar-entropy measure=rms", {"fld": (53.3, 59.3)}),
    Search("csp window=0,4", {"rbf-svm": (60.1, 64.0), "fld": (53.8, 55.7), EDGE_FLD: (53.8, 55.7)}),
    # No figure under these protocols
    Search("csp", {"fld": None}),
    Search("riemann", {"logistic": None}),
    Search("granger-rcsp", {"lda": None}),
    Search("phase-lag", {"qda": None}),
    Search("phase-lag measure=wpli", {"qda": None}),
]


def fit_edge_fld(values, labels):
    """FLD with the lowest threshold of fewest training errors, which the thesis's text allows too."""
    weights = fisher_direction(values, labels)
    projected = values @ weights
    thresholds = np.sort(projected)
    best = thresholds[((projected > thresholds[:, None]) != labels).sum(axis=1).argmin()]
    return LinearScorer(
        weights=weights, bias=-best, centre=np.zeros_like(weights), spread=np.ones_like(weights)
    )


def score(search, protocol, runs):
    """For each classifier, one person's accuracy on each test run."""
    channels, train, test = PROTOCOLS[protocol]
    name, *settings = search.recipe.split()
    recipe = load_recipe(name, parse_settings(settings) | {"channels": channels})
    trials = prepare([runs[run] for run in train], recipe, Reading()).trials
    signal, decoder = validation.fit(recipe, trials, quietly)
    values = decoder.features((trials if signal is trials.signal else trials.with_signal(signal)).epochs)
    accuracies = {}
    for classifier in search.published:
        if classifier == EDGE_FLD:
            scorer = fit_edge_fld(values, trials.labels)
        else:
            scorer = fit_classifier(classifier, values, trials.labels, recipe.standardise)
        model = Model(signal=signal, decoder=decoder.model_copy(update={"scorer": scorer}))
        accuracies[classifier] = [np.mean([cue.correct for cue in predict(model, runs[run])]) for run in test]
    return accuracies


def score_person(person, searches, folder, cache):
    runs = {run: read_recording(folder / f"{person}{run}.edf") for run in ("R04", "R08", "R12")}
    saved = cache and cache / f"{person}.json"
    results = json.loads(saved.read_text()) if saved and saved.exists() else {}
    for search in searches:
        for protocol in PROTOCOLS:
            key = f"{search.recipe}, {protocol}"
            if key not in results and (search.sensorimotor or protocol != "sensorimotor"):
                results[key] = score(search, protocol, runs)
                if saved:
                    saved.with_suffix(".part").write_text(json.dumps(results))
                    saved.with_suffix(".part").replace(saved)
    print(person, "done", file=sys.stderr, flush=True)
    return results


def print_table(searches, people):
    print("| Recipe and settings | Classifier | R04 → R12 | R04 → R08+R12 | published ", end="")
    print("| R04+R08 → R12 | published | Sensorimotor |\n|---|---|--:|--:|--:|--:|--:|--:|")
    for search in searches:
        for classifier, published in search.published.items():
            one, two, central = (
                100 * np.mean([person[key][classifier] for person in people], axis=0)
                if (key := f"{search.recipe}, {protocol}") in people[0]
                else [None]
                for protocol in PROTOCOLS
            )
            theirs = published or (None, None)
            figures = (one[-1], one.mean(), theirs[0], two[0], theirs[1], central[0])
            cells = ("" if figure is None else f"{figure:.1f}" for figure in figures)
            print(f"| `{search.recipe}` | {classifier} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds S001R04.edf and the rest")
    parser.add_argument("--only", default="", help="just the rows whose recipe contains this text")
    parser.add_argument(
        "--cache", type=Path, help="keep results here and resume; empty it if the code changes"
    )
    parser.add_argument("--jobs", type=int, default=1, help="people at a time")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    searches = [search for search in SEARCHES if options.only in search.recipe]
    work = (delayed(score_person)(person, searches, options.folder, options.cache) for person in PEOPLE)
    print_table(searches, Parallel(options.jobs)(work))


if __name__ == "__main__":
    main()
