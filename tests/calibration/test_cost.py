import re
import tracemalloc

import numpy as np
import pytest
from live import run

from bci_stream import InputError, Marker, Recording, calibrate, connectivity, get_measure
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.signal import Signal
from bci_stream.measures.measure import Measure
from bci_stream.measures.search_cost import Search
from bci_stream.measures.spans import Grid
from bci_stream.measures.threads import thread_count
from bci_stream.progress import quietly
from bci_stream.sources.simulation import simulate

LARGEST_EPOCH = {"window": [0, 20], "rate": 2000}


def peak_of(work):
    work()  # imports and compiles
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def noise(channels, seconds=60, cues=12):
    samples = np.random.default_rng(0).standard_normal((128 * seconds, channels), np.float32)
    markers = [Marker(2.0 + 3 * n, ("left", "right")[n % 2]) for n in range(cues)]
    names = tuple(f"E{n}" for n in range(channels))
    return Recording("noise", samples, np.arange(len(samples)) / 128, 128.0, names, tuple(markers))


@pytest.mark.parametrize(
    ("recipe", "settings", "channels", "says"),
    [
        ("default", LARGEST_EPOCH, 256, "GB of memory.*lower channels, bands, window or rate"),
        ("lag-sync", LARGEST_EPOCH | {"measure": "wavelet-plv"}, 128, "GB of memory.*change measure"),
        ("short-lived", {"measure": "kernel-mi"}, 64, "hours on this computer.*max_latency"),
    ],
)
def test_a_calibration_past_a_limit_is_refused_before_any_trial_is_cut(
    recipe, settings, channels, says, monkeypatch
):
    monkeypatch.delattr(Trials, "cut")
    monkeypatch.setenv("BCI_STREAM_MAX_HOURS", "0.01")  # the search takes hours, but how many varies
    with pytest.raises(InputError, match=says):
        calibrate(noise(channels), recipe, settings=settings)


def test_connectivity_past_a_limit_is_refused(monkeypatch):
    monkeypatch.setenv("BCI_STREAM_MAX_HOURS", "0.01")
    with pytest.raises(InputError, match=r"hours on this computer.*--surrogates"):
        connectivity(noise(64), "kernel-mi", surrogates=100_000)


def test_a_measure_refuses_what_would_not_fit():
    trials = np.zeros((1, 256, 40_000), np.float32)
    pairs = np.arange(256).reshape(-1, 2)
    with pytest.raises(InputError, match="GB of memory"):
        get_measure("wavelet-plv").lag_profile(trials, pairs, 0, 2000)
    with pytest.raises(InputError, match="GB of memory"):
        get_measure("wavelet-plv").at(trials, [(*pair, 0, 0, 40_000) for pair in pairs], 2000)


def test_the_user_sets_the_limit(monkeypatch):
    monkeypatch.setenv("BCI_STREAM_MAX_GB", "0.1")
    with pytest.raises(InputError, match=r"the limit is 0\.1 GB"):
        calibrate(simulate(10))
    monkeypatch.setenv("BCI_STREAM_MAX_GB", "plenty")
    with pytest.raises(InputError, match="BCI_STREAM_MAX_GB must be a number above 0, not 'plenty'"):
        calibrate(simulate(10))


def test_the_command_refuses_under_a_cap_on_memory_and_time(data, tmp_path):
    resource = pytest.importorskip("resource")

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    settings = ("measure=wavelet-plv", "window=0,20", "rate=2000")
    done = run(
        *(
            "calibrate",
            *sorted(data.glob("physionet/S007*")),
            "-o",
            tmp_path / "m.bci",
            "--recipe",
            "lag-sync",
        ),
        *(f"--set={setting}" for setting in settings),
        preexec_fn=cap,
    )
    assert done.returncode == 2
    assert re.search(r"Error: .* would need about .* GB of memory, and the limit is 4 GB", done.stderr)


@pytest.mark.parametrize("name", ["lag-sync", "csp", "riemann", "entropic", "ar-entropy"])
def test_a_recipes_estimate_covers_its_fit_without_being_wild(name):
    signal = Signal(channels=tuple("ABCDEFGH"), rate=250, bands=((8, 30),), window=(0, 8))
    epochs = np.random.default_rng(0).standard_normal((20, *signal.shape), np.float32)
    trials = Trials(signal, (), np.zeros(20, int), np.zeros(20), np.arange(20) % 2).with_epochs(epochs)
    recipe = load_recipe(name, {})
    held = 2 * epochs.nbytes + peak_of(lambda: recipe.fit(trials, quietly))  # all trials, and a fold's
    assert held <= recipe.memory(signal, 20) <= 5 * held


def test_a_measures_estimate_covers_its_search():
    trials, measure = (
        np.random.default_rng(0).normal(size=(1, 32, 40_000)),
        get_measure("wavelet-bicoherence"),
    )
    peak = peak_of(lambda: measure.lag_profile(trials, np.arange(32).reshape(-1, 2), 0, 2000))
    assert peak <= measure.memory(32, 40_000, 2000, Grid(0, 40_000, 1))


def test_compiling_is_not_taken_for_the_pace_of_a_search(monkeypatch):
    clock, compiled = [0.0], set()

    def sliding_map(self, trials, pairs, max_lag, window, starts, rate):
        clock[0] += 1e-6 * len(pairs) * (2 * max_lag + 1) * starts + 5 * ((starts > 1) not in compiled)
        compiled.add(starts > 1)

    monkeypatch.setattr("time.process_time", lambda: clock[0])
    monkeypatch.setattr(Measure, "sliding_map", sliding_map)
    search = Search(get_measure("cosine"), 8, 400, 160, 28, Grid(20, 48, 100))
    assert search.seconds(1000, 0) == pytest.approx(1e-6 * 1000 * 28 * 41 * 100 / thread_count())
