"""`progress` events and early decisions, on simulated EEG."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_stream import Decision, Engine, predict
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

RECORDING = simulate(4, seed=5)


def feed(model, samples=RECORDING.samples, cuts=(), **options):
    engine = Engine(model, CHANNELS, RATE, **options)
    for marker in RECORDING.markers:
        engine.cue(marker.time)
    return [event for chunk in np.split(samples, cuts) for event in engine.push(chunk)]


def decisions(events):
    return [event.model_copy(update={"seq": 0}) for event in events if isinstance(event, Decision)]


def test_progress_leads_up_to_each_decision_and_changes_none(simulated_model):
    events = feed(simulated_model, progress=True)
    assert decisions(events) == decisions(feed(simulated_model))
    for cue_id, marker in enumerate(RECORDING.markers, 1):
        *looks, decision = (event for event in events if event.cue_id == cue_id)
        assert [look.elapsed for look in looks] == pytest.approx(np.arange(1, 4, 0.25))
        assert all(look.probabilities.left + look.probabilities.right == pytest.approx(1) for look in looks)
        assert getattr(looks[-1].probabilities, marker.value) > 0.5 and decision.label == marker.value


@settings(max_examples=8)
@given(st.floats(0.51, 0.9999), st.lists(st.integers(0, len(RECORDING.stamps)), max_size=100).map(sorted))
def test_a_cue_gets_one_decision_however_the_chunks_fall(simulated_model, confidence, cuts):
    events = feed(simulated_model, cuts=cuts, progress=True, confidence=confidence)
    assert events == feed(simulated_model, progress=True, confidence=confidence)
    for cue_id in range(1, 5):
        *looks, decision = (event for event in events if event.cue_id == cue_id)
        assert isinstance(decision, Decision) and not decisions(looks)
        assert all(1 - confidence < look.probabilities.left < confidence for look in looks)
        whole = decision.window_end - decision.cue_time > 3.9
        assert whole or getattr(decision.probabilities, decision.label) >= confidence


def test_an_early_decision_comes_with_its_last_sample(simulated_model):
    first = feed(simulated_model, confidence=0.6)[0]
    assert first.window_end - first.cue_time < 3
    stop = round(first.window_end * RATE) + 1
    assert feed(simulated_model, RECORDING.samples[:stop], confidence=0.6) == [first]
    assert feed(simulated_model, RECORDING.samples[: stop - 1], confidence=0.6) == []


def test_more_confidence_takes_more_time(simulated_model):
    ends = np.array(
        [
            [each.decision.window_end for each in predict(simulated_model, RECORDING, confidence=confidence)]
            for confidence in (0.55, 0.9, None)
        ]
    )
    assert (np.diff(ends, axis=0) >= 0).all() and (np.diff(ends.sum(axis=1)) > 0).all()
