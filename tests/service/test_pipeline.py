"""The pipeline and its listeners, with no socket."""

import numpy as np
import pytest

from bci_stream.lsl.acquisition import Link, Source
from bci_stream.options import Decoding, Reading
from bci_stream.recordings.read import read_recording
from bci_stream.service.listener import Listener
from bci_stream.service.pipeline import Pipeline
from bci_stream.service.recording import RecordingListener
from bci_stream.service.uncued import SteeringListener
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

SOURCE = Source("amp", "lab", RATE, CHANNELS)


def fail(*arguments):
    raise ZeroDivisionError


def test_an_output_that_fails_is_switched_off_and_named_in_the_status():
    pipeline, output = Pipeline(None, Reading(), Decoding()), Listener()
    output.begin, pipeline.listeners = fail, (output,)
    pipeline.connect(SOURCE)
    pipeline.tick(Link("streaming"))
    assert not pipeline.listeners
    assert "Listener failed, and is switched off." in pipeline.status.warnings


def test_steering_that_fails_is_a_failure_of_decoding():
    pipeline = Pipeline(None, Reading(), Decoding())
    pipeline.listeners = (steering := SteeringListener(pipeline),)
    pipeline.connect(SOURCE)
    steering.eeg = fail
    with pytest.raises(ZeroDivisionError):
        pipeline.push(np.ones((1, len(CHANNELS))), np.zeros(1))
    assert pipeline.listeners == (steering,)


def test_what_was_learned_outlasts_a_change_of_model():
    recording, pipeline = simulate(2, seed=5), Pipeline(None, Reading(), Decoding(learn=True))
    pipeline.connect(SOURCE)
    began = pipeline.clock()
    for time, hand in recording.markers:
        pipeline.cue(began + time, hand)
    pipeline.push(recording.samples, began + recording.stamps)
    pipeline.use_model(None)
    assert pipeline.decoder.learned_model().taught == 2


@pytest.mark.parametrize(
    ("labels", "saved"),
    [
        (("Counter", "", "", "", ""), ("C3", "other3", "C4", "other5")),
        (("Counter", "Cz", "FC3", "FC4", "Pz"), ("Cz", "FC3", "FC4", "Pz")),
    ],
)
def test_a_recording_keeps_the_names_given_to_an_unlabelled_source(tmp_path, labels, saved):
    listener = RecordingListener(tmp_path / "a.xdf", channel_names=("C3", "", "C4"))
    listener.begin(SOURCE._replace(labels=labels), None)
    listener.eeg(np.random.default_rng(0).normal(size=(200, 5)), np.arange(200) / RATE)
    listener.close()
    assert read_recording(tmp_path / "a.xdf").channels[-4:] == saved
