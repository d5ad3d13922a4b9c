import numpy as np
import pytest

from bci_stream.limits import MAX_CUES_PER_SECOND, MAX_DISTANT_CUES, MAX_PENDING_CUES
from bci_stream.lsl.acquisition import Source
from bci_stream.options import Decoding, Reading
from bci_stream.service.decoder import LiveDecoder
from bci_stream.service.fairness import CueAllowance, TooManyCues
from bci_stream.service.messages import Cue
from bci_stream.sources.simulation import CHANNELS, RATE, simulate


def test_each_client_has_its_own_rate_of_cues():
    allowance = CueAllowance()
    for _ in range(MAX_CUES_PER_SECOND):
        allowance.spend("flood", 0.0)
    with pytest.raises(TooManyCues):
        allowance.spend("flood", 0.0)
    allowance.spend("game", 0.0)
    allowance.spend("flood", 0.03)


@pytest.mark.parametrize(
    ("time", "client_of"),
    [(1800.0, lambda number: "flood"), (1800.0, lambda number: number), (9.0, lambda number: "flood")],
)
def test_a_full_queue_gives_up_the_cues_of_whoever_filled_it(simulated_model, time, client_of):
    recording, events = simulate(2, seed=5), []
    decoder = LiveDecoder(Reading(), Decoding(), events.append, lambda: 0.0)
    decoder.start(simulated_model, Source("amp", "lab", RATE, CHANNELS))
    flood = range(100, 108 + MAX_PENDING_CUES)
    for number in flood:
        decoder.cue(Cue(cue_id=number, cue_time=time, target=None), client_of(number))
    for number in (1, 2):
        decoder.cue(Cue(cue_id=number, cue_time=recording.markers[0].time, target=None), "game")
    assert len(decoder.pending) == (MAX_DISTANT_CUES + 2 if time > 10 else MAX_PENDING_CUES)
    decoder.push(recording.samples[: int(7 * RATE)], np.arange(7 * RATE) / RATE)
    decoder.stop("the end")
    decisions = [event for event in events if event.type == "decision"]
    assert sorted(each.cue_id for each in decisions) == [1, 2, *flood]
    assert [each.label for each in decisions if each.cue_id < 3] == [recording.markers[0].value] * 2
