"""Real services, processes, sockets and LSL streams for the tests, all on loopback."""

import contextlib
import json
import re
import secrets
import subprocess
import sys
import threading
import time
from dataclasses import replace

import httpx
import numpy as np
import pylsl
from websockets.sync.client import connect

from bci_stream.options import Decoding, Reading, Serving
from bci_stream.page.server import PageServer
from bci_stream.service.server import Door
from bci_stream.service.service import Service

PATIENCE = 90.0  # only a failing test waits this long
COMMAND = (sys.executable, "-m", "bci_stream")


def unique(name="amp"):
    return f"{name}-{secrets.token_hex(4)}"


def wait_until(condition, what="the condition"):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def run(*arguments, **options):
    """A command run to its end."""
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)


class Process(subprocess.Popen):
    """A command in the background, killed at the end of a `with`. `out` and `err` hold its lines so far."""

    def __init__(self, *arguments, program=COMMAND, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        super().__init__([*program, *map(str, arguments)], text=True, **pipes, **options)
        self.out, self.err = [], []
        pairs = ((self.out, self.stdout), (self.err, self.stderr))
        self._readers = [threading.Thread(target=lines.extend, args=(pipe,)) for lines, pipe in pairs]
        for reader in self._readers:
            reader.start()

    def expect(self, pattern):
        """The first match in either output."""

        def look():
            ended = not any(reader.is_alive() for reader in self._readers)
            found = re.search(pattern, "".join(self.out + self.err))
            assert found or not ended, f"ended without {pattern!r}: {''.join(self.err)}"
            return found

        return wait_until(look, repr(pattern))

    def finish(self, signal=None):
        """Its exit status, once all its output is in."""
        if signal:
            self.send_signal(signal)
        status = self.wait(PATIENCE)
        for reader in self._readers:
            reader.join()
        return status

    def __exit__(self, *error):
        self.kill()
        self.finish()
        super().__exit__(*error)


class Events:
    """One subscription. `seen` holds every event read so far."""

    def __init__(self, socket):
        self.socket, self.seen = socket, []

    def send(self, **message):
        self.socket.send(json.dumps(message))

    def next(self, kind=None, **fields):
        """The next event of this type whose fields have these values, or pass these predicates."""
        deadline = time.monotonic() + PATIENCE
        while True:
            self.seen.append(event := json.loads(self.socket.recv(max(deadline - time.monotonic(), 0))))
            if kind in (None, event["type"]) and all(
                wanted(event[key]) if callable(wanted) else event[key] == wanted
                for key, wanted in fields.items()
            ):
                return event

    def decisions(self, count):
        return [self.next("decision") for _ in range(count)]


class Served:
    """A running service: `url`, `ws_url`, and `process` or `service`."""

    def __init__(self, url, process=None, service=None):
        self.url, self.process, self.service = url, process, service
        self.ws_url = f"{url.replace('http', 'ws', 1)}/v1/events"

    def request(self, method, path, **options):
        return httpx.request(
            method, self.url + path, timeout=PATIENCE, trust_env=False, **{"verify": False} | options
        )

    def health(self):
        return self.request("GET", "/health").json()

    def wait_for(self, state):
        return wait_until(lambda: (health := self.health())["state"] == state and health, state)

    @contextlib.contextmanager
    def subscribe(self, query="", **options):
        with connect(self.ws_url + query, **{"proxy": None, "max_queue": None} | options) as socket:
            yield Events(socket)


@contextlib.contextmanager
def serving(*arguments, port=0, **options):
    """`serving("serve", model, "--eeg", name)` or `serving("demo")` as a process of its own."""
    with Process(*arguments, "--port", port, "--no-browser", **options) as process:
        yield Served(process.expect(r"the page at (\S+) ")[1], process=process)


@contextlib.contextmanager
def running(model, *listeners, access=None, **settings):
    """A service in a thread of this process, which starts at once. Unless told, it finds no stream."""
    decoding = {key: settings.pop(key) for key in vars(Decoding()) if key in settings}
    service = Service(model, Reading(**{"eeg": unique("absent")} | settings), Decoding(**decoding))
    service.listen(*listeners)
    door, ready = Door(replace(access or Serving(), port=0)), threading.Event()
    server = PageServer(service, door, ready.set)
    thread = threading.Thread(target=server.serve_forever)
    thread.start()
    try:
        assert ready.wait(PATIENCE)
        yield Served(door.url, service=service)
    finally:
        server.should_exit = True
        thread.join()


class Amplifier:
    """EEG and marker outlets, made with pylsl alone, that push only when a test says so."""

    def __init__(self, name, labels, rate, kind="float32", marker_kind="string", key="label", source_id=None):
        self.name, self.rate = name, rate
        info = pylsl.StreamInfo(name, "EEG", len(labels), rate, kind, source_id or name)
        channels = info.desc().append_child("channels")
        for label in filter(None, labels):
            channels.append_child("channel").append_child_value(key, label)
        self.eeg = pylsl.StreamOutlet(info)
        info = pylsl.StreamInfo(
            f"{name}-markers", "Markers", 1, 0, marker_kind or "string", f"{name}-markers"
        )
        self.markers = pylsl.StreamOutlet(info) if marker_kind else None

    def play(self, samples, stamps, markers=()):
        """Push it all at once. Stamps from now on run ahead of the clock, so nothing is too old."""
        for stamp, value in markers:
            self.markers.push_sample([value], stamp)
        self.eeg.push_chunk(samples, np.asarray(stamps).tolist())

    def play_recording(self, recording):
        """Returns the time at which it began."""
        began = pylsl.local_clock()
        self.play(recording.samples, began + recording.stamps, [(began + t, v) for t, v in recording.markers])
        return began

    def wait_for(self, served):
        """Until the service has connected."""

        def connected():
            health = served.health()
            ours = health["eeg"] and self.eeg.have_consumers()
            return ours and (not self.markers or (health["markers"] and self.markers.have_consumers()))

        wait_until(connected, "the service to connect")

    def close(self):
        self.eeg = self.markers = None

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()
