"""One service, over real LSL and sockets: hours of stream, killed amplifiers, a crowd and a stuck subscriber.

The EEG is simulated, and replayed faster than life. It exits with an error if a check fails.

    python benchmarks/soak.py [--hours 8] [--restarts 50] [--subscribers 200]
"""

import argparse
import asyncio
import json
import os
import signal
import socket
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import harness
import numpy as np
import psutil
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from bci_stream import calibrate
from bci_stream.sources.simulation import simulate

NAME = f"soak-{os.getpid()}"
TRIALS = 50
LARGEST_GROWTH_MB = 10


class Witness:
    """A subscriber that counts cues and decisions."""

    def __init__(self, connection):
        self.cues, self.decisions, self.labelled, self.times = Counter(), Counter(), 0, []
        self.state, self.changed = None, 0.0
        self.task = asyncio.create_task(self._read(connection))

    async def _read(self, connection):
        async for text in connection:
            if '"progress"' in text:
                continue
            event = json.loads(text)
            if event["type"] == "cue":
                self.cues[event["cue_id"]] += 1
                self.times.append(event["cue_time"])
            elif event["type"] == "decision":
                self.decisions[event["cue_id"]] += 1
                self.labelled += event["label"] is not None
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


async def long_stream(witness, meter, file, hours, lap, speed=150):
    total, memory = round(hours * 3600 / lap * TRIALS), []
    with replay(file, speed):
        for part in range(1, 17):
            await witness.until(lambda part=part: len(witness.decisions) >= total * part / 16)
            memory.append(meter.memory_info().rss / 1e6)
        refused = len(witness.decisions) - witness.labelled
    await witness.settled()
    assert np.diff(witness.times).max() * speed < 12, "a marker got no cue"
    assert max(memory) - memory[3] < LARGEST_GROWTH_MB, memory
    shown = ", ".join(f"{value:.0f}" for value in memory[3::4])
    return f"{hours:g} h of stream", f"{total} cues, {refused} refused; memory at each quarter {shown} MB"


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


async def crowd(witness, address, file, subscribers, cues=300):
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    raw.connect(("127.0.0.1", urlsplit(address).port))
    stuck = await connect(address, sock=raw, max_queue=1, ping_interval=None)
    others = [Witness(await connect(address, proxy=None)) for _ in range(subscribers)]
    with replay(file, 60):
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


async def main(folder, hours, restarts, subscribers):
    calibrate(simulate(30), settings={"folds": 0}).save(model := folder / "model.bci")
    file = harness.save(recording := simulate(TRIALS, seed=1), folder / "simulated.xdf")
    with harness.serving(
        *harness.COMMAND, "serve", model, "--eeg", NAME, "--port", 0, "--no-browser"
    ) as served:
        meter, address = psutil.Process(served[0].pid), served[1]
        witness = Witness(await connect(address, proxy=None))
        rows = [
            await long_stream(witness, meter, file, hours, recording.duration),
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
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--restarts", type=int, default=50)
    parser.add_argument("--subscribers", type=int, default=200)
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(Path(scratch), **vars(parser.parse_args())))
