"""Start-up times, calibration's time and memory as the job grows, and the engine's throughput.

BCI_STREAM_DATA=... python benchmarks/footprint.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import harness
import numpy as np
import psutil

from bci_stream import Engine, calibrate

# A child's peak memory starts at its parent's, so a small process does the starting.
METER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000)
"""


def measure(*arguments, repeats=3):
    """Median seconds and peak MB of a whole process."""
    command = [sys.executable, "-c", METER, *harness.COMMAND, *map(str, arguments)]
    seconds, peak = np.median(
        [list(map(float, subprocess.check_output(command).split())) for _ in range(repeats)], 0
    )
    return f"{seconds:.2f}", f"{peak:.0f}"


def until_serving(model):
    began = time.perf_counter()
    with harness.serving(*harness.COMMAND, "serve", model, "--eeg", "none", "--port", 0, "--no-browser"):
        return time.perf_counter() - began


def first_start(*command):
    """The CPU seconds until the page is served, with nothing compiled yet."""
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        arguments = (*harness.COMMAND, *command, "--port", 0, "--no-browser")
        with harness.serving(*arguments) as (process, _):
            return sum(psutil.Process(process.pid).cpu_times()[:2])


def throughput(labelled):
    """Times real time, with a cue every 6 s, in chunks of 40 ms as the service reads them."""
    model = calibrate(harness.simulated(12, 256, 2000, 0, labelled), settings={"folds": 0})
    recording, speeds = harness.simulated(5, 256, 2000, 1, labelled), []
    for _ in range(5):
        engine, began, decided = (
            Engine(model, recording.channels, 2000, progress=True),
            time.perf_counter(),
            [],
        )
        for marker in recording.markers:
            engine.cue(marker.time)
        for start in range(0, len(recording.stamps), 80):
            events = engine.push(recording.samples[start : start + 80], recording.stamps[start : start + 80])
            decided += [event.label for event in events if event.type == "decision"]
        speeds.append(recording.duration / (time.perf_counter() - began))
        assert len(decided) == 5 and all(decided)
    return len(model.signal.channels), f"{np.median(speeds):.0f}"


def main(folder):
    runs = [Path(os.environ["BCI_STREAM_DATA"], "physionet", f"S007R0{number}.edf") for number in (4, 8)]
    model = folder / "model.bci"
    output = ("-o", model, "--overwrite")
    measure("calibrate", *runs, *output, repeats=1)  # compiles the kernels
    rows = [
        ("`--help`", *measure("--help", repeats=9)),
        ("`calibrate`, two PhysioNet runs", *measure("calibrate", *runs, *output)),
        ("`serve`, until it answers", f"{np.median([until_serving(model) for _ in range(5)]):.2f}", ""),
    ]
    for trials, channels, labelled in ((30, 64, True), (300, 64, True), (30, 256, False)):
        file = harness.save(
            harness.simulated(trials, channels, 160, labelled=labelled), folder / f"{trials}-{channels}.xdf"
        )
        job = f"`calibrate`, {trials} simulated trials, {channels} {'un' * (not labelled)}labelled channels"
        rows.append((job, *measure("calibrate", file, *output, repeats=1)))
    harness.table(("whole process, warm", "seconds", "peak MB"), rows)
    commands = (("serve", "--eeg", "none"), ("demo",))
    rows = [(f"`{each[0]}`", f"{np.median([first_start(*each) for _ in range(3)]):.1f}") for each in commands]
    harness.table(("first start, until the page is served", "CPU seconds"), rows)
    rows = [("labelled", *throughput(True)), ("unlabelled", *throughput(False))]
    harness.table(("engine, 256 channels at 2 kHz", "channels filtered", "times real time"), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
