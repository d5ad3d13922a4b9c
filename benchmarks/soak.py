"""One service, over real LSL and sockets: hours of stream, killed amplifiers, a crowd and a stuck subscriber.

The EEG is simulated, and replayed faster than life, with bad electrodes, dropouts and a clock that steps.
Steering and learning are on. It exits with an error if a check fails.

    python benchmarks/soak.py [--hours 2] [--speed 20] [--restarts 50] [--subscribers 200]
"""

import argparse
import asyncio
import json
import os
import signal
import socket
import tempfile
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import harness
import numpy as np
import psutil
import spoil
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from bci_stream import calibrate
from bci_stream.lsl.library import now
from bci_stream.lsl.outlets import eeg_outlet, marker_outlet
from bci_stream.sources.simulation import simulate

NAME = f"soak-{os.getpid()}"
TRIALS = 50
LARGEST_GROWTH_MB = 10
CLOCK_STEPS = (100, -100, -3600, 3600)  # seconds; one is taken in the middle of each lap


class Witness:
    """A subscriber that counts cues and decisions."""

    def __init__(self, connection):
        self.cues, self.decisions, self.labelled = Counter(), Counter(), 0
        self.state, self.changed, self.steered, self.mended, self.correct = None, 0.0, 0, 0, 0
        self.targets = {}
        self.task = asyncio.create_task(self._read(connection))

    async def _read(self, connection):
        async for text in connection:
            if '"progress"' in text:
                continue
            if '"type":"steering"' in text.replace(" ", ""):
                self.steered += 1
                continue
            event = json.loads(text)
            if event["type"] == "cue":
                self.cues[event["cue_id"]] += 1
                self.targets[event["cue_id"]] = event["target"]
            elif event["type"] == "decision":
                self.decisions[event["cue_id"]] += 1
                self.labelled += event["label"] is not None
                self.mended += bool(event["mended"])
                self.correct += event["label"] == self.targets.pop(event["cue_id"], "")
            elif event.get("state", self.state) != self.state:
                self.state, self.changed = event["state"], time.monotonic()

    async def until(self, condition, patience=120):
        async with asyncio.timeout(patience):
            while not condition():
                assert not self.task.done(), "the subscriber was closed"
                await asyncio.sleep(0.01)

    async def settled(self):
        await self.until(lambda: self.state == "stalled" and self.cues.keys() == self.decisions.keys())
        assert set(self.decisions.values()) == {1}, "a cue was answered twice"


def replay(file, speed, *options):
    command = ("replay", file, "--name", NAME, "--speed", speed, "--loop", *options)
    return harness.started(*harness.COMMAND, *command, expect="Publishing")


def spoilt(recording, lap):
    """The recording with a fresh draw of faults."""
    random = np.random.default_rng(lap)
    electrode = (spoil.flat, spoil.loose, spoil.pops)[lap % 3]
    return (spoil.lost, spoil.invalid)[lap % 2](electrode(recording, random), random)


@contextmanager
def faulty_amplifier(recording, laps, speed):
    """Publishes the recording again and again. The EEG's clock steps, and that of the markers does not."""
    eeg, markers = eeg_outlet(NAME, recording.channels, recording.rate, speed), marker_outlet(NAME)
    assert eeg.wait_for_consumers(60) and markers.wait_for_consumers(60)
    stopped = threading.Event()

    def play():
        stopped.wait(2)  # for the service to measure our clock
        began, offset = now(), 0.0
        for lap in range(laps):
            played, cues = spoilt(recording, lap), list(recording.markers)
            parts = np.array_split(np.arange(len(played.stamps)), round(100 * recording.duration / speed))
            start = began + lap * recording.duration / speed
            for number, rows in enumerate(parts):
                offset += CLOCK_STEPS[lap % len(CLOCK_STEPS)] * (number == len(parts) // 2)
                stamps = start + played.stamps[rows] / speed
                if stopped.wait(max(stamps[-1] - now(), 0)):
                    return
                while cues and cues[0].time <= played.stamps[rows[-1]]:
                    markers.push_sample([cues[0].value], start + cues.pop(0).time / speed)
                eeg.push_chunk(played.samples[rows].astype(np.float32), (stamps + offset).tolist())

    (thread := threading.Thread(target=play)).start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


async def long_stream(witness, meter, recording, hours, speed):
    laps, memory = max(1, round(hours * 3600 / recording.duration)), []
    with faulty_amplifier(recording, laps, speed):
        for part in range(1, 17):
            await witness.until(lambda part=part: len(witness.decisions) >= laps * TRIALS * part / 16)
            memory.append(meter.memory_info().rss / 1e6)
    await witness.settled()
    assert len(witness.cues) == laps * TRIALS, "a marker got no cue, or two"
    assert witness.steered > 9 * laps * recording.duration, "steering fell silent"
    assert max(memory) - memory[7] < LARGEST_GROWTH_MB, memory
    shown = ", ".join(f"{value:.0f}" for value in memory[3::4])
    return f"{hours:g} h of faulty stream", (
        f"{len(witness.cues)} cues, {witness.mended} mended, {len(witness.cues) - witness.labelled} refused, "
        f"{witness.correct} correct; memory at each quarter {shown} MB"
    )


async def kills(witness, meter, file, restarts):
    picked_up, noticed = [], []
    for _ in range(restarts):
        before = witness.labelled
        with replay(file, 10, "--no-wait"):
            began = time.monotonic()
            await witness.until(lambda: witness.state == "streaming")
            picked_up.append(witness.changed - began)
            await witness.until(
                lambda before=before: witness.labelled > before and witness.cues - witness.decisions
            )
            killed = time.monotonic()
        await witness.settled()
        noticed.append(witness.changed - killed)
    return f"{restarts} amplifiers killed mid-trial", (
        f"noticed within {max(noticed):.2f} s; picked up in {np.median(picked_up):.1f} s (median), "
        f"{max(picked_up):.1f} s at worst; memory {meter.memory_info().rss / 1e6:.0f} MB"
    )


async def freeze(witness, file):
    with replay(file, 1, "--no-wait") as (process, _):
        await witness.until(lambda: witness.state == "streaming")
        process.send_signal(signal.SIGSTOP)
        frozen = time.monotonic()
        await witness.until(lambda: witness.state == "stalled")
    await witness.settled()
    return "an amplifier frozen", f"reported in {witness.changed - frozen:.2f} s"


async def crowd(witness, address, file, subscribers, cues=50):
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    raw.connect(("127.0.0.1", urlsplit(address).port))
    stuck = await connect(address, sock=raw, max_queue=1, ping_interval=None)
    others = [Witness(await connect(address, proxy=None)) for _ in range(subscribers)]
    with replay(file, 20):
        await others[0].until(lambda: len(others[0].decisions) >= cues)
    for each in (witness, *others):
        await each.settled()
    assert all(each.decisions == others[0].decisions for each in others)
    with suppress(ConnectionClosed):
        async with asyncio.timeout(20):
            while True:
                await stuck.recv()
    assert stuck.close_reason, "the stuck subscriber was not told why it was dropped"
    return f"{subscribers} subscribers and a stuck one", (
        f"each got all {len(others[0].decisions)} decisions; the stuck one was told {stuck.close_reason!r}"
    )


async def main(folder, hours, speed, restarts, subscribers):
    calibrate(simulate(30), settings={"folds": 0}).save(model := folder / "model.bci")
    file = harness.save(recording := simulate(TRIALS, seed=1), folder / "simulated.xdf")
    with harness.serving(
        *harness.COMMAND, "serve", model, "--eeg", NAME, "--port", 0, "--no-browser", "--steering", "--learn"
    ) as served:
        meter, address = psutil.Process(served[0].pid), served[1]
        witness = Witness(await connect(address, proxy=None))
        rows = [
            await long_stream(witness, meter, recording, hours, speed),
            await kills(witness, meter, file, restarts),
            await freeze(witness, file),
            await crowd(witness, address, file, subscribers),
        ]
        assert sorted(witness.decisions) == list(range(1, len(witness.cues) + 1))
        harness.table(
            ("part", "result"), [*rows, ("in all", f"{len(witness.cues)} cues, each answered once")]
        )
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--speed", type=float, default=20)
    parser.add_argument("--restarts", type=int, default=50)
    parser.add_argument("--subscribers", type=int, default=200)
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(Path(scratch), **vars(parser.parse_args())))
