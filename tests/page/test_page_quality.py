import numpy as np
import pytest
from scipy.signal import resample_poly

from bci_stream.lsl.acquisition import Source
from bci_stream.page.monitor import Monitor
from bci_stream.recordings.read import read_recording
from bci_stream.sources.simulation import RATE, SimulatedPerson

FAULTS = {
    "unplugged": ("flat", lambda x, t: 0 * x),
    "stuck at an offset": ("flat", lambda x, t: 0 * x + 3),
    "missing": ("flat", lambda x, t: np.nan * x),
    "at the top rail": ("railed", lambda x, t: 0 * x + 187_500),
    "at the bottom rail": ("railed", lambda x, t: 0 * x - 187_500),
    "clipping": ("railed", lambda x, t: x.clip(*np.quantile(x, (0.1, 0.9)))),
    "loud": ("noisy", lambda x, t: 10 * x),
    "muscle": (
        "noisy",
        lambda x, t: x + 80 * np.sin(2 * np.pi * np.outer(t, range(20, 48)) + np.arange(28) ** 2).sum(axis=1),
    ),
    "infinite once": ("good", lambda x, t: np.where(t == t[9], np.inf, x)),
    "a pop": ("noisy", lambda x, t: x + 1500 * (t > 3.5)),
    "50 Hz": ("mains", lambda x, t: x + 400 * np.sin(2 * np.pi * 50 * t + 1)),
    "60 Hz": ("mains", lambda x, t: x + 400 * np.sin(2 * np.pi * 60 * t + 1)),
    "a blink": ("good", lambda x, t: x + 300 * np.exp(-(((t - 1.5) / 0.1) ** 2))),
    "offset and drift": ("good", lambda x, t: x - 150_000 + 2_000 * t),
}


def clean(rate):
    return resample_poly(SimulatedPerson().read(round(5 * RATE))[:, :8], rate, round(RATE))


def maps(samples, rate):
    """(seconds, channels): the words that the head map shows."""
    source = Source("amp", "host", rate, ("",) * samples.shape[1])
    monitor, messages = Monitor(source, list(range(samples.shape[1]))), []
    monitor.begin(source, None)
    for chunk in np.array_split(samples, len(samples) // 100):
        monitor.eeg(chunk, None)
        messages.append(monitor.read()[1])
    return np.array([message["channels"] for message in messages if message])


def assess(samples, rate):
    return maps(samples, rate)[-1].tolist()


def windows(recording):
    return maps(recording.samples, recording.rate)


@pytest.mark.parametrize("rate", [100, 125, 1000])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_named_in_any_unit(fault, rate):
    (word, spoil), samples = FAULTS[fault], clean(rate)
    samples[:, 2] = spoil(samples[:, 2], np.arange(len(samples)) / rate)
    expected = ["good", "good", word, *["good"] * 5]
    assert assess(samples, rate) == assess(samples * 1e-6, rate) == expected


def test_a_dead_amplifier_has_no_good_channel():
    assert assess(np.zeros((1000, 3)), 250) == ["flat"] * 3


def test_bridged_electrodes_and_a_headset_on_the_table_are_named():
    samples = clean(250)
    samples[:, 2] = samples[:, 5]
    assert assess(samples, 250) == ["good", "good", "bridged", "good", "good", "bridged", "good", "good"]
    assert assess(np.random.default_rng(0).standard_normal((1250, 8)), 250) == ["no-brain"] * 8


@pytest.mark.parametrize(("name", "unused"), [("rec04", "flat"), ("rec17", "railed")])
def test_a_real_board_s_unused_channels_stand_out(data, name, unused):
    words = windows(read_recording(data / "openbci" / f"{name}.xdf"))
    assert (words[:, :11] == "good").mean() > 0.99
    assert (words[:, 11:] == unused).all()


@pytest.mark.parametrize(("person", "word"), [("S020", "good"), ("S035", "mains")])
def test_real_hum_is_told_from_a_clean_recording(data, person, word):
    assert (windows(read_recording(data / "physionet" / f"{person}R04.edf")) == word).mean() > 0.9


def test_traces_keep_a_rhythm_s_size_and_do_not_depend_on_chunks():
    source, times = Source("amp", "host", 500.0, ("C3", "AUX", "C4")), np.arange(2500) / 500
    samples = 50_000 + np.outer(np.sin(2 * np.pi * 10 * times), [20, 999, 5])

    def traces(chunks):
        monitor, parts = Monitor(source, [0, 2]), []
        monitor.begin(source, None)
        for chunk in chunks:
            monitor.eeg(chunk, times[: len(chunk)])
            parts.append(monitor.read()[0])
        found = np.frombuffer(b"".join(parts), "<f4").reshape(-1, 2)
        assert len(found) == pytest.approx(5 * monitor.trace_rate, abs=1)
        return found

    whole = traces([samples])
    np.testing.assert_allclose(traces(np.array_split(samples, 137)), whole, atol=1e-3)
    np.testing.assert_allclose(whole[-250:].std(axis=0), np.array([20, 5]) / np.sqrt(2), rtol=0.03)
