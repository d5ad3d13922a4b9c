"""Faults to add to a real recording in µV, and simulated signals with no brain in them.

Every electrode, time, gain and phase is drawn from the generator that is passed in.
"""

from dataclasses import replace

import numpy as np

from bci_stream.sources.montage import position


def _any(recording, random):
    return random.integers(len(recording.channels))


def _hand(recording, random):
    return recording.channels.index(random.choice(["C3", "C4"]))


def _every(recording, random, period, length):
    """The samples in one stretch of `length` seconds, placed at random in each `period`."""
    turns = (recording.stamps // period).astype(int)
    since = recording.stamps % period - random.uniform(0, period - length, turns[-1] + 1)[turns]
    return (since >= 0) & (since < length)


def _with(recording, where, values, add=False):
    samples = recording.samples.astype(float)
    samples[where] = values + samples[where] if add else values
    return replace(recording, samples=samples)


def flat(recording, random, channel=None):
    return _with(recording, np.s_[:, _any(recording, random) if channel is None else channel], 0.0)


def absent(recording, random):
    kept = np.delete(np.arange(len(recording.channels)), _any(recording, random))
    channels = tuple(recording.channels[index] for index in kept)
    return replace(recording, samples=recording.samples[:, kept], channels=channels)


def invalid(recording, random):
    return _with(recording, _every(recording, random, 3, 0.05), np.nan)


def lost(recording, random):
    kept = ~_every(recording, random, 3, 0.2)
    return replace(recording, samples=recording.samples[kept], stamps=recording.stamps[kept])


def loose(recording, random, channel=None, size=150):
    noise = size * random.standard_normal(len(recording.stamps)) * _every(recording, random, 18, 6)
    return _with(recording, np.s_[:, _hand(recording, random) if channel is None else channel], noise, True)


def pops(recording, random):
    since = recording.stamps[:, None] - random.uniform(0, recording.duration, 40)
    steps = (since >= 0) * np.exp(-np.abs(since) / 0.2) @ random.choice([-1500, 1500], 40)
    return _with(recording, np.s_[:, _hand(recording, random)], steps, True)


def two_bad(recording, random):
    first, second = random.choice(len(recording.channels), 2, replace=False)
    return loose(flat(recording, random, first), random, second)


def bridged(recording, random):
    places = np.array([position(name) for name in recording.channels])
    pair = np.argsort(np.linalg.norm(places - places[_hand(recording, random)], axis=1))[:2]
    shared = recording.samples[:, pair].mean(axis=1, keepdims=True)
    return _with(recording, np.s_[:, pair], shared + 0.2 * random.standard_normal((len(shared), 2)))


def humming(recording, random):
    hum = 1000 * np.sin(2 * np.pi * (50 + random.uniform(-0.1, 0.1)) * recording.stamps)
    return _with(recording, np.s_[:, _hand(recording, random)], hum, True)


def movements(recording, random):
    moving = _every(recording, random, 10, 0.5)
    return _with(recording, moving, 150 * random.standard_normal(recording.samples[moving].shape), True)


FAULTS = {
    "one channel flat": flat,
    "one channel absent": absent,
    "50 ms of NaN in every 3 s": invalid,
    "0.2 s lost in every 3 s": lost,
    "C3 or C4 loose (150 µV for 6 s in every 18)": loose,
    "40 pops of 1.5 mV at C3 or C4": pops,
    "two channels bad, one flat and one loose": two_bad,
    "C3 or C4 bridged": bridged,
    "1 mV of mains at C3 or C4": humming,
    "150 µV on all channels for 0.5 s in every 10": movements,
}


def coloured(random, shape, exponent):
    """Noise of power 1 whose spectrum falls as the frequency to this power."""
    spectrum = np.fft.rfft(random.standard_normal(shape), axis=0)
    noise = np.fft.irfft(spectrum * np.arange(1, len(spectrum) + 1)[:, None] ** (-exponent / 2), shape[0], 0)
    return noise / noise.std(axis=0)


def brainless(random, stamps, channels):
    """Each kind of signal with no brain in it, as (samples, channels)."""
    shape, turns = (len(stamps), channels), 2 * np.pi * stamps[:, None]
    gains, phases = random.uniform(0.5, 2, channels), random.uniform(0, 2 * np.pi, channels)
    white, pink, drift = (coloured(random, shape, exponent) for exponent in (0, 1, 2))
    mains = turns * (random.choice([50, 60]) + random.uniform(-0.1, 0.1))
    hum = gains * sum(np.sin(order * (mains + phases / 10)) / order**2 for order in (1, 2, 3, 5))
    shared = coloured(random, (len(stamps), 1), 1)
    return {
        "white noise": 20 * gains * white,
        "pink noise": 20 * gains * pink,
        "drifting amplifier noise": 200 * drift + white,
        "mains alone": 100 * gains * np.sin(mains + phases),
        "mains with harmonics": 100 * hum + white,
        "a sine test signal": 50 * gains * np.sin(random.uniform(5, 30) * turns) + white,
        "a square test signal": 1000 * gains * np.sign(np.sin(random.uniform(0.5, 4) * turns)) + white,
        "a headset on the table": 300 * hum * (1 + drift / 10) + 100 * drift + 3 * (pink + shared) + white,
        "pink noise, mostly shared through the reference": 10 * pink + 20 * gains * shared,
    }
