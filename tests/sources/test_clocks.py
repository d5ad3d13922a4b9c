import subprocess
import sys

import numpy as np
import pylsl
import pytest
from live import Amplifier, Process, running, unique

from bci_stream.sources.marker_clock import MarkerClock
from bci_stream.sources.sample_clock import SampleClock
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


START, HZ = 5000.0, 50.0


def shifted(seconds, after=-1.0):
    return lambda t: t + seconds * (t - START > after)


def drifting(share):
    return lambda t: t + share * (t - START)


def right(t):
    return t


def unix(t):
    return t + 1.7e9


class Rig:
    """EEG in chunks and a marker every 6 s, through their clocks. Errors are converted minus true times."""

    def __init__(
        self, eeg=right, markers=right, *, seconds=60, size=5, delay=None, marker_delay=0.0, kept=None
    ):
        self.eeg, self.markers = SampleClock("amp", HZ), MarkerClock("cues")
        random = np.random.default_rng(0)
        times = START + np.arange(seconds * HZ) / HZ
        times = times[kept(times - START)] if kept else times
        chunks = np.split(times, range(size, len(times), size))
        ends = np.array([chunk[-1] for chunk in chunks])
        delays = random.uniform(0.001, 0.03, len(ends)) + (delay(ends - START) if delay else 0)
        cues = START + np.arange(3.01, seconds - 5, 6)
        late = marker_delay(cues - START) if callable(marker_delay) else marker_delay
        arrivals = [
            *(
                (at, False, chunk)
                for at, chunk in zip(np.maximum.accumulate(ends + delays), chunks, strict=True)
            ),
            *((at, True, cue[None]) for at, cue in zip(cues + late + 0.002, cues, strict=True)),
        ]
        errors = {False: [], True: []}
        for at, is_marker, true in sorted(arrivals, key=lambda arrival: arrival[0]):
            if is_marker:
                errors[True].extend(self.markers.convert(markers(true), at, self.eeg) - true)
            else:
                errors[False].extend(self.eeg.convert(eeg(true), at) - true)
        self.times, self.errors, self.marker_errors = times - START, *map(np.array, errors.values())
        self.said, self.markers_said = " ".join(self.eeg.warnings), " ".join(self.markers.warnings)

    def worst(self, after=0.0):
        return np.abs(self.errors[self.times >= after]).max()


@pytest.mark.parametrize(
    "link",
    [
        {},
        {"size": 25},
        {"delay": lambda t: 0.3},
        {"delay": lambda t: np.where((t > 10) & (t < 40), 40 - t, 0)},  # a backlog of 30 s
        {"delay": lambda t: np.maximum(0.4 - t % 2.9, 0)},
        {"delay": lambda t: 0.35 * (t > 20)},
        {"kept": lambda t: t % 7 < 5.5},
        {"kept": lambda t: (t < 10) | (t > 40)},
    ],
)
def test_a_right_clock_is_left_exactly_as_it_is_whatever_the_link_does(link):
    rig = Rig(**link)
    assert (rig.worst(), rig.said, rig.markers_said) == (0, "", "")
    assert not rig.marker_errors.any()


@pytest.mark.parametrize("size", [5, 25])
def test_bursts_with_equal_stamps_are_no_steps(size):
    rig = Rig(lambda t: np.full(len(t), t[-1]), size=size)
    assert rig.errors.min() == 0 and rig.errors.max() == pytest.approx((size - 1) / HZ) and not rig.said


@pytest.mark.parametrize(
    ("clock", "words"),
    [
        (shifted(1), "1.0 s ahead"),
        (shifted(5), "5.0 s ahead"),
        (shifted(3600), "3600 s ahead"),
        (shifted(-15), "15.0 s behind"),
        (shifted(-300), "300 s behind"),
        (unix, "Unix seconds"),
        (lambda t: unix(t) * 1000, "Unix milliseconds"),
    ],
)
def test_a_wrong_eeg_clock_is_anchored_and_right_markers_are_not(clock, words):
    rig = Rig(clock)
    assert rig.worst() < 0.03 and words in rig.said and "re-anchored" in rig.said
    assert not rig.marker_errors.any() and not rig.markers_said


@pytest.mark.parametrize("step", [-3600, -100, -1, -0.4, 0.4, 1, 100, 3600])
@pytest.mark.parametrize("at", [14.03, 13.99])  # within a chunk, and between two
@pytest.mark.parametrize("markers_too", [False, True])
def test_a_step_of_the_eeg_clock_is_undone_exactly(step, at, markers_too):
    rig = Rig(shifted(step, at), shifted(step * markers_too, at), seconds=30)
    assert rig.worst() < 1e-6 and np.abs(rig.marker_errors).max() < 1e-6
    assert f"stepped {'back' if step < 0 else 'forward'}" in rig.said
    assert bool(rig.markers_said) == markers_too


def test_a_clock_that_starts_again_after_a_pause_keeps_the_pause():
    assert Rig(shifted(-START, 20), kept=lambda t: (t < 20) | (t > 23)).worst() < 0.03


@pytest.mark.parametrize("size", [2, 5, 25])
@pytest.mark.parametrize("blip", [-0.5, -100, 100])
def test_a_blip_leaves_no_trace(size, blip):
    rig = Rig(lambda t: t + blip * ((t - START) % 8.3 > 6.01) * ((t - START) % 8.3 < 6.11), size=size)
    assert rig.worst() < 1e-6 and rig.eeg.shift == 0


@pytest.mark.parametrize(
    ("share", "seconds"), [(0.02, 60), (-0.02, 60), (-0.22, 60), (1e-3, 600), (-1e-3, 600)]
)
@pytest.mark.parametrize("markers_too", [False, True])
def test_a_drifting_eeg_clock_is_followed(share, seconds, markers_too):
    rig = Rig(drifting(share), drifting(share * markers_too), seconds=seconds, size=10)
    assert rig.worst(after=10) < 0.3 and rig.worst(after=seconds - 20) < 0.05
    assert abs(rig.marker_errors[-1]) < 0.05
    assert f"runs {'fast' if share > 0 else 'slow'}" in rig.said and "link" not in rig.said
    assert np.abs(np.diff(rig.errors[rig.times > 12])).max() < 0.003  # never like lost samples


@pytest.mark.parametrize("set_up", [{"eeg": shifted(-2.5)}, {"delay": lambda t: 2.5}])
def test_a_late_link_and_a_clock_just_behind_look_alike_so_both_are_named(set_up):
    rig = Rig(**set_up)
    assert rig.eeg.shift == 0
    for words in ("2.5 s after", "link is late", "clock is behind", "--max-age", "--marker-offset -2.5"):
        assert words in rig.said


def test_a_backlog_at_the_start_is_trusted_once_it_clears():
    rig = Rig(delay=lambda t: np.maximum(20 - t, 0))
    assert rig.worst(after=20) == 0 and not rig.said


@pytest.mark.parametrize(
    ("clock", "after"),
    [
        *((shifted(seconds), 0) for seconds in (5, 3600, -15, -3600)),
        *((shifted(seconds, 14), 0) for seconds in (5, 3600, -15, -3600)),
        (unix, 0),
        (drifting(0.02), 3),
        (drifting(-0.02), 3),
    ],
)
def test_a_wrong_marker_clock_is_anchored_by_its_own_arrival(clock, after):
    rig = Rig(markers=clock)
    assert np.abs(rig.marker_errors[after:]).max() < 0.07 and "re-anchored" in rig.markers_said
    assert rig.worst() == 0 and not rig.said


@pytest.mark.parametrize(
    ("delay", "words"), [(4.6, ("link is late", "clock is behind")), (-1, ("sent early", "clock is ahead"))]
)
def test_markers_that_may_just_be_late_or_early_are_kept_and_both_causes_named(delay, words):
    rig = Rig(marker_delay=delay)
    assert not rig.marker_errors.any()
    assert all(word in rig.markers_said for word in (*words, f"--marker-offset {delay:.1f}"))


def test_markers_that_were_held_up_keep_their_time():
    rig = Rig(marker_delay=lambda t: np.where((t > 10) & (t < 40), 40 - t, 0), seconds=90)
    assert not rig.marker_errors.any() and not rig.markers_said


def test_late_markers_share_the_wrong_clock_of_their_eeg():
    rig = Rig(unix, unix, marker_delay=3.0)
    assert np.abs(rig.marker_errors).max() < 0.03


def test_a_recording_that_is_pushed_all_at_once_keeps_its_stamps():
    eeg, markers = SampleClock("amp", HZ), MarkerClock("cues")
    for number, chunk in enumerate(np.split(START + np.arange(1500) / HZ, 15)):
        assert markers.convert(chunk[:1] + 6, START + number / 10, eeg) == chunk[0] + 6
        assert (eeg.convert(chunk, START + number / 10) == chunk).all()


def test_lsls_offset_is_applied_and_nothing_is_anchored():
    clock = SampleClock("amp", HZ)
    clock.correction = -4000.0
    assert clock.convert(np.array([9000.0]), 5000.01) == [5000.0] and not clock.warnings
