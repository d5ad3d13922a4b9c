"""The compiled levels, against their plain formulas."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.dsp import levels
from bci_stream.dsp.levels import Levels


def lower_median(values):
    return np.quantile(values, 0.5, axis=-1, method="lower")


def mixed_noise(random, channels):
    return random.standard_normal((100, channels)) @ random.standard_normal((channels, channels))


@given(st.integers(0, 999), st.integers(2, 24), st.integers(0, 3), st.sampled_from([1e-6, 1.0, 1e4]))
def test_levels_are_powers_of_differences(seed, count, dead, unit):
    random, before = np.random.default_rng(seed), Levels.unknown(count + dead)
    band = unit * mixed_noise(random, count + dead)
    alive = np.sort(random.permutation(count + dead)[:count])
    measured, live = before.measure(band, alive), band[:, alive]

    power = (live**2).mean(axis=0)
    apart = np.sort(((live[:, :, None] - live[:, None]) ** 2).mean(axis=0))  # each is nearest to itself
    distance = power if count < 3 else apart[:, 2 if count >= levels.MANY_CHANNELS else 1]
    usual = max(lower_median(distance), levels.SMALLEST_DISTANCE * lower_median(power))
    shape, nearest = before.shape.copy(), before.nearest.copy()
    shape[:, alive] = np.maximum(distance / usual, 0.25), lower_median(power) / power
    nearest[alive] = apart[:, 1]
    np.testing.assert_allclose(measured.overall, [usual, lower_median(power)])
    np.testing.assert_allclose(measured.shape, shape)
    np.testing.assert_allclose(measured.nearest, nearest)


@given(st.integers(0, 999), st.integers(1, 24), st.sampled_from([0.1, 1.0, 10.0]))
def test_excess_is_the_rise_over_the_usual_and_over_the_other_channels(seed, channels, gain):
    random, unknown, alive = np.random.default_rng(seed), Levels.unknown(channels), np.arange(channels)
    usual, now = (unknown.measure(size * mixed_noise(random, channels), alive) for size in (1, gain))
    rise = now.shape / usual.shape * [[min(now.overall[0] / usual.overall[0], 1)], [1]]
    limits = levels.LIMITS if channels >= levels.MANY_CHANNELS else levels.FEW_LIMITS
    np.testing.assert_allclose(
        now.excess(usual), rise / (limits * np.maximum(lower_median(rise), 1))[:, None]
    )
