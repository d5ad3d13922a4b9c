"""What every synchrony measure promises, whatever its formula."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from bci_stream.errors import InputError
from bci_stream.measures.registry import MEASURES, get_measure

RATE, SAMPLES = 160.0, 96
KEEP_THE_MEAN = {"cosine", "cross-correlation"}
KEEP_THE_UNIT = {"cross-correlation", "correntropy"}
BLIND_TO_ZERO_LAG = {"pli", "wpli"}

every_measure = pytest.mark.parametrize("name", MEASURES)


def rhythm(*shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=(*shape[:-1], shape[-1] + 50))
    return sosfilt(butter(2, (8, 30), "bandpass", fs=RATE, output="sos"), noise)[..., 50:] * 2


def value(name, x, y):
    return MEASURES[name].at([[x, y]], [[0, 1, 0, 0, len(x)]], RATE)[0, 0]


def hard_signals():
    x, y = rhythm(2, SAMPLES)
    spike, ramp = np.eye(SAMPLES)[40], np.arange(SAMPLES, dtype=float)
    return [x, -x, y, np.round(x), np.sign(y), spike, x + 1e6 * spike, ramp, ramp % 2, x + 1e5, 1e-6 * y]


@every_measure
def test_values_are_finite_and_in_range_on_ties_spikes_and_offsets(name):
    measure, signals = MEASURES[name], hard_signals()
    pairs = np.column_stack(np.triu_indices(len(signals)))
    values = measure.at([signals], [[i, j, 0, 0, SAMPLES] for i, j in pairs], RATE)
    searched = measure.lag_profile([signals], pairs, 0, RATE)
    low, high = measure.bounds
    assert np.isfinite(values).all() and np.isfinite(searched).all()
    assert low <= values.min() and values.max() <= high
    assert low - 1e-5 <= searched.min() and searched.max() <= high + 1e-5


@every_measure
def test_symmetry_is_as_declared(name):
    x, y = rhythm(2, SAMPLES)
    forth, back = MEASURES[name].at([[x, x + y]], [[0, 1, 3, 10, 70], [1, 0, -3, 13, 70]], RATE)[0]
    assert (abs(forth - back) < 1e-5) == MEASURES[name].symmetric


@every_measure
def test_a_flat_channel_gives_the_neutral_value(name):
    measure, x = MEASURES[name], rhythm(SAMPLES)
    flat = np.full(SAMPLES, 0.0 if name in KEEP_THE_MEAN else 0.1)
    assert value(name, x, flat) == value(name, flat, x) == value(name, flat, flat) == measure.neutral
    assert measure.lag_profile([[x, flat]], [[0, 1], [1, 0]], 2, RATE) == pytest.approx(measure.neutral)


@every_measure
def test_a_flat_stretch_gives_a_number(name):
    trials = rhythm(1, 2, SAMPLES)
    trials[0, 0, :40] = 0
    trials[0, 1, 5:45] = 3
    assert np.isfinite(MEASURES[name].at(trials, [[0, 1, 0, 5, 30], [1, 0, 0, 0, 30]], RATE)).all()
    assert np.isfinite(MEASURES[name].sliding_map(trials, [[0, 1]], 0, 30, 8, RATE)).all()


@every_measure
def test_short_input_gives_the_neutral_value_then_a_number(name):
    measure = MEASURES[name]
    for samples in {1, measure.shortest - 1, measure.shortest, measure.shortest + 1}:
        x, y = rhythm(2, samples)
        found = value(name, x, y), measure.lag_profile([[x, y]], [[0, 1]], 0, RATE)[0, 0]
        assert np.isfinite(found).all()
        assert samples >= measure.shortest or found == pytest.approx([measure.neutral] * 2)


@every_measure
def test_invalid_samples_never_give_a_number(name):
    x, y = rhythm(2, SAMPLES)
    x[7] = np.nan
    with pytest.raises(InputError, match="NaN"):
        MEASURES[name].lag_profile([[x, y]], [[0, 1]], 1, RATE)
    with pytest.raises(InputError, match="NaN"):
        value(name, x, y)


@pytest.mark.parametrize("name", [name for name in MEASURES if name not in KEEP_THE_UNIT])
def test_volts_and_microvolts_give_the_same_value(name):
    x, y = rhythm(2, SAMPLES)
    assert value(name, 1e-6 * x, 1e-6 * (x + y)) == pytest.approx(value(name, x, x + y), abs=1e-4)


@every_measure
def test_a_delayed_copy_scores_above_a_stranger_at_its_lag(name):
    source, stranger, noise = rhythm(3, 4, 2 * SAMPLES + 5)
    trials = np.stack([source[:, 5:], (source + 0.1 * noise)[:, :-5], stranger[:, 5:]], axis=1)
    lag = 3 if name in BLIND_TO_ZERO_LAG else 5
    timings = [[0, 1, lag, 0, 2 * SAMPLES], [0, 2, lag, 0, 2 * SAMPLES], [0, 1, -20, 0, 2 * SAMPLES]]
    copy, other, wrong_lag = MEASURES[name].at(trials, timings, RATE).mean(axis=0)
    assert copy > max(other, wrong_lag)


@every_measure
@pytest.mark.parametrize(("window", "starts"), [(48, 1), (42, 7), (24, 4)])
def test_a_search_is_the_mean_of_single_values(name, window, starts):
    measure, trials = MEASURES[name], rhythm(2, 2, 48)
    timings = [[1, 0, lag, start, window] for lag in range(-2, 3) for start in range(starts)]
    expected = measure.at(trials, timings, RATE).mean(axis=0).reshape(1, 5, starts)
    assert measure.sliding_map(trials, [[1, 0]], 2, window, starts, RATE) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("name", ["cosine", "coherence"])
@pytest.mark.parametrize(
    "timing", [[0, 2, 0, 0, 8], [-1, 0, 0, 0, 8], [0, 1, 8, 0, 8], [0, 1, 0, 1, 8], [0, 1, 0, 0, 0], [0, 1]]
)
def test_timings_outside_the_trial_are_refused(name, timing):
    with pytest.raises(InputError, match="timings"):
        MEASURES[name].at(rhythm(1, 2, 8), [timing], RATE)


def test_searches_outside_the_trial_are_refused():
    measure, trials = MEASURES["cosine"], rhythm(1, 2, 8)
    with pytest.raises(InputError, match="shorter lag"):
        measure.lag_profile(trials, [[0, 1]], 8, RATE)
    with pytest.raises(InputError, match="shorter window"):
        measure.sliding_map(trials, [[0, 1]], 1, 6, 4, RATE)
    with pytest.raises(InputError, match="trials, channels, samples"):
        measure.lag_profile(trials[0], [[0, 1]], 1, RATE)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=r"'pvl'.*plv"):
        get_measure("pvl")
