"""A source means the same live and in a file."""

from random import Random

import numpy as np
import pytest
from lsl.drawn import BEGAN, IN_EEG, PERSON, STREAMS, draw_source, save, serve

from bci_stream.engine.predict import predict_recordings
from bci_stream.lsl.acquisition import Link, Source
from bci_stream.options import Decoding, Reading
from bci_stream.recordings.read import open_recording
from bci_stream.service.pipeline import Pipeline
from bci_stream.service.recording import RecordingListener
from bci_stream.sources.columns import for_model
from bci_stream.sources.montage import find_channels, name_channels
from bci_stream.sources.simulation import CHANNELS

HANDS = [hand for _, hand in PERSON.markers]


@pytest.mark.parametrize("cues", [*STREAMS, *IN_EEG])
@pytest.mark.parametrize("seed", range(2))
def test_live_and_file_give_the_same_channels_cues_and_decisions(simulated_model, tmp_path, cues, seed):
    source = draw_source(Random(f"{cues} {seed}"), cues)
    model = simulated_model.named(source.reading.channel_names)
    reading = for_model(source.reading, model.markers, ())
    recording = open_recording(save(source, tmp_path / "a.xdf"), reading)
    from_file = predict_recordings(model, [recording], reading, Decoding())
    pipeline, events = serve(source, simulated_model)

    live_names = name_channels(pipeline.source.labels, reading.channel_names)
    assert find_channels(CHANNELS, live_names) == source.places
    sent = np.concatenate([rows for _, rows, _ in source.eeg.chunks])
    assert np.array_equal(
        recording.samples[:, find_channels(CHANNELS, recording.channels)], sent[:, source.places]
    )
    assert set(recording.left_out) == set(pipeline.source.left_out)

    live_cues, live = ([event for event in events if event.type == kind] for kind in ("cue", "decision"))
    assert [cue.target for cue in live_cues] == [each.truth for each in from_file] == HANDS
    first = source.eeg.chunks[0]  # a file's time counts from its first stamp
    origin = first[0] - 0.002 - np.ptp(first[2])
    tolerance = 1e-6 if source.exact else np.diff([at for at, *_ in source.eeg.chunks[:2]])[0] + 0.01
    file_times = [each.decision.cue_time for each in from_file]
    assert [cue.cue_time - origin for cue in live_cues] == pytest.approx(file_times, abs=tolerance)
    assert origin - BEGAN < 0.3

    for decision, (_, other, _) in zip(live, from_file, strict=True):
        assert bool(decision.label) == bool(other.label)
        if decision.label:
            near = pytest.approx(other.probabilities.left, abs=1e-6 if source.exact else 0.25)
            assert decision.probabilities.left == near
    assert sum(bool(decision.label) for decision in live) >= 3


def test_the_status_names_the_column_that_was_taken(simulated_model):
    pipeline, _ = serve(draw_source(Random(0), "response first"), simulated_model)
    note = "In the stream 'cues', taking cues from column 'side', not from 'response'. Choose another with"
    assert note in " ".join(pipeline.status.warnings)


def test_a_headset_with_nothing_over_the_hands_areas_is_warned_of():
    pipeline = Pipeline(None, Reading(), Decoding())
    for labels, warned in ((("FC5", "F3", "F4", "FC6", "T7", "T8"), True), (("C3", "Cz", "C4"), False)):
        pipeline.connect(Source("amp", "lab", 128.0, labels))
        pipeline.tick(Link("streaming"))
        assert any("no C3 or C4" in warning for warning in pipeline.status.warnings) == warned


def test_a_recording_keeps_what_the_stream_declared_of_its_channels(tmp_path):
    listener = RecordingListener(path := tmp_path / "a.xdf")
    listener.begin(Source("amp", "lab", 100.0, ("C3", "C4", "DIN"), types=("EEG", "EMG", "stim")), None)
    listener.eeg(np.c_[PERSON.samples[:100, :2], np.arange(100) == 60], np.arange(100) / 100)
    listener.close()
    recording = open_recording(path, Reading())
    assert (recording.left_out, recording.markers) == ({"C4": "typed EMG"}, ((0.6, "1"),))


def test_a_stream_at_another_rate_has_a_status_before_its_first_sample(simulated_model):
    pipeline = Pipeline(simulated_model, Reading(), Decoding())
    pipeline.connect(Source("amp", "lab", 250.0, CHANNELS))
    pipeline.tick(Link("waiting"))
    assert (pipeline.status.eeg.rate, pipeline.status.bad_channels) == (250, {})
