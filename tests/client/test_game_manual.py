"""The examples of docs/games.md, run as they stand against one `serve --simulate`."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from live import PATIENCE, Process, run, serving, wait_until
from pythonosc.osc_message import OscMessage

import bci_stream

MANUAL = (Path(__file__).parents[2] / "docs" / "games.md").read_text()
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", MANUAL, re.S | re.M)


def example(language, word):
    (code,) = (code for kind, code in BLOCKS if kind == language and word in code)
    return code


def arguments(word):
    """Those of the manual's command that has this word."""
    (line,) = (line for line in example("sh", word).splitlines() if word in line)
    return shlex.split(line, comments=True)[1:]


def output(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return done.stdout


def python(served, word):
    return output(sys.executable, "-c", example("python", word).replace("http://127.0.0.1:8000", served.url))


@pytest.fixture(scope="module")
def served():
    """The manual's `serve` commands in one, made quick and reliable, and on free ports."""
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(PATIENCE)
        ports = {"9001": "0", "127.0.0.1:9000": f"127.0.0.1:{receiver.getsockname()[1]}", "0.7": "1"}
        given = [
            ports.get(each, each)
            for word in ("--accuracy", "--steering", "--osc-in")
            for each in arguments(word)[1:]
        ]
        with serving("serve", *given, "--speed", 6, "--max-age", 60) as served:
            served.receiver = receiver
            yield served


def test_the_examples_are_short():
    assert max(len(code.splitlines()) for _, code in BLOCKS) <= 20


def test_the_first_program(served):
    assert python(served, "for target") == "Imagine left\nleft\nImagine right\nright\n"


def test_the_asyncio_program(served):
    assert python(served, "asyncio") == "left\n"


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node")
def test_the_javascript_program(served, tmp_path):
    (tmp_path / "package.json").write_text('{"type": "module"}')
    (tmp_path / "bci-stream.js").write_text(served.request("GET", "/bci-stream.js").text)
    (tmp_path / "game.js").write_text(example("js", "decide").replace("http://127.0.0.1:8000", served.url))
    assert output("node", "--experimental-websocket", "game.js", cwd=tmp_path).endswith("left\n")


def test_the_csharp_program(served, compile_csharp):
    if not compile_csharp:
        pytest.skip("needs Mono (mcs)")
    assert "namespace BciStream" in served.request("GET", "/BciStream.cs").text
    program = compile_csharp(example("csharp", "Poll").replace("http://127.0.0.1:8000", served.url))
    assert output(*program) == "right\n"


def test_the_steering_program(served):
    """One trial is too noisy to be sure of its direction, so the sum is checked against what was sent."""
    served.wait_for("streaming")
    with served.subscribe() as events:
        position = float(python(served, "position"))
        events.next("decision", cue_id=events.next("cue", target="right")["cue_id"])
    values = [event["value"] or 0 for event in events.seen if event["type"] == "steering"]
    assert position and position in [pytest.approx(sum(values[start:])) for start in range(len(values) - 35)]


def test_the_keys_command(served, desktop):
    command = [each.replace("http://127.0.0.1:8000", served.url) for each in arguments("--left")]
    with (
        Process(*command, env=desktop.env) as keys,
        bci_stream.Client(served.url, timeout=PATIENCE) as client,
    ):
        keys.expect("simulated")
        for hand, key in (("left", "+a"), ("right", "+d")):
            desktop.heard().clear()
            client.decide(hand, timeout=PATIENCE)
            wait_until(lambda key=key: key in desktop.heard(), key)


def test_the_osc_program(served):
    port = served.process.expect(r"OSC cues on 127.0.0.1:(\d+)")[1]
    served.wait_for("streaming")
    with served.subscribe() as events:
        output(sys.executable, "-c", example("python", "pythonosc").replace("9001", port))
        cue = events.next("cue", target="left")
        assert events.next("decision", cue_id=cue["cue_id"])["label"] == "left"
    heard = {}
    while not {"/bci/simulated", "/bci/decision"} <= heard.keys() or not heard.get("/bci/steering", [0])[-1]:
        message = OscMessage(served.receiver.recv(1024))
        heard[message.address] = message.params
    assert 0 < abs(heard["/bci/steering"][0]) <= 1


def test_it_says_that_it_is_simulated_and_gives_no_cue_of_its_own(served):
    served.process.expect("This person is simulated")
    served.wait_for("streaming")
    with served.subscribe() as events:
        hello = events.next("hello")
        assert events.next("heartbeat", time=lambda time: time > hello["time"] + 1)["simulated"]
    assert hello["simulated"] and "simulated" in hello["eeg"]["name"] and hello["markers"] is None
    assert "cue" not in {event["type"] for event in events.seen}


def test_the_person_waits_for_a_cue_that_lies_ahead(served):
    served.wait_for("streaming")
    with bci_stream.Client(served.url, timeout=PATIENCE) as client:
        client.cue("left", (began := served.health()["time"]) + 3)  # room for a busy computer
        assert client.decide("right", began + 4, timeout=PATIENCE).label == "right"
        decisions = [event for event in client.poll() if event.type == "decision" and event.cue_time > began]
    assert [each.label for each in decisions] == ["left", "right"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--accuracy", 0.7], "Add --simulate"),
        (["--simulate", "--accuracy", 70], "between 0.5"),
        (["--osc-in", "left"], "PORT or HOST:PORT"),
        (["--simulate", "--replay", "a.edf"], "one of them"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    result = run("serve", "--port", 0, *options)
    assert result.returncode == 2 and message in result.stderr
