"""What the live benchmarks share. Import it first: it keeps LSL on loopback, for subprocesses too."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.signal import resample_poly

from bci_stream.lsl.library import stay_on_loopback
from bci_stream.recordings.recorder import Recorder
from bci_stream.sources import simulation

stay_on_loopback()

COMMAND = (sys.executable, "-m", "bci_stream")


def simulated(trials, channels, rate, seed=0, labelled=True):
    """The simulated person at another rate, with channels of noise added."""
    recording = simulation.simulate(trials, seed)
    samples = resample_poly(recording.samples, rate, int(simulation.RATE)).astype(np.float32)
    noise = np.random.default_rng(seed).standard_normal(
        (len(samples), channels - samples.shape[1]), np.float32
    )
    names = (*recording.channels, *(f"E{number}" for number in range(noise.shape[1])))
    return replace(
        recording,
        samples=np.hstack([samples, 20 * noise]),
        stamps=np.arange(len(samples)) / rate,
        rate=float(rate),
        channels=names if labelled else ("",) * channels,
    )


def save(recording, path):
    with Recorder(path) as recorder:
        recorder.begin_eeg(recording.name, recording.rate, recording.channels)
        for marker in recording.markers:  # first, or long EEG would fill the queue and they would be dropped
            recorder.marker(*marker)
        recorder.eeg(recording.samples, recording.stamps)
    return path


@contextmanager
def started(*arguments, expect):
    """A process, and the first match of `expect` in what it prints. It is killed afterwards."""
    with subprocess.Popen(list(map(str, arguments)), stderr=subprocess.PIPE, text=True) as process:
        try:
            lines = []
            for line in process.stderr:
                lines.append(line)
                if found := re.search(expect, line):
                    break
            else:
                raise RuntimeError("".join(lines))
            yield process, found
        finally:
            process.kill()


@contextmanager
def serving(*arguments):
    """A server process, and the address of its events."""
    with started(*arguments, expect=r"ws://\S+/v1/events") as (process, found):
        yield process, found[0]


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)
