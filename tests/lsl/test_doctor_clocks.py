import threading

import numpy as np
import pylsl
from live import Amplifier, unique

from bci_stream.lsl.doctor import examine
from bci_stream.options import Reading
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
