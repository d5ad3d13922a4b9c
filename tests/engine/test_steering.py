from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import fractional_matrix_power, logm

from bci_stream import Engine, InputError, load_model, population_model
from bci_stream.decoding.covariance import SHRINKAGE, covariance
from bci_stream.decoding.steering import SteeringDecoder
from bci_stream.engine.steering import SteeringEngine
from bci_stream.sources.simulation import CHANNELS, RATE, SimulatedPerson, simulate

RELEASED = Path(__file__).parents[1] / "released" / "1"
SIGNAL = SimulatedPerson(3).read(round(12 * RATE))


@pytest.fixture(scope="module")
def population():
    return population_model(CHANNELS)


def values(events):
    return np.array([np.nan if event.value is None else event.value for event in events])


@pytest.mark.parametrize("file", [None, "default.bci", "csp.bci"])
def test_it_points_to_the_imagined_hand_with_any_model(population, file):
    recording = simulate(10, seed=5)
    model = load_model(RELEASED / file) if file else population
    events = SteeringEngine(model, CHANNELS).push(recording.samples)
    times, steered = np.array([event.time for event in events]), values(events)
    toward = [
        steered[(times >= time + 2) & (times < time + 4)] * (1 if hand == "right" else -1)
        for time, hand in recording.markers
    ]
    assert np.mean(np.concatenate(toward) > 0) > 0.85
    assert np.diff(times).max() < 0.1


def test_at_rest_it_stays_near_the_middle(population):
    steered = values(SteeringEngine(population, CHANNELS).push(SimulatedPerson(6).read(round(90 * RATE))))
    assert abs(np.nanmean(steered)) < 0.1 and np.nanstd(steered) < 0.3


def test_the_score_is_the_mean_weight_on_the_tangent(population):
    decoder, reference = SteeringDecoder.of(population), population.decoder.reference
    slot = covariance(np.random.default_rng(0).standard_normal(decoder.signal.shape))
    weights, expected = population.decoder.weights.mean(axis=0), 0.0
    for band, identity in enumerate([np.eye(slot.shape[-1])] * len(slot)):
        root = fractional_matrix_power(reference[band], -0.5)
        white = root @ slot[band] @ root
        logs = logm(white / white.diagonal().mean() + SHRINKAGE * identity)
        expected += np.sum(weights[band] * (logs - logs.diagonal().mean() * identity))
    assert decoder.score(slot, decoder.centre) == pytest.approx(expected / np.linalg.norm(weights))


@settings(max_examples=5)
@given(st.lists(st.integers(0, len(SIGNAL)), max_size=40), st.sampled_from([1.0, 1e-6]))
def test_neither_chunks_nor_unit_matter(population, cuts, unit):
    whole, engine = SteeringEngine(population, CHANNELS).push(SIGNAL), SteeringEngine(population, CHANNELS)
    edges = [0, *sorted(cuts), len(SIGNAL)]
    parts = [event for start, stop in pairwise(edges) for event in engine.push(unit * SIGNAL[start:stop])]
    assert [(event.time, event.reason) for event in parts] == [(event.time, event.reason) for event in whole]
    np.testing.assert_allclose(values(parts), values(whole), atol=1e-4)


@pytest.mark.parametrize("fault", [0.0, np.nan])
def test_an_unusable_signal_gives_null_with_a_reason_and_then_recovers(population, fault):
    samples = SIGNAL.copy()
    samples[round(4 * RATE) : round(7 * RATE)] = fault
    events = SteeringEngine(population, CHANNELS).push(samples)
    during = [event for event in events if 5.5 < event.time < 7]
    assert len(during) >= 15 and all(event.value is None and event.reason for event in during)
    assert events[-1].value is not None and events[-1].reason is None


def test_following_the_cued_engine_gives_the_same_events(population):
    samples, stamps = SIGNAL.copy(), np.arange(len(SIGNAL)) / RATE
    samples[round(3 * RATE) : round(5 * RATE), CHANNELS.index("C1")] = 0
    stamps[round(7 * RATE) :] -= 100  # the clock steps back, which replaces the frontend
    cued, own, follower = Engine(population, CHANNELS), *(SteeringEngine(population, CHANNELS) for _ in "ab")
    assert follower.can_follow(cued.frontend)
    mended = False
    for chunk in zip(np.split(samples, 48), np.split(stamps, 48), strict=True):
        cued.push(*chunk)
        events = follower.follow(cued.frontend)
        assert events == own.push(*chunk)
        mended |= any(event.mended for event in events)
    assert mended


def test_it_does_not_follow_an_engine_that_filters_otherwise():
    model = load_model(RELEASED / "csp.bci")
    assert not SteeringEngine(model, CHANNELS).can_follow(Engine(model, CHANNELS).frontend)


def test_a_model_that_cannot_steer_says_why(population):
    with pytest.raises(InputError, match="both hands"):
        SteeringDecoder.of(population.model_copy(update={"pair": "rest-right"}))
    other = load_model(RELEASED / "csp.bci")
    unnamed = other.signal.changed(channels=tuple(f"Ch{n}" for n in range(len(other.signal.channels))))
    with pytest.raises(InputError, match="`default` recipe"):
        SteeringDecoder.of(other.model_copy(update={"signal": unnamed}))
