"""The connectivity of simulated and real recordings, through the function and the command."""

import csv
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.signal import butter, sosfilt

from bci_stream import InputError, Recording, connectivity, read_recording
from bci_stream.cli import main

RATE, DELAY = 160.0, 4


def simulate(seconds=21, rate=RATE, names=("C3", "C4", "Cz")):
    """The second channel repeats the first four samples later; the third is a stranger."""
    x, noise, stranger = np.random.default_rng(0).normal(size=(3, int(seconds * rate)))
    samples = np.column_stack([x, np.roll(x, DELAY) + 0.3 * noise, stranger]) * 20 + 500
    return Recording("simulated", samples, np.arange(len(x)) / rate, rate, names)


def save(recording, path):
    header = ",".join(recording.channels)
    np.savetxt(path, recording.samples, "%.3f", ",", header=header, comments="", encoding="utf-8")
    return path


def table(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


@pytest.fixture
def command(monkeypatch, tmp_path, capsys):
    """Runs the command in an empty folder: (exit status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(main, "show_logs", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bci-stream", "connectivity", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main.main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_values_are_those_of_scipy_and_numpy():
    recording = simulate()
    filtered = sosfilt(butter(4, (8, 30), "bandpass", fs=RATE, output="sos"), recording.samples.T - 500)
    segments = filtered[:, 160:].reshape(3, 10, 320).swapaxes(0, 1)
    expected = np.mean([abs(np.corrcoef(segment)) for segment in segments], axis=0) + np.diag([np.nan] * 3)
    np.testing.assert_allclose(connectivity(recording, surrogates=0).values, expected, atol=0.01)


@pytest.mark.parametrize("measure", ["correlation", "plv", "nonlinear-interdependence"])
def test_a_planted_lag_shows_in_its_direction(measure):
    ahead = connectivity(simulate(9), measure, lag=DELAY / RATE, segment=1)
    behind = connectivity(simulate(9), measure, lag=-DELAY / RATE, segment=1, surrogates=0)
    assert np.nanmax(ahead.values) == ahead.values[0, 1] > ahead.thresholds[0, 1]
    assert ahead.p_values[0, 1] == 1 / 20
    assert np.nanmax(behind.values) == behind.values[1, 0]


def test_the_unit_changes_nothing():
    recording = simulate()
    microvolts, volts = (
        connectivity(
            replace(recording, samples=recording.samples * scale), "correntropy", surrogates=0
        ).values
        for scale in (1, 1e-6)
    )
    np.testing.assert_allclose(volts, microvolts, atol=1e-5)


def test_a_fast_recording_keeps_a_high_band():
    result = connectivity(simulate(5, rate=2000), band=(100, 200), lag=DELAY / 2000, surrogates=0)
    assert result.values[0, 1] > 0.9


def test_faults_and_flat_channels_are_left_out():
    recording = simulate()
    recording.samples[:, 2] = 0
    recording.samples[1000, 0] = np.nan
    recording.stamps[2200:] += 3
    result = connectivity(recording)
    assert (result.channels, result.segments) == (("C3", "C4"), 8)
    assert np.isfinite(result.values[0, 1])


def test_progress_rises_to_the_end():
    shares = []
    connectivity(simulate(), progress=lambda stage, done: shares.append(done))
    assert shares == sorted(shares) and 0 < shares[1] < 0.05 and shares[-1] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": 25}, "in seconds"),
        ({"lag": np.nan}, "in seconds"),
        ({"band": (8, 90)}, "within 0.1-80 Hz"),
        ({"band": (30, 8)}, "30-8 Hz"),
        ({"segment": 0}, "--segment"),
        ({"segment": 10}, "shorter --segment"),
        ({"surrogates": 5}, "19 or more"),
        ({"channels": ["C3", "O1"]}, "Missing channel: O1"),
        ({"channels": ["C3", "c3"]}, "two channels"),
        ({"channels": ["C3", "C4"], "reference": "average"}, "mirror images"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        connectivity(simulate(5), **options)


def test_the_command_writes_tables_and_a_plot_and_overwrites_nothing(command, tmp_path):
    file = save(simulate(names=("=1+1", "$\\x$", "Öl")), tmp_path / "eeg.csv")
    status, out, _ = command(file, "--rate", RATE, "--lag", 0.025)
    assert status == 0 and "of 6 pairs" in out
    values, thresholds, p = (
        table(tmp_path / f"eeg-correlation{end}.csv") for end in ("", "-threshold", "-p")
    )
    assert values[0][1:] == [row[0] for row in values[1:]] == ["'=1+1", "$\\x$", "Öl"]
    assert values[1][1] == "" and float(values[1][2]) > 0.9 > float(values[2][1])
    assert float(thresholds[1][2]) < 0.2 and float(p[1][2]) == 0.05
    assert imread(tmp_path / "eeg-correlation.png").std() > 0.1

    status, _, error = command(file, "--rate", RATE)
    assert status == 2 and "--overwrite" in error
    assert table(tmp_path / "eeg-correlation.csv") == values
    assert command(file, "--rate", RATE, "--surrogates", 0, "--overwrite")[0] == 0
    assert table(tmp_path / "eeg-correlation-p.csv")[1][1:] == [""] * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "eeg", "--overwrite"], "is the recording"),
        (["--band", "mu"], "8-13"),
        (["--measure", "x"], "plv"),
    ],
)
def test_a_refused_command_leaves_no_file(command, tmp_path, arguments, message):
    file = save(simulate(5), tmp_path / "eeg.csv")
    status, _, error = command(file, "--rate", RATE, *arguments)
    assert status == 2 and message in error
    assert list(tmp_path.iterdir()) == [file]


def test_different_people_are_significant_no_more_than_chance_allows(data):
    people = [read_recording(path) for path in sorted(data.glob("physionet/S*R04.edf"))[:20]]
    samples = np.column_stack([person.samples[:9600, 8] for person in people])
    names = tuple(person.name for person in people)
    strangers = Recording("strangers", samples, np.arange(9600) / RATE, RATE, names)
    result = connectivity(strangers, "plv")
    assert result.significant[tuple(result.pairs.T)].mean() < 0.1
    assert connectivity(people[0], "plv", channels=["C3", "C1"]).significant[0, 1]
