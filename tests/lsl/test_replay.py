"""A long file is read while it plays."""

import threading

import numpy as np
import pylsl
from live import unique, wait_until
from recordings import writers

from bci_stream import read_recording
from bci_stream.cli.running import playing
from bci_stream.lsl.replay import Replay

SESSION = writers.simulated()


def test_every_sample_and_marker_comes_once_across_blocks(tmp_path, in_blocks):
    in_blocks(200)
    name, ended = unique(), threading.Event()
    replay = Replay(read_recording(writers.edf(tmp_path / "a.edf", SESSION)), name, 10, on_end=ended.set)
    inlets = [
        pylsl.StreamInlet(pylsl.resolve_byprop("name", each, timeout=20)[0])
        for each in (name, f"{name}-markers")
    ]
    for inlet in inlets:
        inlet.open_stream(20)
    with playing(replay):
        (samples, stamps), (cues, _) = (
            inlet.pull_chunk(20, count) for inlet, count in zip(inlets, (500, 4), strict=True)
        )
        wait_until(ended.is_set)
    np.testing.assert_array_equal(samples, SESSION.samples)
    np.testing.assert_allclose(np.diff(stamps), 1 / 1250, atol=1e-6)
    assert cues == [[code] for _, code in SESSION.markers]


def test_a_file_that_goes_while_it_plays_is_named(tmp_path, in_blocks, capsys):
    in_blocks(200)
    replay = Replay(read_recording(path := writers.edf(tmp_path / "a.edf", SESSION)), unique())
    path.unlink()
    with playing(replay):
        pass
    assert "a.edf can no longer be read" in capsys.readouterr().err
