"""What `serve` puts together, with no service started."""

from contextlib import nullcontext

import numpy as np

from bci_stream.cli import serve, serving
from bci_stream.options import Board, Decoding, Reading, Serving


def test_a_replay_has_the_markers_that_the_model_was_calibrated_on(simulated_model, tmp_path, monkeypatch):
    file, model, replayed = tmp_path / "two-columns.csv", tmp_path / "model.bci", []
    rows = np.hstack([np.random.default_rng(0).normal(size=(1000, 2)), np.zeros((1000, 2))])
    rows[[100, 300, 500, 700], 2], rows[[200, 600], 3] = (1, 2, 1, 2), (5, 6)
    np.savetxt(file, rows, delimiter=",", header="C3,C4,Marker,Trigger", comments="")
    simulated_model.model_copy(update={"left": ("5",), "right": ("6",)}).save(model)
    monkeypatch.setattr(serve, "until_interrupted", nullcontext)
    monkeypatch.setattr("bci_stream.service.server.Door", lambda serving: None)
    monkeypatch.setattr(serving, "replayer", lambda recording, *_: replayed.extend(recording.markers))
    monkeypatch.setattr(serving, "serve", lambda *arguments, **options: None)
    serve.run(Reading(rate=100), Board(), Decoding(), Serving(), model, replay=file)
    assert [marker.value for marker in replayed] == ["5", "6"]
