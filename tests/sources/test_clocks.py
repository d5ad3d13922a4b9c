import subprocess
import sys

import numpy as np
import pylsl
import pytest
from live import Amplifier, Process, running, unique

from bci_stream.sources.clocks import Clock
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

# A time namespace gives a process an LSL clock of its own, as a second computer has.
ELSEWHERE = ("unshare", "--user", "--map-root-user", "--time", "--monotonic", "250")
MARKER_SOURCE = """
import sys, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", sys.argv[1]))
print(pylsl.local_clock(), flush=True)
for line in sys.stdin:
    outlet.push_sample(["cue"], float(line) + 250)
"""


def test_markers_from_another_clock_are_corrected(simulated_model):
    try:
        subprocess.run([*ELSEWHERE, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs Linux time namespaces")
    name, recording = unique(), simulate(2, seed=5)
    program = (*ELSEWHERE, sys.executable, "-c", MARKER_SOURCE)
    with (
        Process(f"{name}-markers", program=program, stdin=subprocess.PIPE) as source,
        Amplifier(name, CHANNELS, RATE, marker_kind=None) as amplifier,
        running(simulated_model, eeg=name, markers=f"{name}-markers", max_age=60) as served,
        served.subscribe() as events,
    ):
        assert float(source.expect(r"[\d.]+")[0]) - pylsl.local_clock() > 150
        events.next("status", markers=bool)
        began = pylsl.local_clock()
        print(*(began + marker.time for marker in recording.markers), sep="\n", file=source.stdin, flush=True)
        assert events.next("cue")["cue_time"] == pytest.approx(began + recording.markers[0].time, abs=0.02)
        amplifier.play(recording.samples, began + recording.stamps)
        assert [each["label"] for each in events.decisions(2)] == [
            marker.value for marker in recording.markers
        ]


def arrivals(clock, stamp_of, seconds):
    """The error of each converted stamp, for samples that come ten times a second, 1-100 ms late."""
    taken = 5000 + np.arange(0, seconds, 0.1)
    delays = np.random.default_rng(0).uniform(0.001, 0.1, len(taken))
    return np.array(
        [clock.convert(np.array([stamp_of(t)]), t + d)[0] - t for t, d in zip(taken, delays, strict=True)]
    )


@pytest.mark.parametrize(
    "stamp_of", [lambda t: 1.7e9 + t, lambda t: (1.7e9 + t) * 1000, lambda t: (t - 5000) * 1.002]
)
def test_another_computers_own_clock_is_followed_for_an_hour(stamp_of):
    clock = Clock(local=False, regular=True)
    errors = arrivals(clock, stamp_of, 3600)
    assert clock.anchored
    assert np.abs(errors[200:]).max() < 0.05 and np.abs(np.diff(errors)).max() < 0.003


def test_lsls_offset_is_applied_and_nothing_is_anchored():
    clock = Clock(local=False, regular=True)
    clock.correct(-4000.0)
    assert np.abs(arrivals(clock, lambda t: t + 4000, 30)).max() < 1e-9 and not clock.anchored


def test_a_backlog_stays_old():
    clock = Clock(local=True, regular=True)
    clock.convert(np.array([5000.0]), 5000.0)
    assert clock.convert(np.array([5000.1]), 5300.0) == [5000.1]


def test_markers_share_the_anchor_of_their_computers_eeg():
    eeg, markers = Clock(local=False, regular=True), Clock(local=False, regular=False)
    eeg.convert(np.array([1.7e9]), 5000.0)
    assert markers.convert(np.array([1.7e9 - 3]), 5000.5, beside=eeg) == pytest.approx([4997.0])
