"""Checks of a live set-up, in the order in which one depends on another."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from bci_stream.decoding.default.population import population_model
from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.engine import Engine
from bci_stream.errors import InputError
from bci_stream.lsl.discovery import Stream, choose_eeg, choose_markers, discover
from bci_stream.lsl.inlet import Inlet, Lost
from bci_stream.lsl.library import now, pylsl
from bci_stream.options import Reading
from bci_stream.sources.montage import name_channels
from bci_stream.sources.triggers import stim_reader

PATIENCE_SECONDS = 6.0
RATE_TOLERANCE = 0.05
LATE_SECONDS = 0.5
NOTHING_FOUND = (
    "No LSL stream is found. Start the amplifier's LSL output. If it runs on another computer, let UDP 16571 "
    "and TCP and UDP 16572-16604 through both firewalls, or list its address under KnownPeers in the [lab] "
    "section of a file that LSLAPICFG names. In Docker, use the host network or KnownPeers."
)


class Finding(NamedTuple):
    level: Literal["ok", "warning", "problem"]
    topic: str
    text: str


def examine(model: Model | None, reading: Reading, seconds: float) -> Iterator[Finding]:
    topic = "liblsl"
    try:
        yield Finding("ok", topic, "Version {}.{}.".format(*divmod(pylsl().library_version(), 100)))
        topic = "discovery"
        if (settings := os.environ.get("LSLAPICFG")) and not Path(settings).is_file():
            raise InputError(f"LSLAPICFG names {settings}, which does not exist. Correct it or unset it.")
        if not (streams := discover(1.5)):
            raise InputError(NOTHING_FOUND)
        inlet = Inlet(choose_eeg(streams, reading.eeg))
        yield Finding("ok", topic, f"EEG from {inlet.stream}: {inlet.stream.channels} channels.")
        yield _markers(streams, reading.markers, inlet)
        topic = "rate"
        samples, stamps, age = _listen(inlet, seconds)
        yield _rate(inlet, stamps)
        yield _clock(inlet, age)
        topic = "channels"
        given = reading.channel_names
        model = (model or population_model(name_channels(inlet.labels, given))).named(given)
        engine = Engine(model, inlet.labels, inlet.stream.rate)
        yield Finding("ok", topic, f"The model's {len(model.signal.channels)} channels are all there.")
        engine.push(samples, stamps * inlet.speed)
        yield _signal(engine.bad_channels)
    except (InputError, Lost) as error:
        yield Finding("problem", topic, str(error))


def _markers(streams: Sequence[Stream], wanted: str | None, eeg: Inlet) -> Finding:
    try:
        stream = choose_markers(streams, wanted, eeg.stream.name)
        inlet = Inlet(stream) if stream else None
    except (InputError, Lost) as error:
        return Finding("problem", "markers", str(error))
    if inlet:
        inlet.synchronise()
        text = " ".join(
            [f"From {stream}; its clock is {-inlet.clock.correction:+.3f} s from ours.", *inlet.warnings]
        )
        return Finding("warning" if inlet.warnings else "ok", "markers", text)
    if stim_reader(eeg.labels, eeg.types):
        return Finding("ok", "markers", "From the EEG's stim channel.")
    return Finding("warning", "markers", "No marker stream. Cues must come from the page or the API.")


def _listen(inlet: Inlet, seconds: float) -> tuple[Floats, Floats, float]:
    """Samples, their stamps, and the least time that one took to arrive."""
    inlet.synchronise()
    chunks: list[tuple[Floats, Floats]] = []
    ages, end = [], now() + PATIENCE_SECONDS
    while now() < end:
        samples, stamps = inlet.pull(0.1)
        if len(stamps):
            end = end if chunks else now() + seconds
            chunks.append((samples, stamps))
            ages.append(now() - stamps[-1])
    if len(chunks) < 2:
        raise InputError(
            f"{inlet.stream.name!r} sends no samples. Start acquisition in the amplifier's program."
        )
    samples, stamps = map(np.concatenate, zip(*chunks, strict=True))
    return samples, stamps, min(ages)


def _rate(inlet: Inlet, stamps: Floats) -> Finding:
    nominal, rate = (
        inlet.stream.rate,
        1 / max(np.polyfit(np.arange(len(stamps)), stamps, 1)[0] * inlet.speed, 1e-9),
    )
    text = f"{rate:.1f} Hz measured, {nominal:g} Hz declared."
    if abs(rate - nominal) <= RATE_TOLERANCE * nominal:
        return Finding("ok", "rate", text)
    return Finding(
        "problem", "rate", f"{text} Correct the declared rate, or mend the link that loses samples."
    )


def _clock(inlet: Inlet, age: float) -> Finding:
    if inlet.warnings:
        return Finding("warning", "clock", f"{inlet.warnings[0]} Have it stamp with LSL's local_clock().")
    text = (
        f"{-inlet.clock.correction:+.3f} s from ours; samples arrive {age * 1000:.0f} ms after their stamps."
    )
    if abs(age) < LATE_SECONDS:
        return Finding("ok", "clock", text)
    return Finding(
        "problem", "clock", f"{text} Have it stamp with LSL's local_clock(), and send small chunks."
    )


def _signal(faults: dict[str, str]) -> Finding:
    if not faults:
        return Finding("ok", "signal", "No channel is flat, railed or NaN.")
    listed = "; ".join(f"{name} {fault}" for name, fault in faults.items())
    return Finding("problem", "signal", f"{listed}. Check those electrodes, and the reference.")
