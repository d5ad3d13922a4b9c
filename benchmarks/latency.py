"""From the last needed sample pushed to LSL to its decision at a WebSocket client, and CPU while streaming.

Simulated EEG, 64 channels at 500 Hz, in real time, in chunks of 20 ms. The amplifier, each server and the
clients are separate processes. The servers stream side by side, their chunks and cues taking turns.

    python benchmarks/latency.py [--cues 1000] [--only latency|load|cpu]
"""

import argparse
import json
import multiprocessing
import os
import selectors
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import harness
import numpy as np
import psutil
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from bci_stream import calibrate
from bci_stream.lsl.library import now
from bci_stream.lsl.outlets import eeg_outlet, marker_outlet
from bci_stream.page.training import NICENESS
from bci_stream.service.service import warm_up

RATE, CHANNELS, CHUNK = 500, 64, 10
WINDOW_CHUNKS = 4 * RATE // CHUNK
LEAD_CHUNKS = 100
QUIET_SECONDS = 0.005  # the clients parse only after so long without a message


class Subscriber:
    """A WebSocket client that notes when bytes come and parses them later, so that it delays no other."""

    def __init__(self, address):
        uri = parse_uri(address)
        self.socket, self.protocol = socket.create_connection((uri.host, uri.port)), ClientProtocol(uri)
        self.unread, self.decisions = [], []
        self.protocol.send_request(self.protocol.connect())
        self.read()
        while not self.protocol.events_received():
            self.protocol.receive_data(self.socket.recv(1))

    def note(self):
        self.unread.append((data := self.socket.recv(2**16), now()))
        assert data, "The server closed the connection."

    def read(self):
        """Parse what has come, and answer any ping."""
        for data, arrived in self.unread:
            self.protocol.receive_data(data)
            for frame in self.protocol.events_received():
                if b'"decision"' in frame.data:
                    decision = json.loads(frame.data)
                    assert decision["label"], decision
                    self.decisions.append((decision["window_end"], arrived))
        self.unread.clear()
        for data in self.protocol.data_to_send():
            self.socket.sendall(data)


def listen(addresses, cues, ready, results):
    """In a process of its own: for each address and decision, its `window_end` and when it came."""
    subscribers, selector = list(map(Subscriber, addresses)), selectors.DefaultSelector()
    for subscriber in subscribers:
        selector.register(subscriber.socket, selectors.EVENT_READ, subscriber)
    now()
    ready.set()
    while any(len(each.decisions) < cues for each in subscribers):
        while waiting := selector.select(QUIET_SECONDS):
            for key, _ in waiting:
                key.data.note()
        for subscriber in subscribers:
            subscriber.read()
    results.put([each.decisions for each in subscribers])


class Contender:
    def __init__(self, stack, command, recording):
        name = f"benchmark-{os.getpid()}-{id(self)}"
        self.eeg, self.markers = eeg_outlet(name, recording.channels, RATE), marker_outlet(name)
        arguments = (name if part == "STREAM" else part for part in command)
        self.process, self.address = stack.enter_context(harness.serving(*arguments))
        assert self.eeg.wait_for_consumers(60) and self.markers.wait_for_consumers(60)


def stream(commands, recording, cues, spacing, subscribers=1):
    """For each server: latencies in ms (subscribers, cues), and its share of a core."""
    context = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        contenders = [Contender(stack, command, recording) for command in commands]
        ready, results = context.Event(), context.Queue()
        addresses = [each.address for each in contenders for _ in range(subscribers)]
        clients = context.Process(target=listen, args=(addresses, cues, ready, results), daemon=True)
        clients.start()
        assert ready.wait(120)
        time.sleep(2)  # for the servers to measure our clock
        meters = [psutil.Process(each.process.pid) for each in contenders]
        for meter in meters:
            meter.cpu_percent()
        pushes = push(contenders, recording.samples, cues, spacing)
        shares = [meter.cpu_percent() for meter in meters]
        decisions = np.reshape(results.get(timeout=30), (len(contenders), subscribers, cues, 2))
        clients.join()
    return np.array(list(map(latencies_of, decisions, pushes))), shares


def latencies_of(decisions, pushes):
    """In ms, from the push of the chunk that held each decision's last sample."""
    chunks = np.searchsorted(pushes[:, 0], decisions[..., 0] - 0.5 / RATE)
    return 1000 * (decisions[..., 1] - pushes[chunks, 1])


def push(contenders, samples, cues, spacing):
    """Returns each chunk's last stamp, and when it was pushed. A cue comes every `spacing` chunks."""
    starts = range(LEAD_CHUNKS, LEAD_CHUNKS + cues * spacing, spacing)
    chunks = starts[-1] + WINDOW_CHUNKS + 6 * len(contenders)
    pushes, began, period = np.empty((len(contenders), chunks, 2)), now(), CHUNK / RATE
    for chunk in range(chunks):
        for turn, each in enumerate(contenders):
            stamps = began + (chunk + turn / len(contenders)) * period + np.arange(CHUNK) / RATE
            time.sleep(max(stamps[-1] - now(), 0))
            if chunk - 3 * turn in starts:  # so that no two windows end together
                each.markers.push_sample(["cue"], stamps[0])
            values, times = samples[chunk * CHUNK % (len(samples) - CHUNK) :][:CHUNK], stamps.tolist()
            pushes[turn, chunk] = times[-1], now()
            each.eeg.push_chunk(values, times)
    return pushes


@contextmanager
def calibrating(file, niceness):
    """`calibrate`, again and again."""
    done = threading.Event()
    command = [*harness.COMMAND, "calibrate", file, "-o", file.with_suffix(".bci"), "--overwrite"]

    def repeat():
        while not done.is_set():
            subprocess.run(["nice", f"-n{niceness}", *command], check=True, capture_output=True)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def spread(latencies):
    return [f"{value:.2f}" for value in np.percentile(latencies, [50, 99])]


def main(folder, cues, only):
    recording = harness.simulated(30, CHANNELS, RATE)
    model = calibrate(recording, settings={"folds": 0})
    model.save(folder / "model.bci")
    warm_up(model)  # so that no server compiles while it is timed
    ours = (*harness.COMMAND, "serve", folder / "model.bci", "--eeg", "STREAM", "--port", 0, "--no-browser")

    def peer(kind, poll):
        return sys.executable, Path(__file__).with_name("peers.py"), kind, "STREAM", poll

    if only in (None, "latency"):
        latencies, _ = stream([peer("relay", 0), ours, peer("mne-lsl", 0.001)], recording, cues, 11)
        overheads = np.median(latencies, axis=(1, 2)) - np.median(latencies[0])
        names = ("relay", "bci-stream", "mne-lsl + pyRiemann")
        rows = [
            (name, *spread(each), f"{over:.2f}")
            for name, each, over in zip(names, latencies, overheads, strict=True)
        ]
        harness.table((f"{cues} cues", "median (ms)", "p99 (ms)", "over the relay (ms)"), rows)
        print(f"Our overhead is {overheads[1] / overheads[2]:.2f} of the peer's.\n")
    if only in (None, "load"):
        few, rows, file = max(cues // 25, 5), [], harness.save(recording, folder / "a.xdf")
        for busy, beside in (
            ("no", nullcontext()),
            ("at the page's priority", calibrating(file, NICENESS)),
            ("at full priority", calibrating(file, 0)),
        ):
            with beside:
                for subscribers in (1, 200):
                    (latencies,), _ = stream([ours], recording, few, 51, subscribers)
                    rows.append((subscribers, busy, *spread(latencies.max(axis=0))))
        harness.table(("subscribers", "calibrating", f"last one, median of {few} (ms)", "p99 (ms)"), rows)
    if only in (None, "cpu"):
        commands = [
            peer("relay", 0),
            ours,
            (*ours, "--steering"),
            peer("mne-lsl", 0.001),
            peer("mne-lsl", 0.02),
        ]
        _, shares = stream(commands, recording, 8, 300)
        names = (
            "relay",
            "bci-stream",
            "with --steering",
            "mne-lsl + pyRiemann, its default 1 ms poll",
            "the same, 20 ms poll",
        )
        rows = [
            (name, f"{share:.1f}", f"{shares[1] / share:.2f}")
            for name, share in zip(names, shares, strict=True)
        ]
        harness.table(("a cue every 6 s", "% of a core", "ours / this"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cues", type=int, default=1000)
    parser.add_argument("--only", choices=["latency", "load", "cpu"])
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), **vars(parser.parse_args()))
