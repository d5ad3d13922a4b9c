"""The judgement of a signal, and the rebuilding of a channel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from sklearn.linear_model import LinearRegression

from bci_stream.dsp.faults import Fault
from bci_stream.dsp.rebuild import Covariance, Filler
from bci_stream.dsp.survey import Survey, watch_for
from bci_stream.recordings.read import read_recording
from bci_stream.sources.montage import sensorimotor
from bci_stream.sources.simulation import SimulatedPerson

RATE, SECONDS = 250, 12
TURNS = 2 * np.pi * np.arange(SECONDS * RATE)[:, None] / RATE


def pink(white):
    return signal.lfilter([0.05, -0.096, 0.0506, -0.0044], [1, -2.495, 2.0173, -0.5222], white, axis=0)


NO_BRAIN = {
    "white": lambda white, phases: white,
    "white through the reference": lambda white, phases: white + 3 * white[::-1, :1],
    "white, mixed": lambda white, phases: white @ (np.eye(len(phases)) + np.cos(np.outer(phases, phases))),
    "pink": lambda white, phases: pink(white),
    "drift": lambda white, phases: white.cumsum(axis=0) + white + 1e4 * phases,
    "mains": lambda white, phases: np.sin(50.02 * TURNS + phases),
    "mains and noise": lambda white, phases: 100 * np.sin(60 * TURNS) + 20 * np.sin(180 * TURNS) + white,
    "sines": lambda white, phases: 20 * np.sin((8 + 3 * phases) * TURNS) + white,
    "square": lambda white, phases: 500 * signal.square(0.98 * TURNS) + white,
    "squares": lambda white, phases: 100 * signal.square(2 * TURNS + phases) + white,
    "sawtooth": lambda white, phases: 100 * signal.sawtooth(3 * TURNS + phases) + white,
}


def surveyed(samples, rate, picks=None):
    picks = picks or range(samples.shape[1])
    survey = Survey(len(picks))
    survey.add(samples, picks, rate)
    return survey


@pytest.mark.parametrize("channels", [3, 8])
@pytest.mark.parametrize("kind", NO_BRAIN)
def test_a_signal_with_no_brain_is_noticed(kind, channels):
    random = np.random.default_rng(channels)
    samples = NO_BRAIN[kind](random.standard_normal((len(TURNS), channels)), random.uniform(0, 6, channels))
    assert surveyed(samples, RATE).no_brain.total() >= SECONDS - 3


@pytest.mark.parametrize("picks", [range(4, 25), range(11, 18), (12, 14, 16), (12, 16)])
def test_the_simulated_person_passes(picks):
    survey = surveyed(SimulatedPerson().read(30 * 160), 160, picks)
    assert not survey.no_brain and not survey.share(Fault.INTERRUPTED).any()


@pytest.mark.parametrize(
    "name",
    ["physionet/S024R08.edf", "graz/B04_02_raw.fif", "students/P1_01_raw.fif", "students/P4_03_raw.fif"],
)
def test_noisy_and_band_passed_people_pass(data, name):
    recording = read_recording(data / name)
    picks = list(map(recording.channels.index, sensorimotor(recording.channels)))
    assert (
        surveyed(recording.samples[: round(120 * recording.rate)], recording.rate, picks).no_brain.total()
        <= 1
    )


@settings(max_examples=10)
@given(st.lists(st.integers(0, 3000), max_size=40), st.sampled_from([160, 500]), st.integers(0, 99))
def test_verdicts_do_not_depend_on_chunks(cuts, rate, seed):
    random, samples = np.random.default_rng(seed), SimulatedPerson().read(3000)[:, 10:18]
    for value in (np.nan, 0, 1e3, 1e9):
        start = random.integers(3000)
        samples[start : start + random.integers(1, 300), random.integers(8)] = value

    def verdicts(places):
        watch, chunks = (
            watch_for(range(8), rate),
            np.split(samples, sorted({*places, *range(0, 3000, 2 * rate)})),
        )
        return [(each.faults.tolist(), *each[1:]) for chunk in chunks for each in watch.write(chunk)[1]]

    assert verdicts(cuts) == verdicts([])


def test_zeros_from_a_driver_are_bridged_like_invalid_samples():
    samples, watch = SimulatedPerson().read(320)[:, 10:18] + 50_000, watch_for(range(8), 160)
    samples[200:236] = 0
    held, (_, verdict) = watch.write(samples)
    assert np.abs(held).max() < 500 and (verdict.faults == Fault.INTERRUPTED).all()


def test_a_rebuilt_channel_is_its_regression_plus_noise_of_the_usual_power():
    random, bad = np.random.default_rng(0), np.array([False, True, False, False, True])
    signals = (np.eye(5) + 0.3 * random.standard_normal((5, 5))) @ random.standard_normal((1, 5, 4000))
    usual = Covariance.first(signals @ signals.mT, guessed=False)
    expected = LinearRegression(fit_intercept=False).fit(signals[0, ~bad].T, signals[0, bad].T)
    quiet = usual.rebuild(signals, bad, np.zeros((1, 2, 4000)))
    np.testing.assert_allclose(quiet[0, bad], expected.predict(signals[0, ~bad].T).T, atol=0.05)
    rebuilt = usual.rebuild(signals, bad, Filler(((8.0, 30.0),), 160, 4)(bad, 0, 4000))
    np.testing.assert_allclose(np.cov(rebuilt[0]), np.cov(signals[0]), atol=0.1)
    dead = np.where(bad[:, None], 0, signals)
    np.testing.assert_allclose(usual.moved(dead, bad).matrices, usual.matrices, atol=0.01)


def test_a_partial_bridge_is_found_when_it_forms_and_stays_found():
    samples = SimulatedPerson().read(80 * 160)[:, 10:18]
    samples[1600:, 2] = 0.9 * samples[1600:, 3] + 0.1 * samples[1600:, 2]
    survey = surveyed(samples, 160)
    assert (survey.share() > 0.8).tolist() == [index in (2, 3) for index in range(8)]
    assert survey.commonest(2) == Fault.BRIDGED
