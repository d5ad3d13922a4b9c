import threading

import numpy as np
import pylsl
import pytest
from live import Amplifier, unique

import bci_stream
from bci_stream.lsl import doctor
from bci_stream.lsl.doctor import examine
from bci_stream.options import Reading
from bci_stream.sources.pace import measure_pace
from bci_stream.sources.simulation import CHANNELS, RATE, SimulatedPerson


def test_doctor_gives_the_share_lost_and_judges_both_clocks(simulated_model):
    done, person = threading.Event(), SimulatedPerson()

    def play():
        began, sent = pylsl.local_clock(), 0
        while not done.wait(0.05):
            rows = np.arange(sent, sent := int((pylsl.local_clock() - began) * RATE))
            kept, marker = rows % 10 > 0, (pylsl.local_clock() + 3600, "left")
            amplifier.play(person.read(len(rows))[kept], began + rows[kept] / RATE - 2.5, [marker])

    with Amplifier(unique(), CHANNELS, RATE) as amplifier:
        (thread := threading.Thread(target=play)).start()
        try:
            findings = list(examine(simulated_model, Reading(eeg=amplifier.name), 2.0))
        finally:
            done.set()
            thread.join()
    (rate,) = (finding for finding in findings if finding.topic == "rate")
    assert rate.level == "problem" and f"{RATE:.1f} Hz measured" in rate.text
    assert 9.5 < float(rate.text.partition("; ")[2].partition("%")[0]) < 10.5
    eeg, markers = (finding.text for finding in findings if finding.topic == "clock")
    assert "either the link is late or its clock is behind" in eeg and "3600 s ahead" in markers


class Playing:
    """Stands in for an inlet and the clock: each pull gives the next 25 of these stamps."""

    speed = 1.0

    def __init__(self, stamps):
        self._chunks, self.time = iter(stamps[: len(stamps) // 25 * 25].reshape(-1, 25)), stamps[0]

    def synchronise(self):
        pass

    def pull(self, timeout):
        stamps = next(self._chunks)
        self.time = max(self.time, stamps[-1])
        return np.zeros((len(stamps), 1)), stamps


def rate_level(stamps, monkeypatch):
    inlet = Playing(stamps)
    monkeypatch.setattr(doctor, "now", lambda: inlet.time)
    _, heard, _ = doctor._listen(inlet, 5.0, 125)
    return doctor._rate("amp", measure_pace(heard, 125), 125).level


@pytest.mark.parametrize("name", ["rec01", "rec05", "rec08"])
def test_real_jitter_is_told_from_lost_samples(name, data, monkeypatch):
    """These lose 0.3% of their samples at most, yet a third or more of their five seconds seem to lose 2%."""
    stamps = bci_stream.read_recording(data / "openbci" / f"{name}.xdf").stamps
    starts = range(0, len(stamps) - 30 * 125, 3 * 125)
    whole = [rate_level(stamps[start:], monkeypatch) for start in starts]
    assert whole.count("ok") >= 0.9 * len(starts)  # a stall of a second still looks like loss
    lossy = [rate_level(np.delete(stamps[start:], np.s_[::7]), monkeypatch) for start in starts]
    assert lossy.count("problem") >= 0.9 * len(starts)
