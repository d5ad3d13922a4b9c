"""Routes and subscribers, over real sockets."""

import json
import socket

import pylsl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live import Amplifier, running, unique, wait_until
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed

from bci_stream import InputError
from bci_stream.limits import MAX_CUES_PER_SECOND, MAX_MESSAGE_BYTES, MAX_REPLAYED_DECISIONS
from bci_stream.service.listener import Listener
from bci_stream.service.messages import parse_request
from bci_stream.sources.simulation import CHANNELS, RATE, simulate


@pytest.fixture
def served(simulated_model):
    """With no EEG, so that each cue is refused at once."""
    with running(simulated_model) as served:
        yield served


def cue_many(served, count):
    pipeline = served.service.pipeline
    served.service.acquisition.call(lambda: [pipeline.cue(1.0) for _ in range(count)]).result()


def metrics(served):
    families = text_string_to_metric_families(served.request("GET", "/metrics").text)
    return {
        (sample.name, *sample.labels.values()): sample.value for each in families for sample in each.samples
    }


def test_the_routes_answer(served, simulated_model):
    assert served.health()["state"] == "waiting"
    assert served.request("GET", "/v1/model").json() == simulated_model.describe()
    assert "/v1/cues" in served.request("GET", "/docs").text
    assert "/v1/cues" in served.request("GET", "/openapi.json").json()["paths"]
    assert "usable" in served.request("GET", "/v1/report").text


def test_cues_by_post_and_by_socket_are_decoded_and_counted(simulated_model):
    recording, name = simulate(2, seed=5), unique()
    with (
        Amplifier(name, CHANNELS, RATE, marker_kind=None) as amplifier,
        running(simulated_model, eeg=name, max_age=60) as served,
        served.subscribe() as events,
    ):
        amplifier.wait_for(served)
        before = pylsl.local_clock()
        cue = served.request("POST", "/v1/cues").json()
        assert before <= cue["cue_time"] <= pylsl.local_clock()
        began = cue["cue_time"] - recording.markers[0].time
        events.send(type="cue", time=began + recording.markers[1].time)
        events.next("cue", cue_id=2)
        amplifier.play(recording.samples, began + recording.stamps)
        decisions = events.decisions(2)
        wait_until(lambda: metrics(served)["bci_stream_samples_total",] == len(recording.stamps))
        shown = metrics(served)
    assert [(each["cue_id"], each["label"]) for each in decisions] == [
        (number, marker.value) for number, marker in enumerate(recording.markers, 1)
    ]
    assert events.seen[0]["type"] == "hello" and any(event["type"] == "progress" for event in events.seen)
    assert [event["seq"] for event in events.seen] == list(
        range(events.seen[0]["seq"], events.seen[-1]["seq"] + 1)
    )
    assert shown["bci_stream_decisions_total", "left"] == shown["bci_stream_subscribers",] == 1
    assert shown["bci_stream_decision_latency_seconds_count",] == 2


@pytest.mark.parametrize(
    "message",
    [
        "",
        "left",
        "[]",
        "{}",
        '{"type": "dance"}',
        '{"type": "cue", "time": NaN}',
        '{"type": "cue", "time": "now"}',
        '{"type": "cue", "target": "up"}',
        "[" * 5000,
        b"\xff\x00",
    ],
    ids=lambda message: repr(message[:20]),
)
def test_a_malformed_message_is_named(message):
    with pytest.raises(InputError, match="Send"):
        parse_request(message)


values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.sampled_from(["cue", "left"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=4,
)
requests = st.fixed_dictionaries(
    {"type": st.just("cue")}, optional={"time": values, "target": values, "x": values}
)


def test_any_message_gets_an_error_or_a_decision_and_the_socket_stays_open(served):
    with served.subscribe() as events:

        @settings(max_examples=120)
        @given(st.binary() | st.text() | (values | requests).map(json.dumps))
        def check(message):
            events.socket.send(message)
            answer = events.next(type=lambda kind: kind in ("error", "decision"))
            assert answer["reason"]

        check()
    assert {"error", "decision"} <= {event["type"] for event in events.seen}
    assert served.request("POST", "/v1/cues", content="{").status_code == 422


def test_large_messages_are_refused(served):
    assert served.request("POST", "/v1/cues", content=b" " * (MAX_MESSAGE_BYTES + 1)).status_code == 413
    with served.subscribe() as events, pytest.raises(ConnectionClosed, match="1009"):
        events.socket.send(" " * (MAX_MESSAGE_BYTES + 1))
        events.next("decision")


def test_a_flood_of_cues_is_refused_and_each_accepted_one_answered(served):
    count = 6 * MAX_CUES_PER_SECOND
    with served.subscribe() as events:
        for _ in range(count):
            events.send(type="cue")
        answers = [events.next(type=lambda kind: kind in ("error", "decision")) for _ in range(count)]
    decided = [answer["cue_id"] for answer in answers if answer["type"] == "decision"]
    assert decided == list(range(1, len(decided) + 1)) and MAX_CUES_PER_SECOND <= len(decided) < count


def test_subscribers_past_the_limit_are_told(served, monkeypatch):
    monkeypatch.setattr("bci_stream.service.subscription.MAX_SUBSCRIBERS", 1)
    with served.subscribe() as first:
        first.next("hello")
        with served.subscribe() as second, pytest.raises(ConnectionClosed, match="Too many subscribers"):
            second.next()


def test_a_subscriber_that_stops_reading_is_dropped_and_delays_no_other(served):
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    raw.connect(("127.0.0.1", int(served.url.rpartition(":")[2])))
    with served.subscribe(sock=raw, max_queue=1) as stuck, served.subscribe() as healthy:
        healthy.next("hello")
        for batch in range(12):
            cue_many(served, 200)
            assert healthy.decisions(200)[-1]["cue_id"] == 200 * (batch + 1)
        assert metrics(served)["bci_stream_dropped_subscribers_total",] == 1
        with pytest.raises(ConnectionClosed, match="Too slow"):
            stuck.decisions(2400)


def test_missed_decisions_are_replayed_or_said_to_be_gone(served):
    with served.subscribe() as events:
        hello = events.next("hello")
        cue_many(served, 3)
        first, *missed = events.decisions(3)
    with served.subscribe(f"?since={first['seq']}&instance={hello['instance']}") as events:
        assert events.decisions(2) == [each | {"replayed": True} for each in missed]
        cue_many(served, 1)
        assert events.next("decision")["replayed"] is False
        assert not any(event["type"] == "gap" for event in events.seen)
    for query in ("?since=999999", "?since=1&instance=earlier"):
        with served.subscribe(query) as events:
            assert "restarted" in events.next("gap")["reason"]
    cue_many(served, MAX_REPLAYED_DECISIONS)
    with served.subscribe(f"?since={first['seq']}") as events:
        assert "gone" in events.next("gap")["reason"] and events.next("decision")["cue_id"] == 5
    with served.subscribe("?since=soon") as events:
        assert "since" in events.next("error")["reason"]


def test_a_broken_output_stops_no_other(simulated_model, caplog):
    class Broken(Listener):
        def marker(self, marker):
            raise OSError("unplugged")

    with running(simulated_model, Broken()) as served, served.subscribe() as events:
        events.next("hello")
        cue_many(served, 2)
        assert len(events.decisions(2)) == 2
    assert sum("Broken failed" in each.message for each in caplog.records if each.exc_info) == 1
