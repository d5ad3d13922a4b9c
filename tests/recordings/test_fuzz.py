"""A damaged file is read or refused with a message. It never raises anything else."""

import gzip
import random

import mne
import numpy as np
import pytest
from recordings import writers
from recordings.damage import mutated

from bci_stream.errors import InputError
from bci_stream.recordings.read import read_recording

ROUNDS = 40
SESSION = writers.simulated(rate=64, seconds=2)
TRIGGERED = SESSION.with_channel("Status", SESSION.pulses(3))
TABLES = {
    "events": "onset\tvalue\n0.5\tleft\n1.0\t770\n1.5\tn/a\n",
    "events by sample": "sample,trial_type,hand\n10,cue,left\n70.5,cue,right\n120,pause,n/a\n",
    "events by date": "onset,description\n2024-01-01 00:00:00.500,left\n2024-01-01 00:00:01.250,right\n",
    "events one-hot": "time (ms);left;right\n500;1;\n1000;0;1\n1500;0;0\n",
    "channels": "name\ttype\tstatus\nC3\tEEG\tgood\nCz\tEMG\tn/a\nC4\tEEG\tbad\n",
}


def packed(folder):
    (path := folder / "a.xdfz").write_bytes(gzip.compress(writers.xdf(folder / "a", SESSION).read_bytes()))
    return path


def epochs(folder):
    events = np.array([[64, 0, 1], [256, 0, 2]])
    data, info = SESSION.samples.reshape(2, 64, 3).mT * 1e-6, mne.create_info(SESSION.channels, 64, "eeg")
    mne.EpochsArray(data, info, events, verbose="error").save(path := folder / "a-epo.fif", verbose="error")
    return path


def marker_columns(folder):
    header = writers.xdf_header(3, "table", "Markers", 0, ("trial", "code"), "int32")
    rows = writers.xdf_samples(3, [100.2, 101.2], [(1, 769), (2, 770)], "<i4")
    return writers.xdf(
        folder / "a.xdf", writers.Session(SESSION.samples, SESSION.channels, 64, []), header, rows
    )


def one_hot(folder):
    lines = {hand: (SESSION.pulses(9) == code) * 1 for hand, code in (("left", 769), ("right", 770))}
    return writers.table(folder / "a.csv", {"time": SESSION.times, **writers.signals(SESSION), **lines})


LAYOUTS = {  # how each is written, and the suffix of the file that is damaged if it is another
    "packed": (packed, None),
    "epochs": (epochs, None),
    "marker columns": (marker_columns, None),
    "one-hot": (one_hot, None),
    "status": (lambda folder: writers.edf(folder / "a.bdf", TRIGGERED), None),
    "gaps": (lambda folder: writers.edf(folder / "a.edf", SESSION, starts=[1, 4]), None),
    "7.3": (lambda folder: writers.eeglab_7_3(folder / "a.set", SESSION), None),
    "vmrk": (lambda folder: writers.brainvision(folder / "a.vhdr", SESSION), ".vmrk"),
    "eeg": (lambda folder: writers.brainvision(folder / "a.vhdr", SESSION), ".eeg"),
    "fdt": (lambda folder: writers.eeglab(folder / "a.set", SESSION, fdt=True), ".fdt"),
}


def written(folder, name):
    """The file to open, and the one to damage."""
    if name in TABLES:
        (table := folder / f"a_{name.split()[0]}.tsv").write_text(TABLES[name])
        return writers.write(folder, "a.edf", SESSION), table
    write, suffix = LAYOUTS.get(name, (lambda folder: writers.write(folder, name, SESSION), None))
    path = write(folder)
    return path, path.with_suffix(suffix) if suffix else path


@pytest.mark.parametrize("name", [*writers.WRITERS, *TABLES, *LAYOUTS])
def test_damage_never_crashes_a_reader(tmp_path, in_blocks, name):
    (path, damaged), rng = written(tmp_path, name), random.Random(name)
    content, read = damaged.read_bytes(), 0
    assert read_recording(path, rate=64).markers or name == "channels"
    for number in range(ROUNDS):
        if number == ROUNDS // 2:
            in_blocks(150)  # from here on, as a long file is read
        damaged.write_bytes(mutated(content, rng))
        try:
            recording = read_recording(path, rate=rng.choice([None, 64]))
            samples = recording.samples
        except InputError as error:
            assert str(tmp_path) in str(error)
            continue
        read += 1
        assert samples.size and samples.shape == (len(recording.stamps), len(recording.channels))
        assert np.isfinite([*recording.stamps, *(marker.time for marker in recording.markers)]).all()
        assert 0 < recording.rate < np.inf
    assert read and (read < ROUNDS or name in LAYOUTS)
