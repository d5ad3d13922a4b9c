import os
import signal
import subprocess
import sys

import pytest
from games import Steered
from live import Process, run, running

from bci_stream.client import Event
from bci_stream.engine.self_paced import Command
from bci_stream.keys.presses import Presses

ALL = ("decision", "command", "steering")


def test_steering_holds_a_key_with_hysteresis_while_it_is_renewed():
    presses, down = Presses(ALL, 0.2, 0.1), []
    for value in (0.15, 0.2, 0.1, 0.05, -0.15, -0.9, 0.9, None, -1):
        presses.hear(Event(type="steering", value=value), 0)
        down.append("".join(presses.down(0)))
    assert down == ["", "right", "right", "", "", "left", "right", "", "left"]
    assert (presses.down(0.9), presses.down(1.1)) == ({"left"}, set())


def test_a_tap_ends_by_itself_and_leaves_a_held_key_down():
    presses = Presses(ALL, 0.2, 0.1)
    presses.hear(Event(type="steering", value=1), 0)
    presses.hear(Event(type="decision", label="right"), 0)
    presses.hear(Event(type="command", label="left"), 0)
    assert presses.patience(0.04) == pytest.approx(0.06)
    assert (presses.down(0.05), presses.down(0.2)) == ({"left", "right"}, {"right"})
    presses.hear(Event(type="stop"), 0)
    assert not presses.down(0)


def test_refusals_history_and_unfollowed_events_press_nothing():
    presses = Presses(["decision"], 0.2, 0.1)
    for kind, label in (("decision", None), ("replayed", "left"), ("command", "left"), ("steering", None)):
        presses.hear(Event(type=kind, label=label, value=1), 0)
    assert not presses.down(0)


@pytest.fixture
def steered(model, eeg):
    with running(model, steered := Steered(), eeg=eeg.name) as served:
        steered.pipeline, steered.served = served.service.pipeline, served
        yield steered


def test_a_window_gets_the_keys_and_none_stays_down(desktop, steered, eeg):
    service = steered.served.service
    with Process("keys", steered.served.url, "--left", "A", "--right", "space", env=desktop.env) as keys:
        steered.value = -1
        desktop.until("+a")
        steered.value = None
        desktop.until("-a")
        command = Command(time=0, label="right", probability=1)
        service.acquisition.call(lambda: service.pipeline.publish(command))
        desktop.until("-space")

        steered.value = 1
        desktop.until("+space")
        keys.send_signal(signal.SIGSTOP)  # as Ctrl-Z does
        desktop.until("-space")
        keys.send_signal(signal.SIGCONT)
        desktop.until("+space")

        service.hub.loop, loop = None, service.hub.loop  # the service falls silent
        desktop.until("-space")
        keys.expect("heartbeat stopped")
        service.hub.loop = loop
        desktop.until("+space")
        eeg.stop()
        desktop.until("-space")
        assert keys.finish(signal.SIGINT) == 0


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_any_exit_releases_the_key(desktop, steered, name):
    steered.value = 1
    with Process("keys", steered.served.url, env=desktop.env) as keys:
        desktop.until("+right")
        keys.finish(getattr(signal, name))
        desktop.until("-right")
    assert "Traceback" not in "".join(keys.err)


def test_a_key_that_does_not_exist_is_refused(desktop):
    result = run("keys", "--left", "banana", env=desktop.env)
    assert result.returncode == 2 and "no key 'banana'" in result.stderr and "page_up" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a desktop")
def test_without_a_desktop_it_says_so():
    result = run("keys", env={name: value for name, value in os.environ.items() if name != "DISPLAY"})
    assert result.returncode == 2 and "DISPLAY" in result.stderr


@pytest.mark.parametrize(("option", "status", "text"), [("--help", 0, "--left"), ("--tap=1", 2, "[keys]")])
def test_without_pynput_there_is_help_and_a_remedy(option, status, text):
    script = "import sys; sys.modules['pynput'] = None; from bci_stream.cli.main import main; main()"
    result = subprocess.run([sys.executable, "-c", script, "keys", option], capture_output=True, text=True)
    assert result.returncode == status and text in result.stdout + result.stderr
