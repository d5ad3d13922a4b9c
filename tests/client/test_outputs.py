import json
import socket

import pylsl
import pytest
from live import PATIENCE, running, serving, unique, wait_until
from pythonosc.osc_message import OscMessage

from bci_stream.engine.self_paced import Command, Control
from bci_stream.errors import InputError
from bci_stream.lsl.discovery import discover
from bci_stream.service.messages import Heartbeat
from bci_stream.service.outputs import LslOutput, OscOutput


@pytest.fixture
def receiver():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(PATIENCE)
        yield udp


def address(udp):
    return f"localhost:{udp.getsockname()[1]}"


def receive(udp, path, *first):
    """The arguments of the next message to this path that begins with these."""
    while True:
        message = OscMessage(udp.recv(1024))
        if message.address == path and tuple(message.params[: len(first)]) == first:
            return message.params


def test_serve_sends_the_same_decision_on_every_output(eeg, receiver):
    name = unique("decisions")
    with (
        serving("serve", "--eeg", eeg.name, "--lsl-out", name, "--osc", address(receiver)) as served,
        served.subscribe() as events,
    ):
        stream = wait_until(lambda: next((each for each in discover() if each.name == name), None))
        assert (stream.type, stream.holds_markers, stream.holds_signal) == ("Decisions", False, False)
        inlet = pylsl.StreamInlet(stream.info, recover=False)
        inlet.open_stream(PATIENCE)
        receive(receiver, "/bci/heartbeat", 1, "streaming")
        events.send(type="cue", target="right")
        decision = events.next("decision")
        odds = [pytest.approx(decision["probabilities"][hand]) for hand in ("left", "right")]

        assert receive(receiver, "/bci/cue") == ["right", 1]
        assert sum(receive(receiver, "/bci/progress")[:2]) == pytest.approx(1)
        assert receive(receiver, "/bci/decision") == [decision["label"], *odds, 1]

        samples, stamps = [], []
        while decision not in samples:
            (text,), stamp = inlet.pull_sample(PATIENCE)
            samples.append(json.loads(text))
            stamps.append(stamp)
        assert stamps == sorted(stamps)
        assert decision["window_end"] <= stamps[-1] <= pylsl.local_clock()
        inlet.close_stream()

        eeg.stop()
        receive(receiver, "/bci/heartbeat", 0, "stalled")


def test_self_paced_events_go_out_as_osc(receiver):
    output, odds = OscOutput(address(receiver)), {"left": 0.125, "right": 0.625, "rest": 0.25}
    output.event(Control(time=1, probabilities=odds, state="right", reason=None), "")
    output.event(Command(time=1, label="right", probability=0.625), "")
    output.event(Control(time=2, probabilities=None, state="rest", reason="stalled"), "")
    output.close()
    assert receive(receiver, "/bci/control") == ["right", 0.125, 0.625, 0.25]
    assert receive(receiver, "/bci/command") == ["right", 0.625]
    assert receive(receiver, "/bci/control") == ["rest", 0.0, 0.0, 0.0]


def test_a_refusal_is_none_in_osc(model, receiver):
    with running(model, OscOutput(address(receiver))) as served:
        served.request("POST", "/v1/cues")
        assert receive(receiver, "/bci/decision") == ["none", 0.0, 0.0, 1]


def test_osc_that_cannot_be_sent_is_a_warning_until_it_can(receiver, monkeypatch):
    def full(*arguments):
        raise BlockingIOError(11, "The buffer is full")

    output, beat = OscOutput(address(receiver)), Heartbeat(state="waiting", time=0)
    with monkeypatch.context() as patch:
        patch.setattr(socket.socket, "sendto", full)
        output.event(beat, "")
    assert "The buffer is full" in output.warning
    output.event(beat, "")
    assert output.warning is None
    assert receive(receiver, "/bci/heartbeat") == [0, "waiting"]
    output.close()


@pytest.mark.parametrize(
    "destination",
    ["", "9000", ":9000", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000", "udp://127.0.0.1:9", "[:9"],
)
def test_a_bad_osc_destination_is_refused(destination):
    with pytest.raises(InputError, match="HOST:PORT"):
        OscOutput(destination)


def test_an_lsl_output_needs_a_name():
    with pytest.raises(InputError, match="--lsl-out"):
        LslOutput(" ")
