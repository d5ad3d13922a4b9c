"""A damaged file is read or refused with a message. It never raises anything else."""

import random

import numpy as np
import pytest
from recordings import writers
from recordings.damage import mutated

from bci_stream.errors import InputError
from bci_stream.recordings.read import read_recording

ROUNDS = 40


@pytest.mark.parametrize("name", [*writers.WRITERS, "a_events.tsv"])
def test_damage_never_crashes_a_reader(tmp_path, name):
    session, rng = writers.simulated(rate=64, seconds=2), random.Random(name)
    path = writers.write(tmp_path, name if name in writers.WRITERS else "a.edf", session)
    damaged = tmp_path / name
    content = damaged.read_bytes() if damaged == path else b"onset\tvalue\n0.5\tleft\n1.0\t770\n1.5\tn/a\n"
    read = 0
    for _ in range(ROUNDS):
        damaged.write_bytes(mutated(content, rng))
        try:
            recording = read_recording(path, rate=rng.choice([None, 64]))
        except InputError as error:
            assert str(tmp_path) in str(error)
            continue
        read += 1
        assert recording.samples.shape == (len(recording.stamps), len(recording.channels))
        assert recording.samples.size
        assert np.isfinite([*recording.stamps, *(marker.time for marker in recording.markers)]).all()
        assert 0 < recording.rate < np.inf
    assert 0 < read < ROUNDS
