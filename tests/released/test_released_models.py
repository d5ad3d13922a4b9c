"""Models that a release saved must open, and decide the same, in every later one.

Each numbered folder holds a model of each recipe, fitted to simulated EEG. Never save them again.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from bci_stream import Engine, load_model

FILES = sorted(Path(__file__).parent.glob("*/*.bci"))
assert FILES


def probability_of_left(model):
    engine = Engine(model, any_signal=True)  # white noise is otherwise refused
    engine.cue(5.0)
    noise = np.random.RandomState(0).standard_normal((2000, len(model.signal.channels)))  # a frozen stream
    (decision,) = engine.push(noise)
    return decision.probabilities.left


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_a_released_model_decides_as_it_did(file):
    expected = json.loads(file.with_name("probabilities.json").read_text())[file.stem]
    assert probability_of_left(load_model(file)) == pytest.approx(expected, abs=1e-4)
