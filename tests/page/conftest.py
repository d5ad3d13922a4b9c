import contextlib
import json
import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest
from live import PATIENCE, Amplifier, Served, unique
from websockets.sync.client import connect

from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.cli.running import playing
from bci_stream.lsl.amplifier import SimulatedAmplifier
from bci_stream.options import Decoding, Reading, Serving
from bci_stream.page import guided_calibration, new_model
from bci_stream.page.server import PageServer
from bci_stream.service.server import Door
from bci_stream.service.service import Service
from bci_stream.sources.simulation import CHANNELS, SimulatedPerson


@pytest.fixture
def serve(tmp_path):
    """`with serve(eeg) as served`: a service with no model, whose page saves in `tmp_path`.

    With a `speed`, the EEG is a simulated person's, as in the demo.
    """

    @contextlib.contextmanager
    def serve(eeg=None, speed=None, access=None, listeners=(), folder=tmp_path):
        eeg = eeg or unique()
        amplifier = SimulatedAmplifier(eeg, speed=speed) if speed else None
        service = Service(None, Reading(eeg=eeg), Decoding(), amplifier)
        door = Door(replace(access or Serving(), port=0, data_dir=folder))
        service.listen(*listeners)
        ready = threading.Event()
        server = PageServer(service, door, ready.set)
        thread = threading.Thread(target=server.serve_forever)
        with playing(amplifier) if amplifier else contextlib.nullcontext():
            thread.start()
            try:
                assert ready.wait(PATIENCE)
                yield Served(door.url, service=service)
            finally:
                server.should_exit = True
                thread.join()

    return serve


@pytest.fixture(autouse=True)
def training_keeps_its_priority(monkeypatch):
    """At low priority, training would starve beside other tests."""
    monkeypatch.setattr("bci_stream.page.training.NICENESS", 0)


@pytest.fixture
def quick_training(monkeypatch):
    """Two folds, in a thread of this process."""

    def training(job):
        return SimpleNamespace(stage="", done=0, wait=lambda: new_model.make_model(job), stop=lambda: None)

    monkeypatch.setattr(guided_calibration, "Training", training)
    monkeypatch.setattr(new_model, "load_recipe", lambda name, keys: load_recipe(name, {**keys, "folds": 2}))


class Board(Amplifier):
    """Like an OpenBCI board, it has no labels. Its channels are C3, Cz, C4, one with hum and a flat one."""

    def __init__(self, name):
        super().__init__(name, [""] * 5, 160, marker_kind=None)
        self._stopped = threading.Event()

    def run(self):
        person, began, sent = SimulatedPerson(), pylsl.local_clock(), 0
        picks = [CHANNELS.index(name) for name in ("C3", "Cz", "C4", "CP3", "CP4")]
        while not self._stopped.wait(0.05):
            times = np.arange(sent, int((pylsl.local_clock() - began) * self.rate)) / self.rate
            samples = person.read(len(times))[:, picks] * [1, 1, 1, 1, 0]
            samples[:, 3] += 500 * np.sin(2 * np.pi * 50 * times)
            self.play(samples, began + times)
            sent += len(times)

    def stop(self):
        self._stopped.set()


@pytest.fixture
def board():
    with Board(unique("<img src=x> & 'board'")) as board, playing(board):
        yield board


class Tab:
    """The page's socket, with no browser. `latest` has the last message of each type."""

    def __init__(self, socket):
        self.socket, self.latest = socket, {}

    def send(self, kind, **fields):
        """The reason for a refusal, or None."""
        self.latest.pop("reply", None)
        self.socket.send(json.dumps({"type": kind, **fields}))
        return self.until("reply")["error"]

    def until(self, kind, condition=bool):
        deadline = time.monotonic() + PATIENCE
        while kind not in self.latest or not condition(self.latest[kind]):
            if isinstance(text := self.socket.recv(max(deadline - time.monotonic(), 0)), str):
                message = json.loads(text)
                self.latest[message["type"]] = message
        return self.latest[kind]

    @property
    def calibration(self):
        return self.until("state")["calibration"]


@pytest.fixture
def visit():
    @contextlib.contextmanager
    def visit(served, **options):
        address = f"{served.url.replace('http', 'ws', 1)}/page/socket"
        with connect(address, proxy=None, max_queue=None, **options) as socket:
            yield Tab(socket)

    return visit
