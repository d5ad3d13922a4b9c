"""Each example, run as a user would, against the real service."""

import os
import re
import runpy
import signal
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from live import PATIENCE, Process, running, serving, wait_until

import bci_stream
from bci_stream.options import Serving

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name, *arguments, **options):
    return Process(EXAMPLES / name, *arguments, program=(sys.executable,), **options)


def decide(served, **cue):
    with served.subscribe() as events:
        events.send(type="cue", **cue)
        return events.next("decision")


class Device:
    """The far end of a serial port."""

    def __init__(self, descriptor):
        self._descriptor = descriptor

    def letters(self):
        """What has come since the last call."""
        with suppress(BlockingIOError):
            return "".join(os.read(self._descriptor, 4096).decode().split())
        return ""

    def until(self, pattern):
        seen = []
        wait_until(lambda: seen.append(self.letters()) or re.search(pattern, "".join(seen)), pattern)
        return "".join(seen)

    def move(self, served):
        """Cue until it moves: a busy computer may hold the controller up, which then rightly does not."""

        def moves():
            served.wait_for("streaming")
            self.letters()
            letter = (decide(served)["label"] or "none")[0].upper()
            return self.until(f"{letter}{letter}|SSSS").endswith(letter)

        wait_until(moves, "the device to move")


@contextmanager
def controlled(url, seconds=600):
    ours, theirs = os.openpty()
    os.set_blocking(ours, False)
    try:
        with example("serial_controller.py", os.ttyname(theirs), url, "--seconds", seconds) as controller:
            device = Device(ours)
            assert set(device.until("SS")) == {"S"}
            yield device, controller
    finally:
        os.close(ours)
        os.close(theirs)


def test_subscribe_prints_a_line_for_each_decision_and_ends_quietly(streaming):
    with example("subscribe.py", streaming.url) as process:
        wait_until(lambda: streaming.service.hub.subscribers)
        decision = decide(streaming)
        decide(streaming, time=-1e6)
        wait_until(lambda: len(process.out) == 2)
        assert process.finish(signal.SIGINT) == 0
    label = decision["label"]
    assert process.out[0].startswith(f"cue 1: {label} ({decision['probabilities'][label]:.0%})")
    assert process.out[1].startswith("cue 2: no decision (the cue's time")
    assert "Traceback" not in "".join(process.err)


def test_subscribe_says_why_it_is_refused(model):
    with (
        running(model, access=Serving(token="secret")) as served,
        example("subscribe.py", served.url) as process,
    ):
        assert process.finish() == 1
    assert len(process.err) == 1
    assert "token" in process.err[0]


def test_the_device_stops_with_the_heartbeat_and_moves_again_after_a_restart(eeg):
    with serving("serve", "--eeg", eeg.name) as served, controlled(served.url) as (device, controller):
        device.move(served)
        served.process.send_signal(signal.SIGSTOP)
        device.until("S$")
        controller.expect("The heartbeat stopped")
        served.process.finish(signal.SIGKILL)
        with serving("serve", "--eeg", eeg.name, port=served.url.rpartition(":")[2]) as restarted:
            assert set(device.until("SSSS")) == {"S"}
            device.move(restarted)


def test_the_device_stops_on_a_refusal_and_on_a_stall(streaming, eeg):
    with controlled(streaming.url) as (device, _):
        device.move(streaming)
        assert decide(streaming, time=-1e6)["label"] is None
        device.until("SS$")
        device.move(streaming)
        eeg.stop()
        device.until("SS$")


def test_the_device_stops_when_its_time_is_up(streaming):
    with controlled(streaming.url, seconds=1.5) as (device, _):
        device.move(streaming)
        device.until("SS$")


def test_the_device_ignores_a_missed_decision_and_stops_on_exit(streaming):
    with controlled(streaming.url) as (device, controller):
        controller.send_signal(signal.SIGSTOP)
        with streaming.subscribe() as events:
            held = events.next("heartbeat")["time"]
            assert decide(streaming)["label"]
            events.next("heartbeat", time=lambda time: time > held + 1.5)
        controller.send_signal(signal.SIGCONT)
        assert set(device.until("SSSS")) == {"S"}
        device.move(streaming)
        assert controller.finish(signal.SIGTERM) == 0
        assert device.letters().endswith("S")


def test_the_device_moves_while_a_hand_is_held(self_paced, eeg):
    with controlled(self_paced.url) as (device, _):
        wait_until(lambda: eeg.imagine("right") or "R" in device.until("R|S{160}"))
        device.until("S")


def test_the_game_follows_decisions_and_pauses(streaming, eeg):
    with example(
        "pygame_controller.py", streaming.url, env=os.environ | {"SDL_VIDEODRIVER": "dummy"}
    ) as game:
        wait_until(lambda: streaming.service.hub.subscribers)
        wait_until(lambda: decide(streaming) and " to " in "".join(game.out))
        assert game.expect(r"\w+ to \d+")[0] in ("left to 300", "right to 420")
        game.out.clear()
        eeg.stop()
        game.expect("paused")
        assert game.finish(signal.SIGTERM) == 0  # SDL makes this a QUIT event


@pytest.mark.filterwarnings("ignore:.*pkg_resources")  # pygame's own import
def test_space_starts_a_trial_and_escape_quits(streaming, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setenv("SDL_NO_SIGNAL_HANDLERS", "1")
    game = runpy.run_path(str(EXAMPLES / "pygame_controller.py"))
    pygame = game["pygame"]
    with bci_stream.Client(streaming.url, timeout=PATIENCE) as client, streaming.subscribe() as events:
        wait_until(lambda: client.live)
        pygame.display.init()
        pygame.font.init()
        for key in (pygame.K_SPACE, pygame.K_ESCAPE):
            pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=key))
        game["play"](client)
        pygame.quit()
        assert events.next("cue")["target"] is None
