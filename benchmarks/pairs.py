"""The figures on rest pairs in docs/research.md.

    python benchmarks/pairs.py $BCI_STREAM_DATA

Each person's recommendation comes from their training recordings alone. A model for each pair is then scored
on the later ones, where a refusal counts as wrong.
"""

import argparse
import math
from functools import partial
from pathlib import Path

import harness
import numpy as np

from bci_stream import calibrate, predict, read_recording
from bci_stream.options import PAIRS

OPENBCI_CHANNELS = ("C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6")
OPENBCI = {"left": "2", "right": "3", "rest": "1", "channel_names": OPENBCI_CHANNELS}


def people(data):
    """Each person's name, files, how many of them train, and how to read them."""
    for name in ("P1", "P2", "P3", "P4"):
        files = sorted((data / "students").glob(f"{name}_*"))
        yield name, files, math.ceil(len(files) / 2), {}
    yield "OpenBCI", sorted((data / "openbci").glob("rec*.xdf")), 6, OPENBCI


def score(name, files, train, options):
    recordings = [read_recording(file) for file in files]
    fit = partial(calibrate, recordings[:train], **options)
    models = [fit(), *(fit(pair=pair, settings={"folds": 0}) for pair in PAIRS[1:])]
    later = [np.mean([cue.correct for cue in predict(model, recordings[train:])]) for model in models]
    summary = models[0].calibration
    scores = zip(summary.pairs, later, strict=True)
    cells = (f"{100 * pair.accuracy:.0f}, {100 * then:.0f}" for pair, then in scores)
    return name, *cells, summary.recommended_pair or "none"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="holds students/ and openbci/")
    rows = [score(*person) for person in people(parser.parse_args().data)]
    print("Each pair has its cross-validated %, then its % on the later recordings.\n")
    harness.table(("person", *PAIRS, "recommended"), rows)
