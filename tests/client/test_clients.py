"""The clients behave alike. Each runs in a process of its own, against the real service."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from games import Steered
from live import PATIENCE, Process, running, serving, wait_until

from bci_stream.engine.events import Event
from bci_stream.lsl.library import now
from bci_stream.options import Serving

HERE = Path(__file__).parent
PROGRAMS = {kind: (sys.executable, HERE / "relay.py", kind) for kind in ("sync", "async")}
if shutil.which("node"):
    PROGRAMS["node"] = ("node", "--experimental-websocket", HERE / "relay.mjs")
TOKEN = "s3cret+/="


@pytest.fixture(scope="module", autouse=True)
def csharp(compile_csharp):
    if compile_csharp:
        PROGRAMS["csharp"] = compile_csharp((HERE / "Relay.cs").read_text())


@pytest.mark.parametrize("kind", ["node", "csharp"])
def test_this_client_is_among_those_tested(kind, model):
    if kind not in PROGRAMS:
        pytest.skip("needs Node" if kind == "node" else "needs Mono (mcs)")
    with running(model) as served, Relay(kind, served.url) as client:
        assert client.next("hello")["state"] == "waiting"


class Relay(Process):
    def __init__(self, kind, url, env=None, **options):
        options = json.dumps({"timeout": PATIENCE} | options)
        super().__init__(url, options, program=PROGRAMS[kind], stdin=subprocess.PIPE, env=env)
        self._read = 0

    @property
    def events(self):
        return [json.loads(line) for line in list(self.out)]

    def cue(self, **fields):
        print(json.dumps(fields), file=self.stdin, flush=True)

    def next(self, kind, **fields):
        wanted = {"type": kind, **fields}.items()

        def look():
            assert self.poll() is None, "".join(self.err)
            for event in self.events[self._read :]:
                self._read += 1
                if wanted <= event.items():
                    return event
            return None

        return wait_until(look, wanted)


@contextmanager
def relays(url, **options):
    with ExitStack() as stack:
        yield [stack.enter_context(Relay(kind, url, **options)) for kind in PROGRAMS]


def test_a_cue_on_the_services_clock_gets_its_decision(streaming):
    with relays(streaming.url) as clients:
        for client in clients:
            began = now()
            client.next("live")
            beat = wait_until(lambda c=client, t=began: (e := c.next("heartbeat"))["time"] > t and e)
            assert beat["time"] <= beat["now"] <= now()
            client.cue(target="left", time=beat["now"])
            cue = client.next("cue", target="left", cue_time=beat["now"])
            assert client.next("decision", cue_id=cue["cue_id"])["label"] in ("left", "right")


def test_each_turn_gets_its_own_decision_among_other_clients(streaming):
    with relays(streaming.url) as clients:
        for client in clients:
            client.next("live")
        times = [now() + 1 - 0.2 * number for number in range(len(clients))]  # answered in reverse order
        for client, time in zip(clients, times, strict=True):
            client.cue(decide=True, target="left", time=time, timeout=PATIENCE)
        for client, time in zip(clients, times, strict=True):
            decision = client.next("decided")
            assert decision["cue_time"] == time and decision["label"] in ("left", "right")
            client.cue(decide=True, target="up", timeout=PATIENCE)
            assert "target" in client.next("failed", name="ValueError")["reason"]
            client.cue(decide=True, time=now() + 600, timeout=0.1)
            client.next("failed", name="TimeoutError")


def test_a_first_turn_waits_for_the_service_and_later_ones_fail_with_it(model, eeg):
    with running(model) as served, relays(served.url) as clients:
        for client in clients:
            client.next("hello")
            client.cue(decide=True, timeout=0.1)
            assert "EEG stream" in client.next("failed", name="TimeoutError")["reason"]
            client.cue(decide=True, timeout=PATIENCE)
        served.service.acquisition.finder.choose(eeg.name)
        for client in clients:
            assert client.next("decided")["label"]
            client.cue(decide=True, time=(time := now() + 600), timeout=PATIENCE)
            client.next("cue", cue_time=time)
        hub = served.service.hub
        hub.loop.call_soon_threadsafe(lambda: [setattr(each, "dropped", True) for each in hub.subscribers])
        for client in clients:
            client.next("failed", name="ConnectionError")


def test_a_stall_is_a_stop(streaming, eeg):
    with relays(streaming.ws_url) as clients:
        for client in clients:
            client.next("live")
        eeg.stop()
        for client in clients:
            assert eeg.name in client.next("stop")["reason"]
            client.next("heartbeat", state="stalled")


def test_they_outlast_a_late_start_a_freeze_and_a_restart(eeg, reserved):
    port = reserved.getsockname()[1]
    with relays(f"127.0.0.1:{port}", timeout=2) as clients:
        for client in clients:
            assert "Waiting for bci-stream" in client.next("stop")["reason"]
            client.cue()
            client.next("unsent")
        reserved.close()
        with serving("serve", "--eeg", eeg.name, port=port) as served:
            instances = {client.next("hello")["instance"] for client in clients}
            for client in clients:
                client.next("heartbeat", state="streaming")
            served.process.send_signal(signal.SIGSTOP)
            for client in clients:
                client.next("stop", reason="The heartbeat stopped.")
            served.process.send_signal(signal.SIGCONT)
            for client in clients:
                client.next("live")
                assert "cue" not in {event["type"] for event in client.events}  # the unsent one was not kept
        for client in clients:
            client.next("stop")
        with serving("serve", "--eeg", eeg.name, port=port):
            for client in clients:
                assert "restarted" in client.next("gap")["reason"]
                client.next("heartbeat", state="streaming")
                assert len({event.get("instance") for event in client.events} - {None} - instances) == 1


def test_a_decision_made_while_the_program_was_held_up_is_history(streaming):
    with relays(streaming.url, timeout=1.5) as clients:
        for client in clients:
            client.next("live")
            client.send_signal(signal.SIGSTOP)
        with streaming.subscribe() as events:
            events.send(type="cue")
            missed = events.next("decision")
            held = events.next("heartbeat")["time"]
            events.next("heartbeat", time=lambda time: time > held + 1.5)
        for client in clients:
            client.send_signal(signal.SIGCONT)
            client.next("stop")
            assert client.next("replayed", seq=missed["seq"])["label"] == missed["label"]
            client.next("heartbeat")
            types = [event["type"] for event in client.events]
            assert (types.count("decision"), types.count("replayed")) == (0, 1)


def test_a_decision_that_a_paused_csharp_game_left_unread_is_history(streaming):
    if "csharp" not in PROGRAMS:
        pytest.skip("needs Mono (mcs)")
    with Relay("csharp", streaming.url, timeout=1.5, frame=4) as client:
        client.cue(decide=True, timeout=PATIENCE)
        client.next("replayed", cue_id=1)
        assert not {"decision", "progress"} & {event["type"] for event in client.events}


def test_steering_is_null_once_there_is_none_to_act_on(model, eeg):
    with running(model, steered := Steered(-0.5), eeg=eeg.name) as served, relays(served.url) as clients:
        steered.pipeline = served.service.pipeline
        for client in clients:
            client.next("steering", steering=-0.5)
        eeg.stop()
        for client in clients:
            client.next("heartbeat", state="stalled", steering=None)


def test_new_types_and_fields_do_no_harm(model):
    class Novelty(Event):
        colour: str

    with running(model) as served, relays(served.url) as clients:
        for client in clients:
            client.next("hello")
        served.service.acquisition.call(
            lambda: served.service.pipeline.publish(Novelty(type="novelty", colour="red"))
        )
        for client in clients:
            client.next("novelty", colour="red")
            client.next("heartbeat")
            assert [event["type"] for event in client.events].count("hello") == 1


@pytest.mark.parametrize(("query", "token"), [("", TOKEN), (f"/?token={TOKEN}", None)])
def test_the_right_token_connects_and_loopback_takes_no_proxy(model, reserved, query, token):
    proxy = f"http://127.0.0.1:{reserved.getsockname()[1]}"
    env = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
    env |= {"http_proxy": proxy, "https_proxy": proxy}
    with (
        running(model, access=Serving(token=TOKEN)) as served,
        relays(served.url + query, token=token, env=env) as clients,
    ):
        for client in clients:
            assert client.next("hello")["state"] == "waiting"


def test_a_wrong_token_is_final_and_never_shown(model):
    with (
        running(model, access=Serving(token=TOKEN)) as served,
        relays(f"{served.url}?token=wr0ng") as clients,
    ):
        for client in clients:
            assert "token" in client.next("refused")["reason"]
            assert "wr0ng" not in "".join(client.out + client.err)
