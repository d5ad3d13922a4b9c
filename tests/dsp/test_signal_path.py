import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bci_stream.dsp.design import band_delays, design
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.resample import Resampler
from bci_stream.dsp.ring import Ring

BANDS = ((8.0, 13.0), (13.0, 30.0))
cuts = st.lists(st.integers(0, 600), max_size=12).map(sorted)


def noise(samples=600, channels=3):
    return np.random.default_rng(0).standard_normal((samples, channels))


@given(cuts)
def test_the_filter_bank_is_scipys_however_it_is_fed(places):
    bank = FilterBank(BANDS, 250, 4, 3)
    ours = np.concatenate([bank(chunk) for chunk in np.split(noise(), places)])
    for index, band in enumerate(BANDS):
        reference = signal.sosfilt(signal.butter(4, band, "bandpass", output="sos", fs=250), noise(), 0)
        for mains in (50, 60):
            reference = signal.lfilter(*signal.iirnotch(mains, 12, fs=250), reference, 0)
        np.testing.assert_allclose(ours[:, index], reference, atol=1e-10)


@given(st.floats(0.1, 20), st.floats(1, 11), st.sampled_from([64, 125, 160, 2000]), st.integers(1, 8))
def test_any_design_has_scipys_response(low, width, rate, order):
    band, frequencies = (low, low + width), np.linspace(0.05, 31.5, 200)
    _, ours = signal.sosfreqz(design([band], rate, order)[0, :order], frequencies, fs=rate)
    reference = signal.butter(order, band, "bandpass", output="zpk", fs=rate)
    np.testing.assert_allclose(ours, signal.freqz_zpk(*reference, frequencies, fs=rate)[1], atol=1e-7)


def test_the_stated_delay_is_that_of_a_burst():
    times = np.arange(2500) / 250
    burst = np.exp(-(((times - 5) / 0.7) ** 2)) * np.sin(2 * np.pi * np.sqrt(8 * 13) * times)
    power = signal.sosfilt(design(BANDS, 250, 4)[0], burst) ** 2
    assert band_delays(BANDS, 250, 4)[0] == pytest.approx(times @ power / power.sum() - 5, abs=0.005)


@pytest.mark.parametrize("source", [125, 250, 256, 500, 1000, 2048])
def test_resampling_keeps_a_tone_in_place(source):
    resampler = Resampler(source, 160, 1)
    out = resampler(np.sin(2 * np.pi * 20 * np.arange(2 * source) / source)[:, None] + 5e4)[:, 0] - 5e4
    expected = np.sin(2 * np.pi * 20 * (np.arange(320) / 160 - resampler.delay / source))
    np.testing.assert_allclose(out[40:], expected[40:], atol=0.01)


def test_resampling_removes_what_would_alias():
    folds_to_20_hz = np.sin(2 * np.pi * 140 * np.arange(2000) / 1000)[:, None]
    assert np.abs(Resampler(1000, 160, 1)(folds_to_20_hz)[40:]).max() < 0.01


@given(cuts, st.sampled_from([125, 500, 512]))
def test_resampling_is_causal_and_the_same_for_any_chunks(places, source):
    resampler, whole = Resampler(source, 160, 3), Resampler(source, 160, 3)(noise())
    assert np.array_equal(np.concatenate([resampler(chunk) for chunk in np.split(noise(), places)]), whole)
    assert resampler.source_of(len(whole) - 1) < 600 <= resampler.source_of(len(whole))


@given(st.lists(st.integers(0, 10), min_size=1, max_size=20))
def test_a_ring_holds_the_last_rows(sizes):
    ring, rows = Ring(10), np.arange(float(sum(sizes)))
    for chunk in np.split(rows, np.cumsum(sizes)):
        ring.write(chunk)
    assert np.array_equal(ring.read(ring.oldest, ring.count), rows[-10:])
    with pytest.raises(IndexError):
        ring.read(ring.oldest - 1, ring.count)
